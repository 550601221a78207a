package fair

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// base is the ledger of a discipline, with the methods that need nothing else.
type base[T any] struct{ ledger queue.Ledger[T] }

// Len implements [queue.Qdisc.Len].
func (q *base[T]) Len() int { return q.ledger.Backlog.Packets }

// OnDrop implements [queue.Qdisc.OnDrop].
func (q *base[T]) OnDrop(f func(v T, m queue.Meta, why queue.Reason)) { q.ledger.OnDrop(f) }

// Stats implements [queue.Qdisc.Stats].
func (q *base[T]) Stats() queue.Stats { return q.ledger.Stats() }

// now returns the latest time that the discipline was shown.
func (q *base[T]) now() time.Duration { return q.ledger.Advance(-queue.Never) }

// refuse drops an arrival.
func (q *base[T]) refuse(v T, m queue.Meta, why queue.Reason) queue.Verdict {
	q.ledger.Drop(v, m, why)
	return queue.Drop
}
