package queue

import "time"

// DropOldest drops the packet at the head for the given reason, and reports
// whether there was one. A scheduler whose Queues share a limit makes room with
// it.
func (q *Queue[T]) DropOldest(now time.Duration, why Reason) bool {
	if q.Len() == 0 {
		return false
	}
	q.discard(q.ledger.Advance(now), q.ring.head, why)
	return true
}
