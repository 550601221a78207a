package queue

import (
	"time"

	"github.com/aqm/aqm/internal/ramp"
)

// EnqueueBatch implements [Qdisc.EnqueueBatch].
func (q *Queue[T]) EnqueueBatch(now time.Duration, items []Item[T]) int {
	now = q.books.Advance(now)
	inRuns := !q.atArrival && q.tags == nil || q.ramp != nil
	kept := len(items)
	for i := 0; i < len(items); i++ {
		if inRuns {
			if i += q.enqueueRun(now, items[i:]); i == len(items) {
				break
			}
		}
		if item := &items[i]; q.Enqueue(now, item.Value, item.Meta) == Drop {
			kept--
		}
	}
	return kept
}

// FitsBatch returns how many leading items could all be queued without an overflow.
// Under a limit in time it is zero; ask Fits about each.
func (q *Queue[T]) FitsBatch(items []Item[T]) int {
	if q.books.gauge != nil {
		return 0
	}
	b := &q.books.Backlog
	n, _ := passing(items[:max(0, min(len(items), b.Limit-b.Packets))], b, nil)
	return n
}

// enqueueRun stores the leading items that pass and fit without a call to the
// law, and returns how many those are.
func (q *Queue[T]) enqueueRun(now time.Duration, items []Item[T]) int {
	b := &q.books.Backlog
	n := min(len(items), int(q.room)-int(q.ring.span()))
	if n <= 0 || q.ramp != nil && (now >= q.ramp.Until || b.Packets < ramp.Shortest) {
		return 0
	}
	slots := q.ring.run(q.ring.tail, n)
	n, b.Bytes = passing(items[:len(slots)], b, q.ramp)
	slots = slots[:copy(slots, items[:n])]
	for i := range slots {
		slots[i].Arrived = now
	}
	b.Packets += n
	q.ring.tail += uint64(n)
	return n
}

// passing returns how many leading items fit in bytes and pass r, which may be
// nil, and the backlog's size with them.
func passing[T any](items []Item[T], b *Backlog, r *ramp.Ramp) (n int, bytes int64) {
	var average, spent float64 // in registers for the length of the run
	if r != nil {
		average, spent = r.Average, r.Spent
	}
	for bytes = b.Bytes; n < len(items); n++ {
		total := bytes + int64(items[n].Meta.Size)
		if total > b.ByteLimit {
			break
		}
		if r != nil {
			next := r.Fold(average, r.Length(b.Packets+n, bytes))
			sum, passes := r.Passes(next, spent)
			if !passes {
				break
			}
			average, spent = next, sum
		}
		bytes = total
	}
	if r != nil {
		r.Average, r.Spent = average, spent
	}
	return n, bytes
}

// DequeueBatch implements [Qdisc.DequeueBatch].
func (q *Queue[T]) DequeueBatch(now time.Duration, items []Item[T]) int {
	now = q.books.Advance(now)
	n := 0
	for n < len(items) && q.Len() > 0 {
		if !q.atDeparture && q.ring.holes == 0 && len(items) > 1 {
			n += q.dequeueRun(now, items[n:])
		} else if v, m, ok := q.Dequeue(now); ok {
			item := &items[n]
			item.Value, item.Meta, item.Arrived = v, m, now-q.books.Backlog.Wait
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
	b := &q.books.Backlog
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
