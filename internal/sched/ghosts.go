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

// ghosts remember keys that have lately lost their state, in 128 KB. A flood takes
// over an idle flow's or peer's within milliseconds, and one that began among them
// would otherwise be a newcomer with every packet. One ghost overwrites another.
type ghosts struct {
	slots *[1 << ghostBits]uint32 // nil until there is a ghost
	salt  uint64
}

func (g *ghosts) reserve() {
	if g.slots == nil {
		g.slots = new([1 << ghostBits]uint32)
	}
}

func (g *ghosts) find(key uint64) (slot *uint32, tag uint32) {
	hash := (key ^ g.salt) * golden
	hash = (hash ^ hash>>32) * golden
	return &g.slots[hash>>(64-ghostBits)], uint32(hash>>16)&^timeMask | 1<<timeBits
}

// note records a key that has been idle since the given time.
func (g *ghosts) note(now time.Duration, key uint64, idleSince time.Duration) {
	if tick.Since(now, idleSince) > Memory {
		return
	}
	g.reserve()
	slot, tag := g.find(key)
	*slot = tag | uint32(idleSince>>timeShift)&timeMask
}

// recall reports whether a key was in use within about Memory.
func (g *ghosts) recall(now time.Duration, key uint64) bool {
	if g.slots == nil {
		return false
	}
	slot, tag := g.find(key)
	return *slot&^timeMask == tag && (uint32(now>>timeShift)-*slot)&timeMask <= uint32(Memory>>timeShift)
}
