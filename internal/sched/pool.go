package sched

import (
	"time"

	"github.com/aqm/aqm/queue"
)

const (
	minPackets = 4
	// shallow is how many slots stay in a processor's cache in any order.
	shallow = 1024
)

// A Pool stores the packets of many queues in one array, so that memory follows
// the total backlog and not the number of queues.
//
// A shallow pool reuses the slot that was last freed. In a deep one that would shuffle
// the packets and double the cost of each, so a hand goes round the array and gives
// out the free slots in order. Packets then lie in the order of their arrival, which
// is roughly that of their departure, and the processor can fetch ahead.
type Pool[T any] struct {
	slots       []slot[T] // slot 0 is unused, so that index 0 can mean none
	spare       uint32    // a list of slots that count as used, but hold no packet
	hand        int       // the slot last given out
	count, most int       // slots used; the most leaves a third of them free
}

type slot[T any] struct {
	queue.Item[T]
	next uint32
	used bool
}

// A FIFO is a list of a pool's slots. The zero FIFO is empty.
type FIFO struct{ head, tail uint32 }

// span is how many slots the hand goes round for n packets. The free third keeps
// its search short, and a short queue keeps to a few cache lines.
func span(n int) int { return n + n>>1 + 4 }

// Reserve makes the pool hold at least n packets.
func (p *Pool[T]) Reserve(n int) {
	if n > p.most {
		slots := make([]slot[T], span(n))
		copy(slots, p.slots)
		p.slots, p.most = slots, n
	}
}

// HasSpare reports whether Place may be called without AddSpare. They are three
// calls so that the two usual ones are inlined.
func (p *Pool[T]) HasSpare() bool { return p.spare != 0 }

// AddSpare finds a slot for Place, and doubles the pool if it must.
func (p *Pool[T]) AddSpare() {
	if p.count == p.most {
		p.Reserve(max(minPackets, 2*p.most))
	}
	for end := span(p.count); p.spare == 0; {
		if p.hand++; p.hand >= end {
			p.hand = 1
		}
		if s := &p.slots[p.hand]; !s.used {
			s.used, s.next, p.spare = true, 0, uint32(p.hand)
		}
	}
	p.count++
}

// Place adds a packet to f. The caller fills it in.
func (p *Pool[T]) Place(f *FIFO) *queue.Item[T] {
	i := p.spare
	s := &p.slots[i]
	if f.head == 0 {
		f.head = i
	} else {
		p.slots[f.tail].next = i
	}
	f.tail, p.spare, s.next = i, s.next, 0
	return &s.Item
}

// Push adds a packet to f.
func (p *Pool[T]) Push(f *FIFO, now time.Duration, v T, m queue.Meta) {
	if !p.HasSpare() {
		p.AddSpare()
	}
	item := p.Place(f)
	item.Value, item.Meta, item.Arrived = v, m, now
}

// Take removes the oldest packet from f, which must have one. It is good until the
// next is added, and the caller must clear its Value.
func (p *Pool[T]) Take(f *FIFO) *queue.Item[T] {
	i := f.head
	s := &p.slots[i]
	if f.head = s.next; p.count <= shallow {
		s.next, p.spare = p.spare, i
	} else {
		s.used = false
		p.count--
	}
	return &s.Item
}

// Pop is Take that returns a copy, and says when the packet arrived.
func (p *Pool[T]) Pop(f *FIFO) (v T, _ queue.Meta, arrived time.Duration) {
	item := p.Take(f)
	v, item.Value = item.Value, v
	return v, item.Meta, item.Arrived
}

// Sojourn returns how long the head of f has waited, or zero if f is empty.
func (p *Pool[T]) Sojourn(f *FIFO, now time.Duration) time.Duration {
	if f.head == 0 {
		return 0
	}
	return now - p.slots[f.head].Arrived
}
