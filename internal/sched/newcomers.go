package sched

import (
	"time"

	"github.com/aqm/aqm/internal/tree"
)

// A newcomer is a flow that has not been heard from of late. RFC 8290 lets each go
// first, so enough of them starve every other flow. A Round that is told who they
// are gives them together half of the link while others want it.
const (
	// Memory is how long a silent flow takes to become a newcomer.
	Memory = tree.Memory
	// FloodGrace is how long newcomers may stand in line before any is dropped for it.
	FloodGrace = time.Second
	// allowance is how many quanta the newcomers may be ahead of the others.
	allowance = 16
	// probation is how many of a newcomer's turns count as the newcomers'. It covers
	// an initial window of TCP.
	probation = 10
)

// newcomers are those that wait for their first turn in a Round.
type newcomers struct {
	list
	since time.Duration // when the list was last empty
	debt  int64         // the bytes by which newcomers are ahead of the others
}

// JoinNewcomer is Join for a newcomer.
func (r *Round) JoinNewcomer(now time.Duration, q *Queue) {
	q.Deficit, q.probation = q.Quantum, probation
	if r.newcomers.oldest() == nil {
		r.newcomers.since = now
	}
	r.newcomers.pushBack(q)
	if r.new.head == nil && r.newcomers.due() {
		r.admit()
	}
}

// Flood returns the newcomer that has waited longest, if they are more than a burst,
// and for how long some have been waiting. Otherwise it returns nil.
func (r *Round) Flood(now time.Duration) (oldest *Queue, stood time.Duration) {
	oldest = r.newcomers.oldest() // which also shortens the list
	if r.newcomers.len <= allowance {
		return nil, 0
	}
	return oldest, now - r.newcomers.since
}

// oldest returns the first that still has a packet, or nil.
func (s *newcomers) oldest() *Queue {
	for s.head != nil && s.head.Backlog.Packets == 0 {
		s.head.Unlist()
	}
	return s.head
}

// due reports whether one waits, and may go ahead of the old queues.
func (s *newcomers) due() bool { return s.head != nil && s.debt < allowance*s.head.Quantum }

// admit gives the first newcomer its turn.
func (r *Round) admit() {
	q := r.newcomers.head
	q.Unlist()
	r.new.pushBack(q)
}

// spent records that q has used so many bytes of the link.
func (s *newcomers) spent(q *Queue, bytes int64) {
	if q.probation > 0 {
		q.probation--
		q.Regular, s.debt = q.probation == 0, s.debt+bytes
	} else {
		s.debt = max(s.debt-bytes, 0)
	}
}
