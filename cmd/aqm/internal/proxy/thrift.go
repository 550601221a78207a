package proxy

import (
	"os"
	"runtime/debug"
)

// With a crowd of connections the heap is large and changes little, and by default the
// runtime would let as much again pile up as garbage. With few, collecting early would
// cost more time than the memory is worth.
const crowd, crowdedGCPercent = 2000, 20

// A thrift sets how eagerly garbage is collected, unless the operator has.
type thrift struct {
	crowded bool
	usual   int
}

func (t *thrift) fit(conns int) {
	switch {
	case !t.crowded && conns >= crowd && os.Getenv("GOGC") == "":
		t.crowded, t.usual = true, debug.SetGCPercent(crowdedGCPercent)
	case t.crowded && conns < crowd/2:
		t.crowded = false
		debug.SetGCPercent(t.usual)
	}
}
