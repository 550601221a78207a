package sched

import "github.com/aqm/aqm/queue"

// A Queue is anything that takes turns: a flow or a class. The fields
// that every packet touches come first, to share cache lines.
type Queue struct {
	Key   uint64 // in its Table
	chain *Queue // the next in the Table's bucket

	list       *list // nil unless the Queue is in a Round
	prev, next *Queue
	Deficit    int64 // bytes left of this turn
	Quantum    int64 // bytes for each turn
	probation  uint8 // turns left that count as the newcomers'
	Unknown    bool  // its key is new, and it has yet to join a Round
	Regular    bool  // it is no newcomer, and so its Table keeps it for Memory

	Packets FIFO      // of a flow
	Law     queue.Law // of a flow; may be nil
	Parent  *Peer     // a flow's peer, if there are peers...
	Rivals  *Level    // ...and its Level within that
	Backlog queue.Backlog

	Owner any // what a scheduler keeps beside it, if anything

	bound heapNode // keyed by an upper bound on Bulk; see Level

	older, younger *Queue // a flow's neighbours among its peer's members
}

// NewQueue returns an empty Queue. The law may be nil.
func NewQueue(quantum int64, law queue.Law) *Queue {
	q := &Queue{Quantum: quantum, Law: law}
	q.bound.Queue = q
	return q
}

// Cost is what a packet takes from a turn. A packet of no size must not be
// free, or its queue's turn would never end.
func Cost(m queue.Meta) int64 { return int64(max(m.Size, 1)) }

// Bulk orders queues for overflow. It counts packets too, since they may have no
// size.
func (q *Queue) Bulk() int64 { return q.Backlog.Bytes + int64(q.Backlog.Packets) }

// A list is a circle of queues.
type list struct {
	head *Queue
	len  int
}

func (c *list) pushBack(q *Queue) {
	q.list = c
	c.len++
	if c.head == nil {
		c.head, q.prev, q.next = q, q, q
		return
	}
	q.prev, q.next = c.head.prev, c.head
	q.prev.next, q.next.prev = q, q
}

// Listed reports whether the queue is in a Round.
func (q *Queue) Listed() bool { return q.list != nil }

// Unlist takes the queue out of its list, if it is in one.
func (q *Queue) Unlist() {
	c := q.list
	switch {
	case c == nil:
		return
	case q.next == q:
		c.head = nil
	case c.head == q:
		c.head = q.next
	}
	c.len--
	q.prev.next, q.next.prev, q.list = q.next, q.prev, nil
}
