// Package agenda is the priority queue that schedulers keep their members in.
package agenda

import (
	"iter"
	"math/bits"
	"slices"
)

// An Agenda orders values by a key, lowest first, and equal keys in the order in
// which they were set. The zero Agenda is empty.
//
// It is a 4-ary heap that holds its keys itself. It touches no member's memory, so
// among thousands it is cheap enough to change at every packet.
type Agenda[T any] struct {
	entries []entry
	slots   []slot[T] // by Ticket, less one
	free    Ticket    // the first slot that is not in use
	serial  uint32
}

// A Ticket is a member's place in one Agenda. The zero Ticket is outside.
type Ticket int32

type slot[T any] struct {
	value T
	at    int32  // the index of its entry, or -1 while it is free
	next  Ticket // the next free slot
}

// An entry compares as one 128-bit number.
type entry struct {
	high uint64 // the key, with its sign bit flipped
	low  uint64 // a serial number, then the index of the slot
}

func (e entry) key() int64  { return int64(e.high ^ 1<<63) }
func (e entry) slot() int32 { return int32(e.low) }

// before returns 1 if e comes before f, and otherwise 0. No processor can predict
// which, so it must not branch.
func (e entry) before(f entry) int {
	_, borrow := bits.Sub64(e.low, f.low, 0)
	_, borrow = bits.Sub64(e.high, f.high, borrow)
	return int(borrow)
}

// Len returns the number of members.
func (a *Agenda[T]) Len() int { return len(a.entries) }

// First returns the member with the lowest key. There must be one.
func (a *Agenda[T]) First() T { return a.At(0) }

// FirstKey returns the lowest key. There must be a member.
func (a *Agenda[T]) FirstKey() int64 { return a.entries[0].key() }

// Due reports whether there is a key no higher than the one given.
func (a *Agenda[T]) Due(key int64) bool { return len(a.entries) > 0 && a.entries[0].key() <= key }

// At returns one of the Len members. Only the first is in a known place.
func (a *Agenda[T]) At(i int) T { return a.slots[a.entries[i].slot()].value }

// All yields the members. Their keys may be changed meanwhile.
func (a *Agenda[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for i := range a.slots {
			if a.slots[i].at >= 0 && !yield(a.slots[i].value) {
				return
			}
		}
	}
}

// Set gives a member a key, and adds it if its ticket is outside.
func (a *Agenda[T]) Set(ticket *Ticket, value T, key int64) {
	switch {
	case *ticket == 0:
		*ticket = a.add(value)
	case len(a.entries) == 1:
		a.entries[0].high = uint64(key) ^ 1<<63
		return
	case a.entries[a.slots[*ticket-1].at].key() == key:
		return
	}
	a.serial++
	index := *ticket - 1
	a.settle(int(a.slots[index].at), entry{uint64(key) ^ 1<<63, uint64(a.serial)<<32 | uint64(index)})
}

// add gives a value a slot, and a hole at the end of the heap.
func (a *Agenda[T]) add(value T) Ticket {
	if a.free == 0 {
		a.slots = append(a.slots, slot[T]{})
		a.free = Ticket(len(a.slots))
	}
	ticket := a.free
	s := &a.slots[ticket-1]
	a.free = s.next
	s.value = value
	s.at = int32(len(a.entries))
	a.entries = append(a.entries, entry{})
	return ticket
}

// Remove takes a member out, unless its ticket is outside.
func (a *Agenda[T]) Remove(ticket *Ticket) {
	if *ticket != 0 {
		a.cut(ticket)
	}
}

func (a *Agenda[T]) cut(ticket *Ticket) {
	s := &a.slots[*ticket-1]
	hole, end := int(s.at), len(a.entries)-1
	*s = slot[T]{at: -1, next: a.free}
	a.free = *ticket
	*ticket = 0
	last := a.entries[end]
	a.entries = a.entries[:end]
	if hole < end {
		a.settle(hole, last)
	}
}

// settle stores e in the hole at i, once that has moved to where e belongs.
func (a *Agenda[T]) settle(i int, e entry) {
	entries, slots := a.entries, a.slots
	for i > 0 {
		parent := (i - 1) >> 2
		if e.before(entries[parent]) == 0 {
			break
		}
		entries[i] = entries[parent]
		slots[entries[i].slot()].at = int32(i)
		i = parent
	}
	for child := 4*i + 1; child < len(entries); child = 4*i + 1 {
		if child+4 <= len(entries) {
			four := (*[4]entry)(entries[child:])
			left, right := four[1].before(four[0]), 2+four[3].before(four[2])
			child += left + (right-left)&-four[right&3].before(four[left&3])
		} else {
			for other := child + 1; other < len(entries); other++ {
				child += (other - child) & -entries[other].before(entries[child])
			}
		}
		least := entries[child]
		if least.before(e) == 0 {
			break
		}
		entries[i] = least
		slots[least.slot()].at = int32(i)
		i = child
	}
	entries[i] = e
	slots[e.slot()].at = int32(i)
}

// Reserve allocates for n members.
func (a *Agenda[T]) Reserve(n int) {
	a.entries = slices.Grow(a.entries, max(n-len(a.entries), 0))
	a.slots = slices.Grow(a.slots, max(n-len(a.slots), 0))
}

// Trim gives back the memory of an Agenda that is empty.
func (a *Agenda[T]) Trim() {
	if len(a.entries) == 0 {
		*a = Agenda[T]{}
	}
}
