package sched

import "github.com/aqm/aqm/queue"

// A Cursor is a packet's place in a FIFO. It holds until that FIFO loses a packet.
type Cursor struct{ before, at uint32 }

// Valid reports whether the cursor is at a packet, and not past the newest.
func (c Cursor) Valid() bool { return c.at != 0 }

// First returns the place of the oldest packet.
func (f *FIFO) First() Cursor { return Cursor{at: f.head} }

// After returns the place of the next newer packet.
func (p *Pool[T]) After(c Cursor) Cursor { return Cursor{c.at, p.slots[c.at].next} }

// At returns the packet at c.
func (p *Pool[T]) At(c Cursor) (T, queue.Meta) { return p.slots[c.at].Value, p.slots[c.at].Meta }

// Remove takes the packet at c out of f.
func (p *Pool[T]) Remove(f *FIFO, c Cursor) (T, queue.Meta) {
	rest := FIFO{head: c.at}
	v, m, _ := p.Pop(&rest)
	if c.before == 0 {
		f.head = rest.head
	} else {
		p.slots[c.before].next = rest.head
	}
	if f.tail == c.at {
		f.tail = c.before
	}
	return v, m
}
