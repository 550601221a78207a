package sched

import "math"

// A Round is the scheduler of RFC 8290 §4.2: deficit round robin in which a queue
// that has just become active goes before the others, for one turn.
type Round struct {
	new, old  list
	newcomers newcomers
}

// Join enters a queue that is in no round.
func (r *Round) Join(q *Queue) {
	q.Deficit, q.probation = q.Quantum, 0
	r.new.pushBack(q)
}

// Resume lets a queue that left in mid-turn go on with that turn.
func (r *Round) Resume(q *Queue) { r.new.pushBack(q) }

// Head returns the queue that is first in line, or nil.
func (r *Round) Head() *Queue {
	if q := r.new.head; q != nil {
		return q
	}
	return r.old.head
}

// Sends reports whether q, which may be nil, has a packet and a deficit to
// spend on it. When the head does, the packet path need not call Next.
func (q *Queue) Sends() bool { return q != nil && q.Deficit > 0 && q.Backlog.Packets > 0 }

// Next returns the queue whose turn it is, or nil if none has a packet.
func (r *Round) Next() *Queue {
	if q := r.old.head; q != nil && r.new.head == nil && r.newcomers.head == nil && r.newcomers.debt|int64(q.probation) == 0 {
		// Only old queues are in line, as is usual. With packets of mixed sizes no
		// processor can predict when a turn ends, so that step takes no branch.
		ended := (q.Deficit - 1) >> 63 // all ones, or zero
		q.Deficit += q.Quantum & ended
		q = [...]*Queue{q, q.next}[ended&1]
		if r.old.head = q; q.Sends() {
			return q
		}
	}
	return r.next()
}

func (r *Round) next() *Queue {
	for {
		if q := r.nextNew(); q != nil {
			return q
		}
		if !r.newcomers.due() {
			if q := r.nextOld(); q != nil || r.newcomers.head == nil {
				return q
			}
		}
		r.admit()
	}
}

func (r *Round) nextNew() *Queue {
	for q := r.new.head; q != nil; q = r.new.head {
		if q.Sends() {
			return q
		}
		r.newcomers.spent(q, q.Quantum-q.Deficit)
		if q.Deficit <= 0 {
			q.Deficit += q.Quantum
		}
		// Even an empty queue waits once among the old. Otherwise a well-timed
		// flow could stay new for ever and starve them.
		q.Unlist()
		r.old.pushBack(q)
	}
	return nil
}

// nextOld returns nil if no old queue has a packet, or once a newcomer is due.
func (r *Round) nextOld() *Queue {
	var debtor *Queue // the first queue that one quantum left without a positive deficit
	for q := r.old.head; q != nil; q = r.old.head {
		switch {
		case q.Sends():
			return q
		case q.Deficit > 0:
			q.Unlist()
		case q == debtor:
			r.skipLaps()
			debtor = nil
		default:
			q.Deficit += q.Quantum
			r.old.head = q.next
			r.newcomers.spent(q, q.Quantum)
			if r.newcomers.due() {
				return nil
			}
			if debtor == nil && q.Deficit <= 0 {
				debtor = q
			}
		}
	}
	r.newcomers.debt = 0 // they have kept nobody waiting
	return nil
}

// skipLaps gives out at once the quanta of all the laps in which no queue could
// send. There are many only if packets are far larger than the quantum.
func (r *Round) skipLaps() {
	laps := int64(math.MaxInt64)
	for q, more := r.old.head, true; more; q, more = q.next, q.next != r.old.head {
		laps = min(laps, max(0, -q.Deficit)/q.Quantum)
	}
	for q, more := r.old.head, true; more; q, more = q.next, q.next != r.old.head {
		q.Deficit += laps * q.Quantum
	}
}
