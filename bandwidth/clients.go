package bandwidth

import (
	"runtime"
	"strings"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/idle"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/queue"
)

// A client with no connection and no plan is remembered for a while, so that it
// gains nothing by reconnecting and its counters can still be read.
const (
	linger       = 5 * time.Minute
	maxLingering = 10_000
)

// A client is what a Limiter knows under one name. It rests in the Limiter's table
// while it has neither a connection nor a plan.
type client = idle.Entry[string, account]

// An account is the state of a client. The Limiter's lock guards all but ways.
type account struct {
	ways    [2]share.Client
	plans   plans
	conns   int32
	unpaced int32 // of conns
}

// plans are a client's own terms. Most have one for both directions, or the zero plans.
type plans struct {
	read  queue.Plan
	write *queue.Plan // nil for no plans, and &read if it is the same
}

func (p *plans) set(read, write queue.Plan) {
	p.read, p.write = read, &p.read
	if write != read {
		p.write = new(write)
	}
}

func (p *plans) of(way int) queue.Plan {
	if way == writing && p.write != nil {
		return *p.write
	}
	return p.read
}

func (a *account) planned() bool { return a.plans.write != nil }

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
	c.Value.plans.set(read, write)
	l.apply(c)
	return nil
}

// RemovePlan puts a client back on the common terms.
func (l *Limiter) RemovePlan(client string) {
	l.lock()
	defer l.mu.Unlock()
	if c := l.clients.Find(client); c != nil && c.Value.planned() {
		c.Value.plans = plans{}
		l.apply(c)
		l.retire(c)
	}
}

// apply tells the schedulers of c's terms.
func (l *Limiter) apply(c *client) {
	for way, s := range l.ways {
		s.SetPlan(&c.Value.ways[way], l.terms(c, way))
	}
}

// terms returns the plan in force for one direction of c.
func (l *Limiter) terms(c *client, way int) queue.Plan {
	p := c.Value.plans.of(way)
	common := [2]queue.Rate{reading: l.config.ClientRead, writing: l.config.ClientWrite}[way]
	if p.Cap == 0 && common != 0 {
		p.Cap = max(common, p.Guarantee)
	}
	return p
}

// claim returns the client of that name, which is about to get a connection or a plan.
func (l *Limiter) claim(name string) *client {
	c := l.clients.Find(name)
	if c == nil {
		c = l.newClient(nil)
		l.clients.Add(strings.Clone(name), c) // name may be part of a large buffer
	}
	l.clients.Use(c)
	return c
}

// newClient returns a client that has one plan for both directions, or none.
func (l *Limiter) newClient(plan *queue.Plan) *client {
	c := new(client)
	if plan != nil {
		c.Value.plans.set(*plan, *plan)
	}
	for way, s := range l.ways {
		s.Add(&c.Value.ways[way])
	}
	l.apply(c)
	return c
}

// retire lets c rest if nothing holds it, and forgets those long gone.
func (l *Limiter) retire(c *client) {
	if c.Value.conns > 0 {
		return
	}
	for way, s := range l.ways {
		s.Shrink(&c.Value.ways[way])
	}
	if !c.Value.planned() {
		l.clients.Rest(time.Since(l.origin), c)
		l.sweep()
	}
}

func (l *Limiter) sweep() {
	now := time.Since(l.origin)
	for {
		c := l.clients.Expired(now, linger, maxLingering)
		if c == nil {
			return
		}
		l.clients.Remove(c)
	}
}

// A seat is one wrapper's hold on its client. It is apart from the wrapper, so
// that it can be given up when a wrapper is collected without having been closed.
type seat struct {
	limiter *Limiter
	client  *client // nil once given up
	route   *route  // nil without Config.Auto
	source  *source // nil without Config.AutoRead
}

// seatFor seats a new wrapper, whose flows are given by direction and may be nil.
// With a nil name, it must be named or moved before it moves a byte.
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

// unnamedClient returns the client of the connections whose names are not yet known.
// It is in no table, and its plan keeps it out of one.
func (l *Limiter) unnamedClient() *client {
	if l.unnamed == nil {
		l.unnamed = l.newClient(new(queue.Plan))
	}
	return l.unnamed
}

func (s *seat) unnamed() bool {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	return s.client == s.limiter.unnamed
}

// name seats the wrapper with its first client, unless it has been moved or closed.
func (s *seat) name(name string, flows [2]*share.Flow) {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	if s.client == s.limiter.unnamed {
		s.take(s.limiter.claim(name), flows)
		s.vacate(s.limiter.unnamed)
	}
}

func (s *seat) take(c *client, flows [2]*share.Flow) {
	l := s.limiter
	s.client = c
	c.Value.conns++
	l.conns++
	s.countRoute(c, 1)
	count(&l.sources, s.source, 1)
	for way, f := range flows {
		if f != nil {
			l.ways[way].Attach(f, &c.Value.ways[way])
		}
	}
}

// move seats the wrapper with another client, unless it is closed.
func (s *seat) move(name string, flows [2]*share.Flow) {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	if old := s.client; old != nil && (old.Key() != name || old == s.limiter.unnamed) {
		s.take(s.limiter.claim(name), flows)
		s.vacate(old)
	}
}

func (s *seat) giveUp() {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	if s.client != nil {
		s.vacate(s.client)
		s.client = nil
	}
}

// vacate lets go of a client, to which none of the wrapper's flows may belong any more.
func (s *seat) vacate(c *client) {
	c.Value.conns--
	s.limiter.conns--
	s.countRoute(c, -1)
	count(&s.limiter.sources, s.source, -1)
	s.limiter.retire(c)
}

// drawn returns the bytes that all clients have read and that the wrapper's has, and their limits.
func (s *seat) drawn() (bytes [2]uint64, limits [2]queue.Rate) {
	l := s.limiter
	l.mu.Lock()
	defer l.mu.Unlock()
	bytes[0], limits[0] = l.ways[reading].Usage().Bytes, l.config.Read
	if s.client != nil {
		bytes[1], limits[1] = l.ways[reading].UsageOf(&s.client.Value.ways[reading]).Bytes, l.terms(s.client, reading).Cap
	}
	return bytes, limits
}

// suspended reports whether the wrapper's client is suspended in that direction.
func (s *seat) suspended(way int) bool {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	return s.client != nil && s.client.Value.plans.of(way).Suspended
}
