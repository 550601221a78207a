package sched

import (
	"time"

	"github.com/aqm/aqm/queue"
)

const minPackets = 4

// A Pool stores the packets of many queues in one array, so that memory follows
// the total backlog and not the number of queues.
//
// A hand goes round the array and gives out the free slots in order. Packets so
// lie in the order of their arrival, which is roughly that of their departure, and
// the processor can fetch ahead. A list of free slots would shuffle them, and
// double the cost of a packet in a deep queue.
type Pool[T any] struct {
	slots       []slot[T] // slot 0 is unused, so that index 0 can mean none
	hand        int       // the slot last given out
	count, most int       // packets held; the most leaves a third of the slots free
}

type slot[T any] struct {
	value   T
	meta    queue.Meta
	arrived time.Duration
	next    uint32
	used    bool
}

// A FIFO is a list of a pool's slots. The zero FIFO is empty.
type FIFO struct{ head, tail uint32 }

// span is how many slots the hand goes round for n packets. The free third keeps
// its search short, and a short queue keeps to a few cache lines.
func span(n int) int { return n + n>>1 + 4 }

// Full reports whether the pool must grow before it takes a packet.
func (p *Pool[T]) Full() bool { return p.count == p.most }

// Grow doubles the pool.
func (p *Pool[T]) Grow() { p.Reserve(max(minPackets, 2*p.most)) }

// Reserve makes the pool hold at least n packets.
func (p *Pool[T]) Reserve(n int) {
	if n > p.most {
		slots := make([]slot[T], span(n))
		copy(slots, p.slots)
		p.slots, p.most = slots, n
	}
}

// Vacancy returns a free slot. The pool must not be full.
func (p *Pool[T]) Vacancy() int {
	for end := span(p.count); ; {
		if p.hand++; p.hand >= end {
			p.hand = 1
		}
		if !p.slots[p.hand].used {
			return p.hand
		}
	}
}

// Push adds a packet to f, in a slot from Vacancy.
func (p *Pool[T]) Push(f *FIFO, i int, now time.Duration, v T, m queue.Meta) {
	s := &p.slots[i]
	s.value, s.meta, s.arrived, s.next, s.used = v, m, now, 0, true
	if f.head == 0 {
		f.head = uint32(i)
	} else {
		p.slots[f.tail].next = uint32(i)
	}
	f.tail = uint32(i)
	p.count++
}

// Pop takes the oldest packet from f, which must have one, and says when it
// arrived.
func (p *Pool[T]) Pop(f *FIFO) (T, queue.Meta, time.Duration) {
	var zero T
	s := &p.slots[f.head]
	v := s.value
	f.head, s.value, s.used = s.next, zero, false
	p.count--
	return v, s.meta, s.arrived
}

// Sojourn returns how long the head of f has waited, or zero if f is empty.
func (p *Pool[T]) Sojourn(f *FIFO, now time.Duration) time.Duration {
	if f.head == 0 {
		return 0
	}
	return now - p.slots[f.head].arrived
}
