package sched

// A Level is a set of queues that compete for the link and for room: the flows of
// an FQ or of one peer.
//
// It finds its fattest queue without a scan, and with almost no work per packet.
// Each queue sits in a heap under a bound that is at least its bulk. A departure
// leaves the bound too high, and only an overflow corrects it.
type Level struct {
	Round
	bounds heap
}

// Grew must follow each addition to a queue's backlog.
func (l *Level) Grew(q *Queue) {
	if q.Bulk() > q.bound.Key {
		l.raise(q)
	}
}

// raise is kept out of line so that Grew is inlined.
//
//go:noinline
func (l *Level) raise(q *Queue) { l.bounds.Raise(&q.bound, q.Bulk()) }

// Leave takes an empty queue out of the level.
func (l *Level) Leave(q *Queue) {
	q.Unlist()
	l.bounds.Remove(&q.bound)
	q.bound.Key = 0
}

// Fattest returns the queue of the greatest bulk. Own, which may be nil, counts
// an arrival of the given bulk and wins a tie. The newcomers that wait count as
// one queue, for which the oldest stands.
func (l *Level) Fattest(own *Queue, arrival int64) *Queue {
	q := l.fattest(own, arrival)
	if oldest := l.newcomers.oldest(); l.newcomers.len > allowance && l.newcomers.len > q.Backlog.Packets {
		return oldest
	}
	return q
}

func (l *Level) fattest(own *Queue, arrival int64) *Queue {
	for top := l.bounds.Top; top != nil; top = l.bounds.Top {
		if own != nil && own.Bulk()+arrival >= top.Key {
			break
		}
		bulk := top.Queue.Bulk()
		if bulk == top.Key {
			return top.Queue
		}
		l.bounds.Remove(top)
		top.Key = bulk
		if bulk > 0 {
			l.bounds.Raise(top, bulk)
		}
	}
	return own
}
