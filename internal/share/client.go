package share

import (
	"time"

	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

// A Client is a group of flows with one share of a Scheduler. Call Scheduler.Add first.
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
	return Usage{c.bytes, c.waiting(), time.Duration(c.delay)}
}

// waiting returns how many of c's flows wait.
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
	if c.node.Busy() && sharpCut(c.node.CapRate(), p.Cap) {
		s.cutAt = now
		if c.hasMany {
			c.node.Children().Restart(now)
		}
	}
	c.node.SetPlan(now, p)
	c.suspended = p.Suspended
	if p.Suspended {
		c.node.Hold(now, queue.Never)
	} else {
		c.node.Hold(now, now)
	}
	s.dispatch(now)
}
