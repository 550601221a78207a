package queue

import (
	"time"

	"github.com/aqm/aqm/internal/ramp"
)

// EnqueueBatch implements [Qdisc.EnqueueBatch].
func (q *Queue[T]) EnqueueBatch(now time.Duration, items []Item[T]) int {
	now = q.ledger.Advance(now)
	b := &q.ledger.Backlog
	kept := len(items)
	for i := 0; i < len(items); i++ {
		onRamp := q.ramp != nil && now < q.ramp.Until && b.Packets >= ramp.Shortest
		if onRamp {
			i += q.enqueueOnRamp(now, items[i:])
		} else if !q.atArrival && q.tags == nil {
			i += q.enqueueRun(now, items[i:])
		}
		if i == len(items) {
			break
		}
		var verdict Verdict
		if item := &items[i]; onRamp {
			verdict = q.settle(now, item.Value, item.Meta, q.law.Mark(now, item.Meta, b))
		} else {
			verdict = q.Enqueue(now, item.Value, item.Meta)
		}
		if verdict == Drop {
			kept--
		}
	}
	return kept
}

// FitsBatch returns how many leading items could all be queued without an overflow.
// Under a limit in time it is zero; ask Fits about each.
func (q *Queue[T]) FitsBatch(items []Item[T]) int {
	if q.ledger.gauge != nil {
		return 0
	}
	b := &q.ledger.Backlog
	n, _ := fitting(items[:max(0, min(len(items), b.Limit-b.Packets))], b)
	return n
}

// vacant returns up to n free slots at the tail that are within the limit.
func (q *Queue[T]) vacant(n int) []Item[T] {
	n = min(n, int(q.room)-int(q.ring.span()))
	if n <= 0 {
		return nil
	}
	return q.ring.run(q.ring.tail, n)
}

// enqueueRun stores the leading items that fit, and returns how many those are.
func (q *Queue[T]) enqueueRun(now time.Duration, items []Item[T]) (n int) {
	b, slots := &q.ledger.Backlog, q.vacant(len(items))
	n, b.Bytes = fitting(items[:len(slots)], b)
	slots = slots[:copy(slots, items[:n])]
	for i := range slots {
		slots[i].Arrived = now
	}
	b.Packets += n
	q.ring.tail += uint64(n)
	return n
}

// fitting returns how many leading items fit in bytes, and the backlog's size with them.
func fitting[T any](items []Item[T], b *Backlog) (n int, bytes int64) {
	for bytes = b.Bytes; n < len(items) && bytes+int64(items[n].Meta.Size) <= b.ByteLimit; n++ {
		bytes += int64(items[n].Meta.Size)
	}
	return n, bytes
}

// enqueueOnRamp is enqueueRun under RED, for the items that pass without a call to the law.
func (q *Queue[T]) enqueueOnRamp(now time.Duration, items []Item[T]) (n int) {
	b, r, slots := &q.ledger.Backlog, q.ramp, q.vacant(len(items))
	items = items[:len(slots)]
	start, end, offset, slope := r.Piece()
	average, spent, bytes := r.Average, r.Spent, b.Bytes // in registers for the length of the run
	for ; n < len(slots); n++ {
		next := r.Fold(average, r.Length(b.Packets+n, bytes))
		p := offset + next*slope
		total := bytes + int64(items[n].Meta.Size)
		if r.Due(spent+p, p) || next < start || next >= end || total > b.ByteLimit {
			break
		}
		slots[n] = items[n]
		slots[n].Arrived = now
		average, spent, bytes = next, spent+p, total
	}
	r.Average, r.Spent = average, spent
	b.Packets, b.Bytes = b.Packets+n, bytes
	q.ring.tail += uint64(n)
	return n
}

// DequeueBatch implements [Qdisc.DequeueBatch].
func (q *Queue[T]) DequeueBatch(now time.Duration, items []Item[T]) int {
	now = q.ledger.Advance(now)
	n := 0
	for n < len(items) && q.Len() > 0 {
		if !q.atDeparture && q.ring.holes == 0 && len(items) > 1 {
			n += q.dequeueRun(now, items[n:])
		} else if v, m, ok := q.Dequeue(now); ok {
			item := &items[n]
			item.Value, item.Meta, item.Arrived = v, m, now-q.ledger.Backlog.Wait
			n++
		}
	}
	return n
}

// dequeueRun moves packets from the head to items, up to where the ring wraps.
func (q *Queue[T]) dequeueRun(now time.Duration, items []Item[T]) int {
	var (
		zero  T
		bytes int64
	)
	b := &q.ledger.Backlog
	slots := q.ring.run(q.ring.head, min(len(items), b.Packets))
	n := copy(items, slots)
	for i := range slots {
		bytes += int64(slots[i].Meta.Size)
		slots[i].Value = zero
	}
	q.ring.head += uint64(n)
	b.remove(now, n, bytes)
	b.Sent = sum(b.Sent, Count{uint64(n), uint64(bytes)})
	return n
}
