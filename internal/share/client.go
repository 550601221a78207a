package share

import (
	"time"

	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

// A Client is a group of flows with one share of a Scheduler. Call Scheduler.Add first.
// A tenant is a Client that has other Clients in place of flows.
type Client struct {
	node      tree.Node
	bytes     uint64
	delay     float32 // in nanoseconds
	suspended bool
	// Most clients only ever have one flow, which then waits as the client's own node.
	// That spares them a Tree of flows, and its cost for each grant.
	hasFlow, hasMany bool
}

// Add makes c a client with no plan.
func (s *Scheduler) Add(c *Client) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clients.Add(&c.node)
}

// Enclose makes a new tenant, with no plan, in the place of c, and moves c into it.
func (s *Scheduler) Enclose(c, tenant *Client) {
	now := s.lock()
	defer s.mu.Unlock()
	tenant.node.Value = tenant
	tenant.bytes, tenant.hasMany = c.bytes, true
	c.node.Siblings().Add(&tenant.node)
	c.node.Move(now, tenant.node.Children())
}

// Move puts c into a tenant that is not inside it, or with nil at the top.
func (s *Scheduler) Move(c, tenant *Client) {
	now := s.lock()
	defer s.mu.Unlock()
	to := s.clients
	if tenant != nil {
		to = tenant.node.Children()
	}
	c.node.Move(now, to)
	s.cutAt = now // its requests may be too large for the tenant's cap
	s.dismissAskers(now, c)
	s.dispatch(now)
}

// tenant returns the tenant that c is in, or nil.
func (c *Client) tenant() *Client {
	if parent := c.node.Parent(); parent != nil {
		return parent.Value.(*Client)
	}
	return nil
}

// Suspended reports whether c, or a tenant above it, is suspended.
func (s *Scheduler) Suspended(c *Client) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return c.barred()
}

func (c *Client) barred() bool {
	for c != nil && !c.suspended {
		c = c.tenant()
	}
	return c != nil
}

// Shrink frees what c needs only while it has flows. They must all have been closed,
// attached to other clients or abandoned.
func (s *Scheduler) Shrink(c *Client) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !c.node.Busy() {
		c.node.Prune()
		c.hasFlow, c.hasMany = false, false
	}
}

// Usage is what a Client or a whole Scheduler has had.
type Usage struct {
	Bytes   uint64
	Waiting int           // flows
	Delay   time.Duration // the wait for a grant, as a moving average over about 16
}

// UsageOf returns c's counters.
func (s *Scheduler) UsageOf(c *Client) Usage {
	s.mu.Lock()
	defer s.mu.Unlock()
	waiting := c.waiting()
	if c.node.Value == c {
		waiting = 0
		c.node.Children().Walk(func(*tree.Node) { waiting++ })
	}
	return Usage{c.bytes, waiting, time.Duration(c.delay)}
}

// Tightest returns the lowest cap among c's and its tenants', or zero, and the bytes that
// have been moved under it.
func (s *Scheduler) Tightest(c *Client) (bytes uint64, limit queue.Rate) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for bytes = c.bytes; c != nil; c = c.tenant() {
		if own := c.node.CapRate(); own != 0 && (limit == 0 || own < limit) {
			bytes, limit = c.bytes, own
		}
	}
	return bytes, limit
}

// waiting returns how many of c's flows wait, or of a tenant's clients.
func (c *Client) waiting() int {
	switch {
	case !c.node.Busy():
		return 0
	case !c.hasMany:
		return 1
	default:
		return c.node.Children().Busy()
	}
}

// SetPlan changes c's terms, also for flows that are waiting. The plan is valid.
func (s *Scheduler) SetPlan(c *Client, p queue.Plan) {
	now := s.lock()
	defer s.mu.Unlock()
	s.setPlan(now, c, p)
}

func (s *Scheduler) setPlan(now time.Duration, c *Client, p queue.Plan) {
	p, fraction := s.leased(c, p)
	if c.node.Busy() && sharpCut(c.node.CapRate(), p.Cap) {
		s.cutAt = now
		if c.hasMany {
			c.node.Children().Restart(now)
		}
	}
	c.node.SetPart(now, p, fraction)
	c.suspended = p.Suspended
	if p.Suspended {
		c.node.Hold(now, queue.Never)
	} else {
		c.node.Hold(now, now)
	}
	s.dismissAskers(now, c)
	s.dispatch(now)
}
