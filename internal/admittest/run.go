package admittest

import (
	"math/rand/v2"
	"time"

	"github.com/aqm/aqm/admit"
	"github.com/aqm/aqm/internal/agenda"
)

// A Driver connects a limiter to the simulated clock.
type Driver interface {
	// Ask asks for a slot, and calls r.Decide then or later.
	Ask(now time.Duration, r *Request)
	// Leave says that the client has gone.
	Leave(now time.Duration, r *Request)
	// Finish frees the slot.
	Finish(now time.Duration, r *Request, failed bool)
	// Advance lets time pass up to next, and returns an earlier time if the limiter
	// decided something then.
	Advance(now, next time.Duration) time.Duration
}

// A Request is what a Driver is told of one.
type Request struct {
	Tenant    uint32
	Priority  admit.Priority
	Allowance time.Duration // to its deadline; zero if the limiter sees none
	Gone      bool          // its context has ended
	State     any           // the Driver's

	run           *run
	stream        int
	ticket        agenda.Ticket // among those that share the backend
	arrived, work time.Duration
	patience      time.Duration
	broken        bool // it is among those that fail whatever the load
	admitted      bool // by the limiter
	returned      bool // from the handler
}

// A run is a Load in progress.
type run struct {
	Load
	driver   Driver
	backend  pool
	now      time.Duration
	events   agenda.Agenda[*event]
	open     int // requests that have not been decided
	randoms  []*rand.Rand
	outcomes []Outcome
}

// Simulate offers the load to a Driver, and gives the outcome of each Stream.
func (l Load) Simulate(d Driver) []Outcome {
	s := &run{Load: l, driver: d, outcomes: make([]Outcome, len(l.Streams))}
	s.backend.start(s)
	for i := range l.Streams {
		s.randoms = append(s.randoms, rand.New(rand.NewPCG(l.Seed+1, uint64(i))))
		s.after(l.Streams[i].From, func() { s.begin(i) })
	}
	for s.events.Len() > 0 || s.open > 0 {
		next := s.now + time.Hour
		if s.events.Len() > 0 {
			next = time.Duration(s.events.FirstKey())
		}
		s.now = d.Advance(s.now, next)
		if s.events.Due(int64(s.now)) {
			e := s.events.First()
			s.events.Remove(&e.ticket)
			e.do()
		}
	}
	return s.outcomes
}

type event struct {
	ticket agenda.Ticket
	do     func()
}

func (s *run) after(d time.Duration, do func()) {
	e := &event{do: do}
	s.events.Set(&e.ticket, e, int64(s.now+d))
}

func (s *run) begin(i int) {
	stream, random := &s.Streams[i], s.randoms[i]
	for client := range stream.Clients {
		s.after(time.Duration(random.Float64()*float64(stream.Think)), func() { s.ask(i, client) })
	}
	if stream.Clients > 0 {
		return
	}
	n := 0
	var schedule func()
	arrive := func() {
		if s.ask(i, random.IntN(max(stream.Tenants, 1))) {
			schedule()
		}
	}
	schedule = func() {
		if stream.Burst == 0 {
			s.after(time.Duration(random.ExpFloat64()/stream.Rate*float64(time.Second)), arrive)
			return
		}
		at := time.Duration(n/stream.Burst)*stream.Every + time.Duration(n%stream.Burst)*stream.Over/time.Duration(stream.Burst)
		n++
		s.after(stream.From+at-s.now, arrive)
	}
	schedule()
}

// tenantBits is the part of a Request's Tenant that tells those of one Stream apart.
const tenantBits = 24

// ask makes a request, unless its Stream has ended.
func (s *run) ask(i, client int) bool {
	stream, random := &s.Streams[i], s.randoms[i]
	if s.now >= s.Duration || stream.Until > 0 && s.now >= stream.Until {
		return false
	}
	r := &Request{
		Tenant: uint32(i<<tenantBits + client%max(stream.Tenants, 1)), Priority: stream.Priority,
		run: s, stream: i, arrived: s.now, work: stream.Work(random), patience: s.Patience,
	}
	if s.backend.Errors > 0 {
		r.broken = random.Float64() < s.backend.Errors
	}
	if stream.Cancels > 0 && random.Float64() < stream.Cancels {
		r.patience = time.Duration(random.Float64() * float64(min(s.Patience, 2*r.work)))
	}
	if !s.Hidden && !s.Detached {
		r.Allowance = s.Patience
	}
	if !s.Detached {
		s.after(r.patience, r.leave)
	}
	s.open++
	s.driver.Ask(s.now, r)
	return true
}

func (r *Request) leave() {
	if r.returned {
		return
	}
	r.Gone = true
	r.run.driver.Leave(r.run.now, r)
	if r.admitted && r.run.Abandon {
		r.end(true)
	}
}

// Decide takes the limiter's answer, at the given time.
func (r *Request) Decide(now time.Duration, admitted bool) {
	s := r.run
	s.now = now
	s.open--
	waited := now - r.arrived
	if o := &s.outcomes[r.stream]; r.arrived >= s.Warmup && admitted {
		o.Waits = append(o.Waits, waited)
	} else if r.arrived >= s.Warmup && waited < r.patience {
		o.Refused++
	}
	if !admitted {
		r.end(true)
		return
	}
	r.admitted = true
	s.backend.take(r)
}

// end is the handler's return. Only the first counts.
func (r *Request) end(failed bool) {
	if r.returned {
		return
	}
	r.returned = true
	s := r.run
	if r.admitted {
		s.driver.Finish(s.now, r, failed)
	}
	o, good := &s.outcomes[r.stream], !failed && s.now-r.arrived < r.patience
	if good && s.now >= s.Warmup && s.now < s.Duration {
		o.Goodput += 1 / (s.Duration - s.Warmup).Seconds()
	}
	if r.arrived >= s.Warmup {
		o.Offered++
		if good {
			o.InTime++
			o.Work += r.work
		}
	}
	if stream := &s.Streams[r.stream]; stream.Clients > 0 {
		think := time.Duration(s.randoms[r.stream].ExpFloat64() * float64(stream.Think))
		s.after(think, func() { s.ask(r.stream, int(r.Tenant%(1<<tenantBits))) })
	}
}
