package sched

import (
	"math/bits"
	"slices"
)

// An agenda orders small integers by a key, lowest first and equal keys in the
// order in which they were set.
//
// It is a 4-ary heap that holds its keys itself. Unlike a Heap it touches no
// member's memory, so among thousands it is cheap enough to change at every packet.
type agenda struct {
	entries []entry
	index   []int32 // by id: one more than its place in entries, or zero
	serial  uint32
}

// An entry compares as one 128-bit number.
type entry struct {
	high uint64 // the key, with its sign bit flipped
	low  uint64 // a serial number, then the id
}

func (e entry) key() int64 { return int64(e.high ^ 1<<63) }
func (e entry) id() int32  { return int32(e.low) }

// before returns 1 if e comes before f, and otherwise 0. No processor can predict
// which, so it must not branch.
func (e entry) before(f entry) int {
	_, borrow := bits.Sub64(e.low, f.low, 0)
	_, borrow = bits.Sub64(e.high, f.high, borrow)
	return int(borrow)
}

// fit makes room for the ids below n.
func (a *agenda) fit(n int) {
	if n > len(a.index) {
		a.index = append(a.index, make([]int32, n-len(a.index))...)
	}
}

// reserve is fit for all of them at once.
func (a *agenda) reserve(n int) {
	a.fit(n)
	a.entries = slices.Grow(a.entries, max(n-len(a.entries), 0))
}

// due reports whether there is a key no higher than the one given.
func (a *agenda) due(key int64) bool { return len(a.entries) > 0 && a.entries[0].key() <= key }

// first returns the entry with the lowest key. There must be one.
func (a *agenda) first() entry { return a.entries[0] }

// set gives id a key, and adds it if it is not yet there.
func (a *agenda) set(id int32, key int64) {
	i := int(a.index[id]) - 1
	if i < 0 {
		i, a.entries = len(a.entries), append(a.entries, entry{})
	} else if a.entries[i].key() == key {
		return
	}
	a.serial++
	a.settle(i, entry{uint64(key) ^ 1<<63, uint64(a.serial)<<32 | uint64(id)})
}

// remove takes id out, if it is there.
func (a *agenda) remove(id int32) {
	if len(a.entries) > 0 && a.index[id] != 0 {
		a.cut(id)
	}
}

func (a *agenda) cut(id int32) {
	i, end := int(a.index[id])-1, len(a.entries)-1
	last := a.entries[end]
	a.index[id], a.entries = 0, a.entries[:end]
	if i < end {
		a.settle(i, last)
	}
}

// settle stores e in the hole at i, once that has moved to where e belongs.
func (a *agenda) settle(i int, e entry) {
	entries, index := a.entries, a.index
	for i > 0 {
		parent := (i - 1) >> 2
		if e.before(entries[parent]) == 0 {
			break
		}
		entries[i], index[entries[parent].id()] = entries[parent], int32(i+1)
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
		entries[i], index[least.id()] = least, int32(i+1)
		i = child
	}
	entries[i], index[e.id()] = e, int32(i+1)
}
