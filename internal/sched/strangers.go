package sched

import (
	"time"

	"github.com/aqm/aqm/internal/tree"
)

// A stranger is a flow that has not been heard from of late. RFC 8290 lets each go
// first, so enough of them starve every other flow. A Round that is told who they
// are gives them together half of the link while others want it.
const (
	// Memory is how long a silent flow takes to become a stranger.
	Memory = tree.Memory
	// FloodGrace is how long strangers may stand in line before any is dropped for it.
	FloodGrace = time.Second
	// allowance is how many quanta the strangers may be ahead of the others.
	allowance = 16
	// probation is how many of a stranger's turns count as the strangers'. It covers
	// an initial window of TCP.
	probation = 10
)

// strangers are those that wait for their first turn in a Round.
type strangers struct {
	list
	since time.Duration // when the list was last empty
	debt  int64         // the bytes by which strangers are ahead of the others
}

// JoinStranger is Join for a stranger.
func (r *Round) JoinStranger(now time.Duration, q *Queue) {
	q.Deficit, q.probation = q.Quantum, probation
	if r.strangers.oldest() == nil {
		r.strangers.since = now
	}
	r.strangers.pushBack(q)
	if r.new.head == nil && r.strangers.due() {
		r.admit()
	}
}

// Flood returns the stranger that has waited longest, if they are more than a burst,
// and for how long some have been waiting. Otherwise it returns nil.
func (r *Round) Flood(now time.Duration) (oldest *Queue, stood time.Duration) {
	oldest = r.strangers.oldest() // which also shortens the list
	if r.strangers.len <= allowance {
		return nil, 0
	}
	return oldest, now - r.strangers.since
}

// oldest returns the first that still has a packet, or nil.
func (s *strangers) oldest() *Queue {
	for s.head != nil && s.head.Backlog.Packets == 0 {
		s.head.Unlist()
	}
	return s.head
}

// due reports whether one waits, and may go ahead of the old queues.
func (s *strangers) due() bool { return s.head != nil && s.debt < allowance*s.head.Quantum }

// admit gives the first stranger its turn.
func (r *Round) admit() {
	q := r.strangers.head
	q.Unlist()
	r.new.pushBack(q)
}

// spent records that q has used so many bytes of the link.
func (s *strangers) spent(q *Queue, bytes int64) {
	if q.probation > 0 {
		q.probation--
		q.Regular, s.debt = q.probation == 0, s.debt+bytes
	} else {
		s.debt = max(s.debt-bytes, 0)
	}
}
