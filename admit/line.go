package admit

import (
	"container/list"
	"math"
	"time"

	"github.com/aqm/aqm/internal/agenda"
	"github.com/aqm/aqm/queue"
)

// A request is a call of Acquire.
type request struct {
	name      uint32 // the hash of its tenant's
	tenant    *tenant
	priority  Priority
	arrived   time.Duration
	allowance time.Duration // from its arrival to its deadline; zero if it has none

	// If it has to wait.
	decide        func(error) // is called once, with nil for a slot
	flow          *flow
	size          uint32    // as a law sees it
	list          *waitList // where it waits; nil once it has left
	place, inFlow *list.Element

	// Once it runs.
	started  time.Duration
	charged  float64
	ticket   ticket
	released bool
}

// A waitList lists waiting requests, oldest first.
type waitList struct {
	list.List
	moved time.Duration // when one of them was last given a slot
}

func (w *waitList) add(r *request) { r.list, r.place = w, w.PushBack(r) }

func (w *waitList) oldest() *request { return w.Front().Value.(*request) }

func (w *waitList) remove(r *request) {
	w.Remove(r.place)
	r.list, r.place = nil, nil
}

// A flow is one tenant's part of a line.
type flow struct {
	waitList
	tenant  *tenant
	backlog queue.Backlog
	law     law

	// Its place among the turns, while it has requests.
	group int
	turn  agenda.Ticket
}

// A line orders waiting requests: by tenant, and then by age. It is no Qdisc, because
// any request can leave it, and a request's cost is known only after it has run.
type line struct {
	waitList
	groups  [2]agenda.Agenda[*flow] // by what their tenants will have used after their turns
	owed    float64                 // slot time, to the large tenants
	fattest *flow                   // the one with the most work waiting, as far as arrivals have shown
}

// push adds a request as the newest.
func (l *line) push(r *request) {
	f := r.flow
	l.add(r)
	r.inFlow = f.PushBack(r)
	f.backlog.Add(r.meta())
	if l.fattest == nil || f.backlog.Bytes > l.fattest.backlog.Bytes {
		l.fattest = f
	}
	if f.Len() == 1 || f.group != f.tenant.group {
		l.schedule(f)
	}
}

// restore adds a request as the oldest.
func (l *line) restore(r *request) {
	l.push(r)
	l.MoveToFront(r.place)
	r.flow.MoveToFront(r.inFlow)
}

// schedule gives a flow its place among the turns, behind its equals.
func (l *line) schedule(f *flow) {
	l.groups[f.group].Remove(&f.turn)
	f.group = f.tenant.group
	l.groups[f.group].Set(&f.turn, f, ordinal(f.tenant.tag+f.tenant.cost.mean))
}

// ordinal returns integers that are in the same order as the numbers. Slot time in
// nanoseconds would overflow one within days.
func ordinal(x float64) int64 {
	bits := int64(math.Float64bits(math.Abs(x)))
	if x < 0 {
		return -bits
	}
	return bits
}

// take removes a request.
func (l *line) take(now time.Duration, r *request) {
	f := r.flow
	l.remove(r)
	f.Remove(r.inFlow)
	f.backlog.Remove(now, r.meta())
	if f.Len() == 0 {
		l.groups[f.group].Remove(&f.turn)
	}
}

// first returns the request whose turn it is. The line must not be empty.
func (l *line) first() *request {
	if l.groups[small].Len() == 0 || l.groups[large].Len() > 0 && l.owed > 0 {
		return l.groups[large].First().oldest()
	}
	return l.groups[small].First().oldest()
}

// served notes that a request which was taken has a slot, and has been charged for it.
// Neither group can save up more than mostOwed.
func (l *line) served(now time.Duration, r *request, mostOwed float64) {
	f := r.flow
	l.moved, f.moved = now, now
	f.backlog.Sent.Add(r.meta())
	if f.group == large {
		l.owed = max(l.owed-r.charged, -mostOwed)
	} else {
		l.owed = min(l.owed+r.charged/smallShares, mostOwed)
	}
	if f.Len() > 0 {
		l.schedule(f)
	}
}

// victim returns the request that gives up its place at Limit.
func (l *line) victim() *request {
	if l.fattest.Len() > 0 {
		return l.fattest.oldest()
	}
	return l.oldest()
}
