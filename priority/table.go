package priority

import (
	"math/bits"

	"github.com/aqm/aqm/queue"
)

// probes is how many slots a flow may occupy. At half load, which is the most
// that a table takes, all eight are held by others a few times in a hundred.
const probes = 8

// An entry is one line of the priority list (Table 3).
type entry struct {
	key      uint32  // f_id
	period   uint32  // the last in which the flow was seen, for S_up
	interval uint32  // the one that the counters belong to
	alert    uint8   // q_a
	rank     uint8   // q_r
	used     bool    // false until the slot is first taken, and after remove
	loss     float64 // a_d
	bearable float64 // the bytes that the flow may lose now, for Capped
	arrived  uint64  // n_a, in bytes
	dropped  uint64  // n_d, in bytes
}

// lose counts a packet that was dropped or marked. A loss that the flow could not
// bear is not made up to it: spared for so long, TCP would overrun the queue.
func (e *entry) lose(m queue.Meta) {
	e.dropped += uint64(m.Size)
	e.bearable = max(e.bearable-float64(m.Size), 0)
}

// A table holds the entries of the flows seen in this period or the last. An
// older entry is free for reuse where it lies, so there is never a sweep.
type table struct {
	slots          []entry
	mask           uint64
	period         uint32
	current, stale int // entries last seen in this period, and in the one before
}

func newTable(capacity int) table {
	n := 1 << bits.Len(uint(2*capacity-1))
	return table{slots: make([]entry, n+probes-1), mask: uint64(n - 1)}
}

func (t *table) len() int { return t.current + t.stale }

func (t *table) live(e *entry) bool { return e.used && t.period-e.period <= 1 }

func (t *table) window(hash uint64) *[probes]entry { return (*[probes]entry)(t.slots[hash&t.mask:]) }

// find returns the flow's entry, or nil.
func (t *table) find(key uint32, hash uint64) *entry {
	w := t.window(hash)
	for i := range w {
		if e := &w[i]; e.key == key && t.live(e) {
			return e
		}
	}
	return nil
}

// insert returns a new entry for the flow, or nil if there is no room for it.
func (t *table) insert(key uint32, hash uint64) *entry {
	w := t.window(hash)
	for i := range w {
		if e := &w[i]; !t.live(e) {
			*e = entry{key: key, period: t.period, used: true}
			t.current++
			return e
		}
	}
	return nil
}

// touch keeps a live entry for another period.
func (t *table) touch(e *entry) {
	if e.period != t.period {
		e.period = t.period
		t.stale--
		t.current++
	}
}

// remove frees a live entry.
func (t *table) remove(e *entry) {
	t.touch(e)
	e.used = false
	t.current--
}

// age ends the given number of periods, at least one.
func (t *table) age(periods int64) {
	t.stale, t.current = t.current, 0
	t.period++
	if periods > 1 {
		t.stale = 0
		t.period++
	}
}
