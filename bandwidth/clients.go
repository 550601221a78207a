package bandwidth

import (
	"container/list"
	"runtime"
	"strings"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/queue"
)

// A client with no connection and no plan is remembered for a while, so that it
// gains nothing by reconnecting and its counters can still be read.
const (
	linger       = 5 * time.Minute
	maxLingering = 10_000
)

// A client is what a Limiter knows under one name. The Limiter's lock guards all
// but ways.
type client struct {
	ways  [2]share.Client
	name  string
	plans *[2]queue.Plan // nil for none
	conns int

	unpaced int // of conns

	place *list.Element // among the departed
	left  time.Time
}

// SetPlan gives a client its own terms, the same in each direction, whether or not
// it is connected. They apply at once and last until RemovePlan. While a client is
// suspended its reads and writes wait, and lose nothing. A waiting call cannot
// always see its peer leave, so give such connections a deadline, or close them.
func (l *Limiter) SetPlan(client string, p queue.Plan) error { return l.SetPlans(client, p, p) }

// SetPlans is SetPlan with a plan for each direction.
func (l *Limiter) SetPlans(client string, read, write queue.Plan) error {
	if err := check.All("bandwidth", read.Check(), write.Check()); err != nil {
		return err
	}
	l.lock()
	defer l.mu.Unlock()
	c := l.claim(client)
	c.plans = &[2]queue.Plan{reading: read, writing: write}
	l.apply(c)
	return nil
}

// RemovePlan puts a client back on the common terms.
func (l *Limiter) RemovePlan(client string) {
	l.lock()
	defer l.mu.Unlock()
	if c := l.clients[client]; c != nil && c.plans != nil {
		c.plans = nil
		l.apply(c)
		l.retire(c)
	}
}

// apply tells the schedulers of c's terms.
func (l *Limiter) apply(c *client) {
	for way, common := range [2]queue.Rate{reading: l.config.ClientRead, writing: l.config.ClientWrite} {
		var p queue.Plan
		if c.plans != nil {
			p = c.plans[way]
		}
		if p.Cap == 0 && common != 0 {
			p.Cap = max(common, p.Guarantee)
		}
		l.ways[way].SetPlan(&c.ways[way], p)
	}
}

// claim returns the client of that name, which is about to get a connection or a plan.
func (l *Limiter) claim(name string) *client {
	c := l.clients[name]
	if c == nil {
		c = &client{name: strings.Clone(name)} // name may be part of a large buffer
		c.ways[reading].Init()
		c.ways[writing].Init()
		l.clients[c.name] = c
		l.apply(c)
	} else if c.conns == 0 && c.plans == nil {
		l.gone.Remove(c.place)
		c.place = nil
	}
	return c
}

// retire lists c as departed if nothing holds it, and forgets those long gone.
func (l *Limiter) retire(c *client) {
	if c.conns > 0 || c.plans != nil {
		return
	}
	c.place, c.left = l.gone.PushBack(c), time.Now()
	l.sweep(c.left)
}

func (l *Limiter) sweep(now time.Time) {
	for l.gone.Len() > 0 {
		c := l.gone.Front().Value.(*client)
		if l.gone.Len() <= maxLingering && now.Sub(c.left) <= linger {
			return
		}
		l.gone.Remove(c.place)
		delete(l.clients, c.name)
	}
}

// A seat is one wrapper's hold on its client. It is apart from the wrapper, so
// that it can be given up when a wrapper is collected without having been closed.
type seat struct {
	limiter *Limiter
	client  *client // nil once given up
	unpaced int     // one if Config.Auto cannot pace the wrapper
}

// seatFor seats a new wrapper, whose flows are given by direction and may be nil.
// With a nil name, its calls wait until it is moved.
func seatFor[W any](s *seat, wrapper *W, name *string, flows [2]*share.Flow) *seat {
	l := s.limiter
	l.lock()
	defer l.mu.Unlock()
	if name == nil {
		s.take(l.unnamedClient(), flows)
	} else {
		s.take(l.claim(*name), flows)
	}
	runtime.AddCleanup(wrapper, (*seat).giveUp, s)
	return s
}

func (s *seat) take(c *client, flows [2]*share.Flow) {
	l := s.limiter
	s.client = c
	s.client.conns++
	s.client.unpaced += s.unpaced
	l.conns++
	l.unpaced += s.unpaced
	for way, f := range flows {
		if f != nil {
			l.ways[way].Attach(f, &s.client.ways[way])
		}
	}
}

// move seats the wrapper with another client, unless it is closed.
func (s *seat) move(name string, flows [2]*share.Flow) {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	if s.client != nil && (s.client.name != name || s.client == s.limiter.unnamed) {
		s.vacate()
		s.take(s.limiter.claim(name), flows)
	}
}

func (s *seat) giveUp() {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	if s.client != nil {
		s.vacate()
	}
}

func (s *seat) vacate() {
	s.client.conns--
	s.client.unpaced -= s.unpaced
	s.limiter.conns--
	s.limiter.unpaced -= s.unpaced
	s.limiter.retire(s.client)
	s.client = nil
}

// suspended reports whether the wrapper's client is suspended in that direction.
func (s *seat) suspended(way int) bool {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	return s.client != nil && s.client.plans != nil && s.client.plans[way].Suspended
}
