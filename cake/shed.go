package cake

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// DropOldest drops the oldest packet of the fattest flow, as an overflow would, and
// reports whether there was one. A scheduler that holds the Qdisc makes room with it.
func (q *Qdisc[T]) DropOldest(now time.Duration, why queue.Reason) bool {
	if q.Len() == 0 {
		return false
	}
	now = q.ledger.Advance(now)
	f := flowOf(q.level.Fattest(nil, 0))
	f.law.overflowed(now, 1)
	q.discard(now, f, f.Packets.First(), why)
	return true
}
