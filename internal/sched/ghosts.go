package sched

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
)

const (
	ghostBits = 15 // of a hash, that index the ghosts
	timeBits  = 10 // of a ghost, that hold a time; the rest are more of the hash
	timeShift = 28 // its unit, about a quarter of a second
	timeMask  = 1<<timeBits - 1
)

// ghosts remember keys that have lately lost their queues, in 128 KB. A flood
// takes over an idle queue within milliseconds, and a flow that began among them
// would otherwise be a stranger with every packet. One ghost overwrites another.
type ghosts [1 << ghostBits]uint32

func (t *Table) ghost(key uint64) (slot *uint32, tag uint32) {
	hash := (key ^ t.salt) * golden
	hash = (hash ^ hash>>32) * golden
	return &t.ghosts[hash>>(64-ghostBits)], uint32(hash>>16)&^timeMask | 1<<timeBits
}

// evict notes that q is about to pass to another key.
func (t *Table) evict(now time.Duration, q *Queue) {
	q.Regular = false
	if !t.Remembers || tick.Since(now, q.Backlog.IdleSince) > Memory {
		return
	}
	if t.ghosts == nil {
		t.ghosts = new(ghosts)
	}
	slot, tag := t.ghost(q.Key)
	*slot = tag | uint32(q.Backlog.IdleSince>>timeShift)&timeMask
}

// Recalls reports whether a key that has no queue was in use within about Memory.
func (t *Table) Recalls(now time.Duration, key uint64) bool {
	if t.ghosts == nil {
		return false
	}
	slot, tag := t.ghost(key)
	return *slot&^timeMask == tag && (uint32(now>>timeShift)-*slot)&timeMask <= uint32(Memory>>timeShift)
}

// keptFrom returns the time from which an empty queue counts as idle.
func (q *Queue) keptFrom() time.Duration {
	if q.Regular {
		return tick.Add(q.Backlog.IdleSince, Memory)
	}
	return q.Backlog.IdleSince
}
