package cake

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// Dequeue implements [queue.Qdisc.Dequeue]. While the shaper holds packets back it
// returns false, and Ready says until when.
func (q *Qdisc[T]) Dequeue(now time.Duration) (T, queue.Meta, bool) {
	now = q.ledger.Advance(now)
	if q.Len() == 0 || q.Ready(now) > now {
		var zero T
		return zero, queue.Meta{}, false
	}
	due := q.pacer.next()
	t := q.nextTin(now)
	f := q.nextFlow(now, t)
	v, m := q.survivor(now, f)

	size := q.size(v, m)
	q.pacer.sent(now, due, size)
	q.spend(now, t, size)
	t.charge(f, max(size, 1))
	if f.Backlog.Packets == 0 {
		q.drained(now, f)
	} else if f.Deficit <= 0 {
		t.yield(f)
	}
	t.Backlog.Sent.Add(m)
	q.ledger.Backlog.Sent.Add(m)
	if q.config.Wash {
		m = q.inspector.wash(v, m)
	}
	return v, m, true
}

// DequeueBatch implements [queue.Qdisc.DequeueBatch].
func (q *Qdisc[T]) DequeueBatch(now time.Duration, items []queue.Item[T]) int {
	return sched.DequeueEach(q, now, items, &q.arrived)
}

// survivor takes packets from a flow until the law spares one, as it does the last.
func (q *Qdisc[T]) survivor(now time.Duration, f *flow) (T, queue.Meta) {
	t := f.tin
	for {
		v, m, arrived := q.pool.Pop(&f.Packets)
		q.removed(now, f, m)
		late := t.timing.late(now - arrived)
		if late && q.config.Ingress { // a drop costs the link a packet, so leave each flow two
			late = (now-arrived)/time.Duration(2*t.waiting.Len()) > t.timing.mtuTime
		}
		switch f.law.judge(now, m, late, f.Backlog.Packets == 0) {
		case queue.Drop:
			if q.config.Ingress {
				t.charge(f, max(q.size(v, m), 1))
			}
			q.drop(now, f, v, m, queue.Congestion)
			continue
		case queue.Mark:
			m = q.ledger.SetCE(m)
		}
		q.arrived = arrived
		return v, m
	}
}

// size returns the bytes that a packet takes of the rate.
func (q *Qdisc[T]) size(v T, m queue.Meta) int64 {
	length := int64(m.Size)
	if q.config.FromIP || length == 0 {
		if bytes, ip := q.inspector.header(v, m); bytes != nil {
			length = int64(ip.Len())
		}
	}
	return q.config.Framing.Size(length)
}

// spend charges a packet to its tin.
func (q *Qdisc[T]) spend(now time.Duration, t *tin, size int64) {
	if q.rate > 0 {
		t.spend(now, size)
	} else {
		t.Deficit -= max(size, 1)
	}
}

// removed must follow the removal of a packet from a flow.
func (q *Qdisc[T]) removed(now time.Duration, f *flow, m queue.Meta) {
	q.ledger.Backlog.Remove(now, m)
	f.tin.Backlog.Remove(now, m)
	f.Backlog.Remove(now, m)
}

// discard drops one of a flow's packets.
func (q *Qdisc[T]) discard(now time.Duration, f *flow, at sched.Cursor, why queue.Reason) {
	v, m := q.pool.Remove(&f.Packets, at)
	if q.removed(now, f, m); f.Backlog.Packets == 0 {
		q.drained(now, f)
	}
	q.drop(now, f, v, m, why)
}

// drop ends the story of a packet that is not queued.
func (q *Qdisc[T]) drop(now time.Duration, f *flow, v T, m queue.Meta, why queue.Reason) {
	if q.config.Ingress && why != queue.Flushed && !q.ledger.Oversized(m) {
		size := q.size(v, m)
		q.pacer.dropped(now, q.config.RTT, size)
		q.spend(now, f.tin, size)
	}
	f.tin.drops++
	q.ledger.Drop(v, m, why)
}
