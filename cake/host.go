package cake

import (
	"time"

	"github.com/aqm/aqm/internal/idle"
	"github.com/aqm/aqm/internal/sched"
)

// hostBytes is roughly what a host takes, with its place in the table.
const hostBytes = 128

// A host is a source or a destination in one tin. It rests while it has no busy flow.
type host = idle.Entry[uint64, hostState]

type hostState struct {
	busyFlows   int
	sparseUntil int64 // the virtual time up to which it has had sparse turns
}

// hosts finds hosts by key, and gives idle ones to new keys.
type hosts struct {
	table idle.Table[uint64, hostState]
	spare []host
}

// addFlow counts one more busy flow for a host, and returns that.
func (hs *hosts) addFlow(now time.Duration, key uint64) *host {
	h := hs.table.Find(key)
	if h == nil {
		h = hs.vacancy(now)
		hs.table.Add(key, h)
	}
	hs.table.Use(h)
	h.Value.busyFlows++
	return h
}

func (hs *hosts) removeFlow(now time.Duration, h *host) {
	h.Value.busyFlows--
	if h.Value.busyFlows == 0 {
		hs.table.Rest(now, h)
	}
}

func (hs *hosts) vacancy(now time.Duration) *host {
	if h := hs.table.Expired(now, sched.Linger, sched.Lingering); h != nil {
		hs.table.Remove(h)
		h.Value = hostState{}
		return h
	}
	if len(hs.spare) == 0 {
		return new(host)
	}
	h := &hs.spare[0]
	hs.spare = hs.spare[1:]
	return h
}

// reserve allocates for n hosts.
func (hs *hosts) reserve(n int) {
	if more := n - hs.table.Len(); more > len(hs.spare) {
		hs.spare = make([]host, more)
	}
	hs.table.Reserve(n)
}
