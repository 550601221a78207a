package sched

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// EnqueueEach is EnqueueBatch for any discipline.
func EnqueueEach[T any](q queue.Qdisc[T], now time.Duration, items []queue.Item[T]) int {
	kept := 0
	for i := range items {
		if q.Enqueue(now, items[i].Value, items[i].Meta) != queue.Drop {
			kept++
		}
	}
	return kept
}

// DequeueEach is DequeueBatch for a discipline whose Dequeue sets *arrived.
func DequeueEach[T any](q queue.Qdisc[T], now time.Duration, items []queue.Item[T], arrived *time.Duration) int {
	for i := range items {
		v, m, ok := q.Dequeue(now)
		if !ok {
			return i
		}
		item := &items[i]
		item.Value, item.Meta, item.Arrived = v, m, *arrived
	}
	return len(items)
}
