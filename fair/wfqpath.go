package fair

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// Enqueue implements [queue.Qdisc.Enqueue].
func (q *WFQ[T]) Enqueue(now time.Duration, v T, m queue.Meta) queue.Verdict {
	now = q.ledger.Advance(now)
	q.ledger.Measure(now)
	fits := q.ledger.Fits(m)
	if !fits && q.ledger.Oversized(m) {
		return q.refuse(v, m, queue.Overflow)
	}
	// The packet is counted first, since the class's drop callback uncounts it.
	k := q.classOf(m)
	q.ledger.Backlog.Add(m)
	k.Backlog.Add(m)
	if !k.Listed() && !k.paused {
		q.activate(now, k)
	}
	if !fits && k.nested {
		if fits = q.makeRoomFirst(now, k); !fits {
			k.dropped(v, m, queue.Overflow)
			return queue.Drop
		}
	}
	verdict := k.Enqueue(now, v, m)
	if !fits && verdict != queue.Drop && !q.makeRoom(now, k) {
		return queue.Drop
	}
	return verdict
}

func (q *WFQ[T]) activate(now time.Duration, k *class[T]) {
	if k != q.strict {
		q.round.Join(&k.Queue)
	} else if k.Backlog.Packets == 1 {
		q.cap.Wake(now)
	}
}

// makeRoom restores the limits after an arrival to k, and reports whether the
// arrival survived.
func (q *WFQ[T]) makeRoom(now time.Duration, k *class[T]) bool {
	for q.ledger.Over() && q.Len() > 1 && k.Backlog.Packets > 0 {
		q.fattest().shed(now, queue.Overflow)
	}
	return k.Backlog.Packets > 0
}

// DropOldest drops a packet of the fattest class, as an overflow would, and reports
// whether there was one.
func (q *WFQ[T]) DropOldest(now time.Duration, why queue.Reason) bool {
	if q.Len() == 0 {
		return false
	}
	q.fattest().shed(q.ledger.Advance(now), why)
	return true
}

// fattest returns the class with the most bulk for its weight. The strict class
// counts as the lightest.
func (q *WFQ[T]) fattest() *class[T] {
	worst := &q.classes[0]
	for i := range q.classes {
		k := &q.classes[i]
		if float64(k.Bulk())*float64(worst.Quantum) > float64(worst.Bulk())*float64(k.Quantum) {
			worst = k
		}
	}
	return worst
}

// Dequeue implements [queue.Qdisc.Dequeue].
func (q *WFQ[T]) Dequeue(now time.Duration) (T, queue.Meta, bool) {
	now = q.ledger.Advance(now)
	q.resume(now)
	for k := q.next(now); k != nil; k = q.next(now) {
		if v, m, ok := k.Dequeue(now); ok {
			q.sent(now, k, m)
			return v, m, true
		}
		q.pause(k)
	}
	var zero T
	return zero, queue.Meta{}, false
}

// next returns the class whose turn it is, or nil.
func (q *WFQ[T]) next(now time.Duration) *class[T] {
	var strict *class[T] // if it could send, but yields
	if k := q.strict; k != nil && k.Backlog.Packets > 0 && !k.paused && q.cap.Next() <= now {
		if k.Backlog.Packets == q.Len() || !q.order.yields() {
			return k
		}
		strict = k
	}
	l := q.round.Head()
	if !l.Sends() {
		if l = q.round.Next(); l == nil {
			return strict
		}
	}
	return &q.classes[l.Key]
}

func (q *WFQ[T]) sent(now time.Duration, k *class[T], m queue.Meta) {
	q.release(k, m)
	q.ledger.Backlog.Sent.Add(m)
	switch {
	case k != q.strict:
		k.Deficit -= sched.Cost(m)
		if q.order.owed != 0 {
			q.order.repaid(sched.Cost(m), q.strict.Backlog.Packets > 0)
		}
	case q.capped:
		q.cap.Take(now, int64(m.Size))
	case q.Len() > k.Backlog.Packets && (q.paused == 0 || q.round.Next() != nil):
		q.order.overtook(sched.Cost(m))
	}
}

// release uncounts a packet that has left its class.
func (q *WFQ[T]) release(k *class[T], m queue.Meta) {
	now := q.now()
	q.ledger.Backlog.Remove(now, m)
	k.Backlog.Remove(now, m)
}

// EnqueueBatch implements [queue.Qdisc.EnqueueBatch].
func (q *WFQ[T]) EnqueueBatch(now time.Duration, items []queue.Item[T]) int {
	return sched.EnqueueEach(q, now, items)
}

// DequeueBatch implements [queue.Qdisc.DequeueBatch].
func (q *WFQ[T]) DequeueBatch(now time.Duration, items []queue.Item[T]) int {
	now = q.ledger.Advance(now)
	filled := 0
	for filled < len(items) && q.dequeueInto(now, items[filled:filled+1]) {
		filled++
	}
	return filled
}

func (q *WFQ[T]) dequeueInto(now time.Duration, item []queue.Item[T]) bool {
	q.resume(now)
	for k := q.next(now); k != nil; k = q.next(now) {
		if k.DequeueBatch(now, item) == 1 {
			q.sent(now, k, item[0].Meta)
			return true
		}
		q.pause(k)
	}
	return false
}
