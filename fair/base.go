package fair

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// base is what the disciplines that store their own packets have in common.
type base[T any] struct {
	books   queue.Ledger[T]
	pool    sched.Pool[T]
	arrived time.Duration // when the packet last taken out was queued
}

// Len implements [queue.Qdisc.Len].
func (q *base[T]) Len() int { return q.books.Backlog.Packets }

// OnDrop implements [queue.Qdisc.OnDrop].
func (q *base[T]) OnDrop(f func(v T, m queue.Meta, why queue.Reason)) { q.books.OnDrop(f) }

// Stats implements [queue.Qdisc.Stats].
func (q *base[T]) Stats() queue.Stats { return q.books.Stats() }

// refuse drops an arrival.
func (q *base[T]) refuse(v T, m queue.Meta, why queue.Reason) queue.Verdict {
	q.books.Drop(v, m, why)
	return queue.Drop
}
