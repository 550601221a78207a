package sim

import (
	"container/heap"
	"math/bits"
	"time"

	"github.com/aqm/aqm/queue"
)

// A Packet is what a simulated qdisc holds. A qdisc learns all that it needs
// from the packet's [queue.Meta].
//
// It is also the simulator's one kind of event: a packet on its way somewhere,
// or a timer.
type Packet struct {
	at    time.Duration
	order uint64 // settles ties: the first scheduled is first
	next  *Packet
	flow  *flow
	timer *timer

	headers *[tcpHeader]byte // for IPPacket

	meta   queue.Meta
	queued time.Duration // when it entered its present queue
	waited time.Duration // in earlier queues

	seq      int64   // of data, the segment; of an ACK, the next expected
	reported int64   // of an ACK, how much of the receiver's SACK log it covers
	window   float32 // of data, the sender's window if a router asked for it
	echo     uint32  // of an ACK, the ECN feedback

	role     role
	hop      uint8 // how many links it has crossed
	cwr      bool  // of data, the sender has reduced its window
	announce bool  // of an ACK, a router asked for the window
}

type role uint8

const (
	datagram role = iota
	segment
	syn
	probe // of a host: seq is its number
	ack
	synAck
	report // on a probe: echo is when that arrived, in microseconds
)

func (p *Packet) returning() bool { return p.role >= ack }

func (p *Packet) before(o *Packet) bool { return p.at < o.at || p.at == o.at && p.order < o.order }

// A calendar orders events in constant time. Those of the near future hang on a
// wheel of short sorted lists, about one event to a slot; a heap takes those
// that lie beyond the wheel or would crowd a slot.
type calendar struct {
	now time.Duration

	slots    []*Packet // the length is a power of two
	occupied []uint64  // a bit for each slot
	shift    uint      // a slot spans 1<<shift ns
	onWheel  int
	far      eventHeap
	order    uint64

	free *Packet
	made int
}

const (
	minSlots   = 1 << 8
	maxSlots   = 1 << 18
	sparseness = 2   // slots for each event, so that few must share one
	maxCrowd   = 8   // events passed in a slot's list before the heap is cheaper
	eventSlab  = 128 // events allocated at a time
)

// newCalendar suits a calendar to events that are about gap apart and are
// mostly scheduled less than horizon ahead.
func newCalendar(gap, horizon time.Duration) calendar {
	shift := uint(bits.Len64(uint64(max(gap/sparseness, 1))) - 1)
	slots := 1 << bits.Len64(uint64(min(max(horizon>>shift, minSlots-1), maxSlots-1)))
	return calendar{slots: make([]*Packet, slots), occupied: make([]uint64, slots/64), shift: shift}
}

// take returns a blank event.
func (c *calendar) take() *Packet {
	if c.free == nil {
		c.restock()
	}
	p := c.free
	c.free = p.next
	*p = Packet{headers: p.headers}
	return p
}

func (c *calendar) restock() {
	slab := make([]Packet, eventSlab)
	for i := range slab {
		c.release(&slab[i])
	}
	c.made += eventSlab
}

func (c *calendar) release(p *Packet) { p.next, c.free = c.free, p }

// schedule files p for an instant that is not in the past.
func (c *calendar) schedule(p *Packet, at time.Duration) {
	c.order++
	p.at, p.order = at, c.order
	shift := c.shift & 63
	if at>>shift-c.now>>shift >= time.Duration(len(c.slots)) {
		heap.Push(&c.far, p)
		return
	}
	slot := uint(at>>shift) & uint(len(c.slots)-1)
	link := &c.slots[slot]
	for passed := 0; *link != nil && (*link).at <= at; passed++ {
		if passed == maxCrowd {
			heap.Push(&c.far, p)
			return
		}
		link = &(*link).next
	}
	p.next, *link = *link, p
	c.occupied[slot/64] |= 1 << (slot % 64)
	c.onWheel++
}

// pop removes the earliest event and moves the clock to it, unless it is later
// than limit or there is none.
func (c *calendar) pop(limit time.Duration) *Packet {
	if c.onWheel > 0 {
		slot := uint(c.now>>(c.shift&63)) & uint(len(c.slots)-1)
		word := slot / 64
		ahead := c.occupied[word] &^ (1<<(slot%64) - 1)
		for ahead == 0 {
			word = (word + 1) & uint(len(c.occupied)-1)
			ahead = c.occupied[word]
		}
		slot = word*64 + uint(bits.TrailingZeros64(ahead))
		if p := c.slots[slot]; len(c.far) == 0 || p.before(c.far[0]) {
			if p.at > limit {
				return nil
			}
			var emptied uint64
			if p.next == nil {
				emptied = 1
			}
			c.slots[slot] = p.next
			c.occupied[word] &^= emptied << (slot % 64)
			c.onWheel--
			c.now = p.at
			return p
		}
	}
	if len(c.far) == 0 || c.far[0].at > limit {
		return nil
	}
	p := heap.Pop(&c.far).(*Packet)
	c.now = p.at
	return p
}

type eventHeap []*Packet

func (h eventHeap) Len() int           { return len(h) }
func (h eventHeap) Less(i, j int) bool { return h[i].before(h[j]) }
func (h eventHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *eventHeap) Push(p any)        { *h = append(*h, p.(*Packet)) }

func (h *eventHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

// A timer calls fire at its deadline. Putting the deadline off, as TCP does
// with every acknowledgement, is only a store: the event already filed finds
// that it is early and files itself again.
type timer struct {
	deadline time.Duration
	event    *Packet // the one that counts; nil if none is filed
	fire     func()
}

func (t *timer) stop() { t.deadline = queue.Never }

func (t *timer) running() bool { return t.event != nil && t.deadline != queue.Never }

// set starts t, or moves its deadline.
func (c *calendar) set(t *timer, deadline time.Duration) {
	t.deadline = deadline
	if t.event == nil || deadline < t.event.at {
		c.file(t)
	}
}

func (c *calendar) file(t *timer) {
	t.event = c.take()
	t.event.timer = t
	c.schedule(t.event, t.deadline)
}

// ring handles a timer's event.
func (c *calendar) ring(p *Packet) {
	t := p.timer
	switch {
	case t.event != p:
		c.release(p)
	case t.deadline > c.now && t.deadline != queue.Never:
		c.schedule(p, t.deadline)
	default:
		t.event = nil
		c.release(p)
		if t.deadline != queue.Never {
			t.fire()
		}
	}
}
