package queue

import "time"

// Enqueue implements [Qdisc.Enqueue].
func (q *Queue[T]) Enqueue(now time.Duration, v T, m Meta) Verdict {
	now = q.ledger.Advance(now)
	b := &q.ledger.Backlog
	verdict := Pass
	if r := q.ramp; r != nil && r.Covers(now, b.Packets) {
		average := r.Fold(r.Average, r.Length(b.Packets, b.Bytes))
		if spent, passes := r.Passes(average, r.Spent); passes {
			r.Average, r.Spent = average, spent
		} else {
			return q.settle(now, v, m, q.law.Mark(now, m, b))
		}
	} else if q.atArrival {
		b.Wait = 0
		if b.Packets > 0 {
			b.Wait = now - q.ring.at(q.ring.head).Arrived
		}
		verdict = q.law.Mark(now, m, b)
	}
	if verdict != Pass || q.ring.span() >= uint64(q.room) || b.Bytes+int64(m.Size) > b.ByteLimit {
		return q.settle(now, v, m, verdict)
	}
	if t := q.tags; t != nil {
		if t.evictor != nil {
			q.ring.ranks.file(q.ring.tail, clampRank(t.evictor.Rank(m)))
		}
		if t.labeler != nil {
			m = m.WithLabel(t.labeler.Relabel(m))
		}
	}
	b.Add(m)
	q.ring.push(now, v, m)
	return Pass
}

// settle carries out any verdict on an arrival.
func (q *Queue[T]) settle(now time.Duration, v T, m Meta, verdict Verdict) Verdict {
	q.ledger.Measure(now)
	rank := 0
	if q.ring.ranks != nil {
		rank = clampRank(q.tags.evictor.Rank(m))
	}
	if q.atDeparture && rank > 0 && !q.ledger.Fits(m) && !q.ledger.Oversized(m) {
		q.pushOut(now, m, rank) // the law is not asked until the packet leaves
	}
	if verdict == PushOut && q.pushOut(now, m, rank) {
		verdict = Pass
	}
	if verdict.Drops(m) {
		q.ledger.Drop(v, m, Congestion)
		return Drop
	}
	if !q.ledger.Fits(m) && !q.overflow(now, m) {
		q.ledger.Drop(v, m, Overflow)
		return Drop
	}
	if q.tags != nil && q.tags.labeler != nil {
		m = m.WithLabel(q.tags.labeler.Relabel(m))
	}
	if verdict == Mark {
		m = q.ledger.SetCE(m)
	}
	if q.ring.full() {
		q.ring.makeRoom()
		q.fitRoom()
	}
	if q.ring.ranks != nil {
		q.ring.ranks.file(q.ring.tail, rank)
	}
	q.ring.push(now, v, m)
	q.ledger.Backlog.Add(m)
	return verdict
}

// pushOut drops a packet of lower rank than the arrival, if there is one.
func (q *Queue[T]) pushOut(now time.Duration, arrival Meta, rank int) bool {
	if q.ring.ranks == nil {
		return false
	}
	victim := arrival
	pos, found := q.ring.ranks.takeBelow(rank, q.ring.head)
	for found && q.ring.at(pos).Arrived == hole { // RandomDrop took it first
		pos, found = q.ring.ranks.takeBelow(rank, q.ring.head)
	}
	if found {
		victim = q.discard(now, pos, PushedOut)
	}
	q.tags.evictor.Evicted(now, victim)
	return found
}

// overflow drops queued packets until the arrival fits, if the policy allows.
func (q *Queue[T]) overflow(now time.Duration, m Meta) bool {
	if q.policy == TailDrop || q.ledger.Oversized(m) {
		return false
	}
	for !q.ledger.Fits(m) {
		pos := q.ring.head
		if q.policy == RandomDrop {
			pos = q.anyPacket()
		}
		q.discard(now, pos, Overflow)
	}
	return true
}

// anyPacket returns the position of a random packet, in two draws on average.
func (q *Queue[T]) anyPacket() uint64 {
	if q.ring.sparse() {
		q.ring.repack(q.ring.slots)
	}
	for {
		if pos := q.ring.head + q.random.Below(q.ring.span()); q.ring.at(pos).Arrived != hole {
			return pos
		}
	}
}
