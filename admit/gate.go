package admit

import (
	"context"
	"errors"
	"hash/maphash"
	"sync"
	"time"

	"github.com/aqm/aqm/queue"
)

// The errors of a request that a Gate refuses.
var (
	ErrOverloaded = errors.New("admit: overloaded")
	ErrClosed     = errors.New("admit: closed")
)

// A request is refused if its line has not moved for stall, or for ten targets if
// that is longer. It gets longStall where there is reason to think it patient.
const stall, longStall = 10 * time.Second, 2 * time.Minute

// A Gate lets a limited number of requests run, and manages the line of those that
// wait. Any number of goroutines may use it, and it starts none.
type Gate struct {
	origin time.Time
	salt   maphash.Seed

	mu     sync.Mutex
	config Config // with the Concurrency in force
	pace   pace
	lobby  lobby
	tuner  *tuner // if Adaptive
	closed bool
	stats  Stats
}

// New returns an open Gate.
func New(c Config) (*Gate, error) {
	c = c.withDefaults()
	if err := c.check(); err != nil {
		return nil, err
	}
	g := &Gate{origin: time.Now(), salt: maphash.MakeSeed(), config: c}
	if c.Adaptive {
		g.tuner = newTuner()
	}
	g.resize(c.Concurrency)
	g.lobby = lobby{config: &g.config, pace: &g.pace, refuse: g.refuse}
	if _, err := g.lobby.class(Normal); err != nil {
		return nil, err
	}
	return g, nil
}

// Acquire waits for a slot. Call release when the work is done, best by defer;
// calls after the first do nothing.
//
// The error is ErrOverloaded, ErrClosed or the context's, and release is then
// nil. A request whose context ends gives up its place in the line at once.
// The context's deadline, if it has one, is taken to cover the work too; see
// WithPriority for its priority.
func (g *Gate) Acquire(ctx context.Context) (release func(), err error) {
	return g.AcquireFor(ctx, "")
}

// AcquireFor is Acquire on behalf of a tenant, which matters under Config.Fair.
// Tenants need no registering, and memory does not grow with their number.
func (g *Gate) AcquireFor(ctx context.Context, tenant string) (release func(), err error) {
	return g.acquire(ctx, tenant, nil)
}

// acquire is AcquireFor. If the request must wait, it first calls onWait, if that
// is not nil, with a function that refuses the request.
func (g *Gate) acquire(ctx context.Context, tenant string, onWait func(refuse func())) (release func(), err error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	r := &request{tenant: uint32(maphash.String(g.salt, tenant)), priority: priorityOf(ctx)}
	if deadline, ok := ctx.Deadline(); ok {
		r.allowance = max(time.Until(deadline), 0)
	}
	patience, err := g.arrive(r)
	if r.outcome != nil {
		if onWait != nil {
			onWait(func() { g.withdraw(r, &g.stats.Overflow, ErrOverloaded) })
		}
		err = g.await(ctx, r, patience)
	}
	if err != nil {
		return nil, err
	}
	started, released := g.now(), false
	return func() {
		// A caller may cancel a timeout that it meant for the wait alone.
		cutShort := ctx.Err() != nil && (r.allowance == 0 || errors.Is(ctx.Err(), context.DeadlineExceeded))
		g.mu.Lock()
		defer g.mu.Unlock()
		if !released {
			released = true
			g.finish(r, started, cutShort)
		}
	}, nil
}

func (g *Gate) now() time.Duration { return time.Since(g.origin) }

// arrive gives r a slot, or else an outcome to wait for, and returns its patience.
func (g *Gate) arrive(r *request) (time.Duration, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed {
		return 0, ErrClosed
	}
	r.arrived = g.now()
	if g.config.Fair {
		r.group = g.pace.group(r.arrived, r.tenant, g.config.Concurrency)
	}
	g.fillSlots(r.arrived)
	if g.stats.Running < g.config.Concurrency {
		g.stats.Arrived++
		g.admit(r.arrived, r)
		return 0, nil
	}
	class, err := g.lobby.class(r.priority)
	if err != nil {
		return 0, err
	}
	g.stats.Arrived++
	r.outcome = make(chan error, 1)
	g.lobby.join(class, r)
	return g.patience(r.arrived, r), nil
}

// patience returns how much longer r may wait if its line does not move.
func (g *Gate) patience(now time.Duration, r *request) time.Duration {
	if r.roll == nil {
		return 0
	}
	if g.config.MaxWait > 0 {
		return g.config.MaxWait - (now - r.arrived)
	}
	bound := stall
	if r.allowance > 0 || g.config.Target.Unit() == queue.InPackets && g.pace.all.samples == 0 {
		bound = longStall
	}
	return max(bound, g.pace.interval()) - (now - max(r.arrived, r.roll.moved))
}

func (g *Gate) await(ctx context.Context, r *request, patience time.Duration) error {
	timer := time.NewTimer(patience)
	defer timer.Stop()
	for {
		select {
		case err := <-r.outcome:
			return err
		case <-ctx.Done():
			g.withdraw(r, &g.stats.Withdrawn, ctx.Err())
		case <-timer.C:
			g.mu.Lock()
			patience = g.patience(g.now(), r)
			g.mu.Unlock()
			if patience > 0 {
				timer.Reset(patience)
				continue
			}
			g.withdraw(r, &g.stats.Shed, ErrOverloaded)
		}
		return <-r.outcome
	}
}

// withdraw makes err a request's outcome, unless that is decided already.
func (g *Gate) withdraw(r *request, counter *uint64, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.lobby.withdraw(g.now(), r) {
		*counter++
		r.outcome <- err
	}
}

func (g *Gate) admit(now time.Duration, r *request) {
	g.stats.Running++
	g.stats.Admitted++
	g.stats.Wait.Add(now-r.arrived, 1)
	if g.tuner != nil {
		r.ticket = g.tuner.admit(now, r)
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
	r.outcome <- err
}

func (g *Gate) finish(r *request, started time.Duration, cutShort bool) {
	now := g.now()
	g.stats.Running--
	g.pace.observe(r.tenant, now-started, &g.config)
	if g.tuner != nil {
		g.tuner.finish(now, r.ticket, cutShort)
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
		limit, grown := g.tuner.steer(now, &g.config, &g.stats)
		if g.resize(limit); grown {
			g.lobby.reprieve(now)
		}
	}
	for g.stats.Running < g.config.Concurrency {
		r := g.lobby.next(now)
		if r == nil {
			return
		}
		g.admit(now, r)
		r.outcome <- nil
	}
}

// Reconfigure changes the settings that are not zero, while requests run and
// wait. After an error nothing has changed.
func (g *Gate) Reconfigure(s Settings) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	now, c := g.now(), g.config.with(s)
	if err := c.check(); err != nil {
		return err
	}
	if err := g.lobby.retarget(now, s.Target); err != nil {
		return err
	}
	g.config = c
	g.resize(c.Concurrency)
	g.fillSlots(now)
	g.lobby.trim(now, g.lobby.len()-c.Limit, nil)
	return nil
}

// Close refuses the requests that wait, and all later ones, with ErrClosed. Those
// that run are not disturbed. It may be called again, and always returns nil.
func (g *Gate) Close() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.closed = true
	g.lobby.flush(g.now())
	return nil
}
