package admit

import (
	"errors"
	"hash/maphash"
	"sync"
	"time"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/queue"
)

// The errors of a request that a Gate refuses.
var (
	ErrOverloaded = errors.New("admit: overloaded")
	ErrClosed     = errors.New("admit: closed")
)

// A Gate lets a limited number of requests run, and manages the line of those that
// wait. Any number of goroutines may use it, and it starts none except in a dry run.
type Gate struct {
	origin time.Time
	salt   maphash.Seed
	dryRun bool

	mu      sync.Mutex
	config  Config // with the Concurrency in force
	pace    pace
	tenants tenants
	room    waitingRoom
	law     law    // judges nothing; it shows whether the flows' laws take a setting
	tuner   *tuner // if Adaptive
	closed  bool
	stats   Stats
}

// New returns an open Gate.
func New(c Config) (*Gate, error) {
	c = c.withDefaults()
	err := c.check()
	if err != nil {
		return nil, err
	}
	g := &Gate{origin: time.Now(), salt: maphash.MakeSeed(), dryRun: c.DryRun, config: c}
	g.law, err = newLaw(&c, c.Seed)
	if err != nil {
		return nil, err
	}
	if c.Adaptive {
		g.tuner = new(tuner)
	}
	g.resize(c.Concurrency)
	g.tenants.pace = &g.pace
	g.room = waitingRoom{config: &g.config, pace: &g.pace, tenants: &g.tenants, random: rng.New(c.Seed), refuse: g.refuse}
	for i := range g.room.classes {
		g.room.classes[i].waitingRoom = &g.room
	}
	return g, nil
}

// arrive gives r a slot if one is free, and reports whether it did. If not, and
// there is no error, r must join the waiting room.
func (g *Gate) arrive(now time.Duration, r *request) (bool, error) {
	if g.closed {
		return false, ErrClosed
	}
	r.arrived = now
	if g.config.Fair {
		r.tenant = g.tenants.find(r.name)
		g.tenants.ask(now, r.tenant, g.config.Concurrency)
	} else {
		r.tenant = &g.tenants.everyone
	}
	g.fillSlots(now)
	if g.stats.Running < g.config.Concurrency {
		g.stats.Arrived++
		g.tenants.start(r)
		g.admit(now, r)
		return true, nil
	}
	err := g.room.assign(r)
	if err == nil {
		g.stats.Arrived++
	}
	return false, err
}

// withdraw decides a request with err, unless it has been decided already.
func (g *Gate) withdraw(now time.Duration, r *request, counter *uint64, err error) {
	if r.list != nil {
		g.room.classes[r.priority-Sheddable].withdraw(now, r)
		*counter++
		r.decide(err)
	}
}

func (g *Gate) admit(now time.Duration, r *request) {
	r.started = now
	g.stats.Running++
	g.stats.Admitted++
	g.stats.Wait.Add(now-r.arrived, 1)
	if g.tuner != nil {
		g.tuner.admit(now, r)
	}
}

func (g *Gate) refuse(r *request, why queue.Reason) {
	counter, err := &g.stats.Shed, ErrOverloaded
	switch {
	case g.closed:
		counter, err = &g.stats.Flushed, ErrClosed
	case why == queue.Overflow:
		counter = &g.stats.Overflow
	}
	*counter++
	r.decide(err)
}

// An outcome is how a request ended.
type outcome struct {
	late     bool // its context ended first
	reported bool // its caller says whether it failed
	failed   bool
	ran      time.Duration // in a dry run
}

func (g *Gate) finish(now time.Duration, r *request, o outcome) {
	g.stats.Running--
	g.pace.observe(r.tenant, now-r.started, &g.config)
	g.tenants.finish(r, now-r.started)
	if g.tuner != nil {
		g.tuner.finish(now, r, o)
	}
	g.fillSlots(now)
}

func (g *Gate) resize(concurrency int) {
	g.config.Concurrency = g.config.bound(concurrency)
	g.pace.resolve(&g.config)
}

// fillSlots lets the tuner change the number of slots, and gives out the free ones.
func (g *Gate) fillSlots(now time.Duration) {
	if g.tuner != nil {
		limit := g.tuner.steer(now, &g.config, g.stats.Running)
		if limit != g.config.Concurrency {
			g.resize(limit)
		}
		g.room.growing = !g.tuner.full && g.config.Concurrency < g.config.MaxConcurrency
	}
	for g.stats.Running < g.config.Concurrency {
		r := g.room.next(now)
		if r == nil {
			return
		}
		g.admit(now, r)
		r.decide(nil)
	}
}

// Reconfigure changes the settings that are not zero, while requests run and
// wait. After an error nothing has changed.
func (g *Gate) Reconfigure(s Settings) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	now, c := g.now(), g.config.with(s)
	err := c.check()
	if err == nil {
		err = g.law.tune(now, &c)
	}
	if err != nil {
		return err
	}
	g.config = c
	g.resize(c.Concurrency)
	g.fillSlots(now)
	g.room.trim(now, c.Limit, Critical, queue.Overflow)
	return nil
}

// Close refuses the requests that wait, and all later ones, with ErrClosed. Those
// that run are not disturbed. It may be called again, and always returns nil.
func (g *Gate) Close() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.closed = true
	g.room.trim(g.now(), 0, Critical, queue.Flushed)
	return nil
}
