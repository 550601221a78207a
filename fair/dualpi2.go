package fair

import (
	"cmp"
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// A DualPI2 is the L4S dual queue of RFC 9332. Packets with ECT(1) or CE go to a
// queue that is served first and marked from a wait of a millisecond. The rest go
// to a classic queue. One controller couples the two, so that a flow gets about
// the same rate in either.
type DualPI2[T any] struct {
	base[T]
	pool      sched.Pool[T]
	arrived   time.Duration // when the packet last sent was queued
	queues    [2]sched.FIFO
	lengths   [2]int
	law       coupled
	order     precedence
	atArrival bool
}

var _ queue.Qdisc[int] = (*DualPI2[int])(nil)

// NewDualPI2 returns an empty DualPI2.
func NewDualPI2[T any](c DualPI2Config) (*DualPI2[T], error) {
	ledger, err := queue.NewLedger[T](c.Limits)
	if err = cmp.Or(err, c.check(), sched.Footprint(sched.PacketsOnly).Check("fair", ledger.Reserved())); err != nil {
		return nil, err
	}
	c.fill()
	q := &DualPI2[T]{
		base:      base[T]{ledger: ledger},
		law:       newCoupled(&c),
		order:     newPrecedence(c.ClassicShare, DefaultQuantum),
		atArrival: c.AtArrival,
	}
	q.pool.Reserve(ledger.Reserved())
	return q, nil
}

func (q *DualPI2[T]) update(now time.Duration) {
	q.law.update(now, max(q.pool.Sojourn(&q.queues[classic], now), q.pool.Sojourn(&q.queues[l4s], now)))
}

// Enqueue implements [queue.Qdisc.Enqueue].
func (q *DualPI2[T]) Enqueue(now time.Duration, v T, m queue.Meta) queue.Verdict {
	now = q.ledger.Advance(now)
	q.ledger.Measure(now)
	if q.law.updates.Due(now) {
		q.update(now)
	}
	if !q.ledger.Fits(m) {
		return q.refuse(v, m, queue.Overflow)
	}
	side, verdict := q.law.side(m), queue.Pass
	if q.atArrival && !short(&q.ledger.Backlog) {
		if verdict = q.law.judge(side, m); verdict == queue.Drop {
			return q.refuse(v, m, queue.Congestion)
		} else if verdict == queue.Mark {
			m = q.ledger.SetCE(m)
		}
	}
	if !q.pool.HasSpare() {
		q.pool.AddSpare()
	}
	stored := q.pool.Place(&q.queues[side])
	stored.Value, stored.Meta, stored.Arrived = v, m, now
	q.lengths[side]++
	q.ledger.Backlog.Add(m)
	return verdict
}

// Dequeue implements [queue.Qdisc.Dequeue]. It is Figure 7 of the RFC.
func (q *DualPI2[T]) Dequeue(now time.Duration) (T, queue.Meta, bool) {
	now = q.ledger.Advance(now)
	if q.law.updates.Due(now) {
		q.update(now)
	}
	for q.Len() > 0 {
		side, contested := classic, q.lengths[classic] > 0 && q.lengths[l4s] > 0
		if q.lengths[classic] == 0 || contested && !q.order.yields() {
			side = l4s
		}
		v, m, arrived := q.pool.Pop(&q.queues[side])
		q.lengths[side]--
		q.ledger.Backlog.Remove(now, m)

		verdict := queue.Pass
		if !q.atArrival && !short(&q.ledger.Backlog) {
			verdict = q.law.judge(side, m)
		}
		if verdict == queue.Drop {
			q.ledger.Drop(v, m, queue.Congestion)
			continue
		}
		if verdict == queue.Mark || side == l4s && q.law.stepped(now-arrived, q.lengths[l4s]) {
			m = q.ledger.SetCE(m)
		}

		if side == classic {
			q.order.repaid(sched.Cost(m), contested)
		} else if contested {
			q.order.overtook(sched.Cost(m))
		}
		q.ledger.Backlog.Sent.Add(m)
		q.arrived = arrived
		return v, m, true
	}
	var zero T
	return zero, queue.Meta{}, false
}

// EnqueueBatch implements [queue.Qdisc.EnqueueBatch].
func (q *DualPI2[T]) EnqueueBatch(now time.Duration, items []queue.Item[T]) int {
	return sched.EnqueueEach(q, now, items)
}

// DequeueBatch implements [queue.Qdisc.DequeueBatch].
func (q *DualPI2[T]) DequeueBatch(now time.Duration, items []queue.Item[T]) int {
	return sched.DequeueEach(q, now, items, &q.arrived)
}

// Mark implements [queue.Qdisc.Mark]. If the host has two queues, b should
// describe the one that the packet is in.
func (q *DualPI2[T]) Mark(now time.Duration, m queue.Meta, b queue.Backlog) queue.Verdict {
	return q.ledger.Mark(now, &q.law, m, b, true)
}

// Fits implements [queue.Qdisc.Fits].
func (q *DualPI2[T]) Fits(m queue.Meta) bool { return q.ledger.Fits(m) }

// Ready implements [queue.Qdisc.Ready].
func (q *DualPI2[T]) Ready(now time.Duration) time.Duration {
	if q.Len() == 0 {
		return queue.Never
	}
	return now
}

// Flush implements [queue.Qdisc.Flush].
func (q *DualPI2[T]) Flush(now time.Duration) {
	now = q.ledger.Advance(now)
	for q.Len() > 0 {
		q.discard(now, queue.Flushed)
	}
}

// Reconfigure implements [queue.Qdisc.Reconfigure]. A lowered limit drops the
// oldest packets of the longer queue.
func (q *DualPI2[T]) Reconfigure(now time.Duration, s queue.Settings) error {
	if err := sched.Reconfigure("fair", &q.ledger, s, q.law.tune, sched.PacketsOnly); err != nil {
		return err
	}
	now = q.ledger.Advance(now)
	for q.ledger.Over() {
		q.discard(now, queue.Overflow)
	}
	q.pool.Reserve(q.ledger.Reserved())
	return nil
}

// DropOldest drops the oldest packet of the longer queue, and reports whether there
// was one. A scheduler that holds the DualPI2 makes room with it.
func (q *DualPI2[T]) DropOldest(now time.Duration, why queue.Reason) bool {
	if q.Len() == 0 {
		return false
	}
	q.discard(q.ledger.Advance(now), why)
	return true
}

// discard drops the head of the longer queue.
func (q *DualPI2[T]) discard(now time.Duration, why queue.Reason) {
	side := classic
	if q.lengths[l4s] > q.lengths[classic] {
		side = l4s
	}
	v, m, _ := q.pool.Pop(&q.queues[side])
	q.lengths[side]--
	q.ledger.Backlog.Remove(now, m)
	q.ledger.Drop(v, m, why)
}

// Report implements [queue.Reporter]. "probability" is p_C, the classic one.
func (q *DualPI2[T]) Report(emit func(name string, value float64)) {
	emit("probability", q.law.likelihood[classic])
	emit("l4s_probability", q.law.likelihood[l4s])
	emit("l4s_packets", float64(q.lengths[l4s]))
	emit("delay_ms", q.law.previous.Seconds()*1e3)
	emit("target_ms", q.law.target.Seconds()*1e3)
}
