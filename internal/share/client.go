package share

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// A Client is a group of flows with one share of a Scheduler. Call Init first.
type Client struct {
	member   Member[*Client]
	flows    Level[*Flow]
	seen     time.Duration // when it last asked or was served
	cap      bucket
	held     place[*Client] // while its cap keeps its flows waiting
	promise  *promise       // nil without a guarantee
	suspends bool

	bytes uint64
	delay time.Duration
}

// A promise is a client's guaranteed rate. Its clock runs Scheduler.slip behind.
type promise struct {
	bucket
	due place[*Client] // while its flows wait
}

// Init readies c, with no plan.
func (c *Client) Init() {
	c.member, c.held.owner, c.seen = NewMember(c), c, longAgo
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
	return Usage{c.bytes, c.flows.Len(), c.delay}
}

// SetPlan changes c's terms, also for flows that are waiting. The plan is valid.
func (s *Scheduler) SetPlan(c *Client, p queue.Plan) {
	now := s.lock()
	defer s.mu.Unlock()
	s.unlist(c)
	if c.cap.setRate(now, p.Cap) {
		c.flows.even()
	}
	c.member.weight, c.suspends = float32(max(p.Weight, 1)), p.Suspended
	if p.Guarantee == 0 {
		c.promise = nil
	} else {
		if c.promise == nil {
			c.promise = &promise{due: place[*Client]{owner: c}}
		}
		c.promise.setRate(now-s.slip, p.Guarantee)
	}
	s.list(now, c)
	s.dispatch(now)
}

// list puts c wherever its state says that it should wait.
func (s *Scheduler) list(now time.Duration, c *Client) {
	switch {
	case c.flows.Len() == 0 || c.suspends:
		s.unlist(c)
	case !c.cap.allows(now, 0):
		s.unlist(c)
		c.held.key = float64(c.cap.Next())
		s.held.add(&c.held)
	default:
		s.held.remove(&c.held)
		s.clients.Forget(&c.member, s.lag(c))
		s.clients.Join(&c.member)
		if p := c.promise; p != nil {
			if p.due.at == 0 {
				p.Idle(now - s.slip - memory)
			}
			p.due.key = float64(p.Next())
			s.promised.add(&p.due)
		}
	}
}

func (s *Scheduler) unlist(c *Client) {
	s.clients.Leave(&c.member)
	s.held.remove(&c.held)
	if c.promise != nil {
		s.promised.remove(&c.promise.due)
	}
}

// promiseDue returns the client whose guarantee is next owed and when, or queue.Never.
func (s *Scheduler) promiseDue(now time.Duration) (*Client, time.Duration) {
	if len(s.promised) == 0 {
		return nil, queue.Never
	}
	c := s.promised[0].owner
	// Guarantees that the link cannot meet fall behind together, and so stay in proportion.
	s.slip = max(s.slip, now-memory-c.promise.Next())
	return c, c.promise.Next() + s.slip
}
