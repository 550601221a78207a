package fair

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// base is the ledger of a discipline, with the methods that need nothing else.
type base[T any] struct{ books queue.Ledger[T] }

// Len implements [queue.Qdisc.Len].
func (q *base[T]) Len() int { return q.books.Backlog.Packets }

// OnDrop implements [queue.Qdisc.OnDrop].
func (q *base[T]) OnDrop(f func(v T, m queue.Meta, why queue.Reason)) { q.books.OnDrop(f) }

// Stats implements [queue.Qdisc.Stats].
func (q *base[T]) Stats() queue.Stats { return q.books.Stats() }

// now returns the latest time that the discipline was shown.
func (q *base[T]) now() time.Duration { return q.books.Advance(-queue.Never) }

// refuse drops an arrival.
func (q *base[T]) refuse(v T, m queue.Meta, why queue.Reason) queue.Verdict {
	q.books.Drop(v, m, why)
	return queue.Drop
}
