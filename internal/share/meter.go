package share

import (
	"math"
	"time"

	"github.com/aqm/aqm/queue"
)

// A Lease is the fraction of a plan that holds in this Scheduler, where several share the plan.
type Lease struct {
	Share, Cap float64 // Share is of the weight and the guarantee
	Owing      bool    // there is no burst
}

// Part returns the Lease of one fraction of every term.
func Part(fraction float64) Lease { return Lease{Share: fraction, Cap: fraction} }

// near reports whether two Leases differ by too little to be worth a change.
func (l Lease) near(other Lease) bool {
	const tolerance = 0.002
	return math.Abs(l.Share/other.Share-1) < tolerance && math.Abs(l.Cap/other.Cap-1) < tolerance && l.Owing == other.Owing
}

func scale(r queue.Rate, by float64) queue.Rate { return queue.Rate(math.Ceil(float64(r) * by)) }

// A Meter measures the demand of a Client, or of the whole Scheduler, and holds its Lease.
type Meter struct {
	Name  string
	Value any // the reader's

	client *Client    // nil for the whole Scheduler
	plan   queue.Plan // whole
	lease  Lease
	leased bool // otherwise it has the opening Lease
	needed int  // the last pass of Read in which a client of this tenant had a Meter

	bytes         uint64 // the counter at the last Read
	waited, since time.Duration
	waiting       bool
}

// A Reading is what a Meter has measured since the last.
type Reading struct {
	Meter, Parent *Meter     // Parent is that of its tenant, if that is under a limit
	Total, Tenant bool       // it is of the whole Scheduler, or of a tenant
	Plan          queue.Plan // whole; the Scheduler's rate is a Cap
	Bytes         uint64
	Waited        time.Duration // for how long at least one flow waited
	Waiting       bool          // one still does
	Gone          bool          // it has no flows left
}

// meters are those of a Scheduler that is in a fleet. Other Schedulers have the zero value.
type meters struct {
	of      map[*Client]*Meter
	all     []*Meter
	opening Lease
	pass    int
}

// StartMeters gives the Scheduler itself a Meter. Call SetRate next.
func (s *Scheduler) StartMeters() {
	s.mu.Lock()
	s.meters = meters{of: map[*Client]*Meter{}, opening: Part(1)}
	s.mu.Unlock()
	s.Watch(nil, "")
}

// StopMeters ends every Meter and Lease.
func (s *Scheduler) StopMeters() {
	now := s.lock()
	defer s.mu.Unlock()
	for _, m := range s.meters.all {
		s.lease(now, m, Part(1))
	}
	s.meters = meters{}
}

// Watch gives c a Meter, for as long as it has flows or a Lease, or clients with Meters. It
// reports whether the Meter is new, and SetPlan must then follow.
func (s *Scheduler) Watch(c *Client, name string) bool {
	now := s.lock()
	defer s.mu.Unlock()
	m, known := s.meters.of[c]
	if !known {
		m = &Meter{Name: name, client: c, lease: s.meters.opening, bytes: s.bytesOf(c), since: now}
		m.waiting = c != nil && c.node.Busy()
		s.meters.of[c] = m
		s.meters.all = append(s.meters.all, m)
	}
	m.needed = s.meters.pass
	return !known
}

// Watched reports whether c has a Meter.
func (s *Scheduler) Watched(c *Client) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.meters.of[c] != nil
}

func (s *Scheduler) bytesOf(c *Client) uint64 {
	if c == nil {
		return s.usage.Bytes
	}
	return c.bytes
}

// timeWaits follows when a flow of c has begun or ceased to wait.
func (s *Scheduler) timeWaits(now time.Duration, c *Client) {
	for ; c != nil && s.meters.of != nil; c = c.tenant() {
		if m := s.meters.of[c]; m != nil {
			m.timeWait(now)
		}
	}
}

func (m *Meter) timeWait(now time.Duration) {
	if m.waiting {
		m.waited += max(now-m.since, 0)
	}
	m.since, m.waiting = max(now, m.since), m.client != nil && m.client.node.Busy()
}

// Read appends a Reading for the Scheduler, and for each Client under a limit that was busy
// or has a Lease. All other Clients get the opening Lease. One goroutine at a time may call it.
func (s *Scheduler) Read(to []Reading, opening Lease) []Reading {
	const perLock = 256
	now := s.lock()
	defer s.mu.Unlock()
	ms := &s.meters
	ms.opening = opening
	ms.pass++
	kept := 0
	for i := 0; i < len(ms.all); i++ { // Watch may append meanwhile
		m := ms.all[i]
		ms.all[i] = nil
		r := s.read(now, m)
		busy := r.Bytes > 0 || r.Waited > 0
		switch {
		case m.client == nil, (busy || m.leased) && s.rate(m.client) != 0:
			to = append(to, r)
		case m.client.hasFlow || m.needed >= ms.pass-1:
			s.lease(now, m, opening)
		default:
			s.lease(now, m, Part(1))
			delete(ms.of, m.client)
			continue
		}
		ms.all[kept] = m
		kept++
		if kept%perLock == 0 {
			s.mu.Unlock()
			now = s.lock()
		}
	}
	ms.all = ms.all[:kept]
	return to
}

func (s *Scheduler) read(now time.Duration, m *Meter) Reading {
	c, bytes := m.client, s.bytesOf(m.client)
	m.timeWait(now)
	r := Reading{Meter: m, Total: c == nil, Plan: m.plan, Bytes: bytes - min(m.bytes, bytes)}
	if !c.barred() {
		r.Waited, r.Waiting = m.waited, m.waiting
	}
	m.bytes, m.waited = max(m.bytes, bytes), 0 // bytes that were returned have been read once
	if c == nil {
		return r
	}
	r.Tenant = c.node.Value == c
	r.Gone = !r.Tenant && !c.hasFlow
	if tenant := c.tenant(); tenant != nil && s.meters.of[tenant] != nil {
		parent := s.meters.of[tenant]
		parent.needed = s.meters.pass
		if s.rate(tenant) != 0 {
			r.Parent = parent
		}
	}
	return r
}

// Lease gives m's Client a Lease, whose fractions are positive. Unless it is to last, the next
// Read that finds the Client idle ends it.
func (s *Scheduler) Lease(m *Meter, l Lease, last bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	m.leased = last
	if !l.near(m.lease) {
		s.lease(time.Since(s.origin), m, l)
	}
}

func (s *Scheduler) lease(now time.Duration, m *Meter, l Lease) {
	if l == m.lease {
		return
	}
	m.lease = l
	if m.client == nil {
		s.setRate(now, scale(m.plan.Cap, l.Cap), 0)
	} else {
		s.setPlan(now, m.client, m.plan)
	}
}

// leased notes the whole plan of c, or with nil of the Scheduler. It returns the terms that hold
// here, and the fraction of their weight.
func (s *Scheduler) leased(c *Client, p queue.Plan) (queue.Plan, float64) {
	m := s.meters.of[c]
	if m == nil {
		return p, 1
	}
	m.plan = p
	p.Cap, p.Guarantee = scale(p.Cap, m.lease.Cap), scale(p.Guarantee, m.lease.Share)
	if m.lease.Owing {
		p.Burst = 0
	}
	return p, m.lease.Share
}

// Rate returns the rate that holds here.
func (s *Scheduler) Rate() queue.Rate {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.link.Rate()
}
