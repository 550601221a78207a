package queue

import "time"

// Dequeue implements [Qdisc.Dequeue].
func (q *Queue[T]) Dequeue(now time.Duration) (T, Meta, bool) {
	now = q.ledger.Advance(now)
	b := &q.ledger.Backlog
	if b.Packets == 0 {
		var zero T
		return zero, Meta{}, false
	}
	s := q.ring.at(q.ring.head)
	m := s.Meta
	b.Wait = now - s.Arrived
	b.Remove(now, m)
	v := q.ring.pop(s)
	if q.ring.holes > 0 {
		q.ring.skipHoles()
	}
	if q.atDeparture {
		if verdict := q.law.Mark(now, m, b); verdict != Pass {
			return q.depart(now, v, m, verdict)
		}
	}
	b.Sent.Add(m)
	return v, m, true
}

// depart carries out a verdict on a packet that has left the ring. After a drop it
// goes on to the next.
func (q *Queue[T]) depart(now time.Duration, v T, m Meta, verdict Verdict) (T, Meta, bool) {
	b := &q.ledger.Backlog
	for verdict.Drops(m) {
		q.ledger.Drop(v, m, Congestion)
		if b.Packets == 0 {
			var zero T
			return zero, Meta{}, false
		}
		b.Wait = now - q.ring.at(q.ring.head).Arrived
		v, m = q.ring.remove(q.ring.head)
		b.Remove(now, m)
		verdict = q.law.Mark(now, m, b)
	}
	if verdict == Mark {
		m = q.ledger.SetCE(m)
	}
	b.Sent.Add(m)
	return v, m, true
}
