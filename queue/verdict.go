package queue

import "fmt"

// A Verdict is what happens to a packet.
type Verdict uint8

// The verdicts. A Qdisc returns only the first three.
const (
	Pass    Verdict = iota // keep the packet as it is
	Mark                   // keep it and set CE
	Drop                   // discard it
	PushOut                // keep it and drop a lesser one instead; see Evictor
)

// String returns the verdict's name in lower case.
func (v Verdict) String() string { return name(v, "pass", "mark", "drop", "push out") }

// Drops reports whether a law's verdict ends in the packet's drop. A packet that
// is not ECN-capable cannot be marked, so Mark drops it. PushOut drops it too,
// unless the Qdisc has first found a lesser packet to drop instead.
func (v Verdict) Drops(m Meta) bool { return v > Mark || v == Mark && !m.ECN.Capable() }

// Signal is the verdict of a law that has chosen to signal congestion with this
// packet: Mark if mayMark is set and the packet is ECN-capable, otherwise Drop.
func Signal(m Meta, mayMark bool) Verdict {
	if mayMark && m.ECN.Capable() {
		return Mark
	}
	return Drop
}

// A Reason says why a packet was dropped.
type Reason uint8

// The reasons for a drop.
const (
	Overflow   Reason = iota // the queue was at its limit
	Congestion               // the law chose this packet
	PushedOut                // it gave way to a packet of higher rank
	Withdrawn                // its owner took it back
	Flushed                  // the queue was emptied
)

// String returns the reason's name in lower case.
func (r Reason) String() string {
	return name(r, "overflow", "congestion", "pushed out", "withdrawn", "flushed")
}

func name[E ~uint8](value E, names ...string) string {
	if int(value) < len(names) {
		return names[value]
	}
	return fmt.Sprintf("%T(%d)", value, uint8(value))
}
