package shaper

// LightPacket is the most bytes of a light packet: an acknowledgement, a ping, or
// a frame of speech or of a game.
const LightPacket = 300

// overdraft is how many bytes may pass a closed Window.
const overdraft = 6000

// A Window holds packets back once a running total of bytes has been sent. The
// zero Window is always open.
//
// A light packet adds little to a queue further on, and would lose a round trip
// by waiting here. So each one that arrives at a closed Window lets one packet
// out, which under flow queueing is itself. If a heavy one leaves instead, no
// more may.
type Window struct {
	sent, allowance uint64
	bounded         bool
	passes          int
	overdrawn       uint64
}

// Sent returns the running total.
func (w *Window) Sent() uint64 { return w.sent }

// Allow sets the total at which the Window closes.
func (w *Window) Allow(total uint64) { w.allowance, w.bounded = total, true }

// OpenAfter reports whether any packet may leave once so many more bytes have.
func (w *Window) OpenAfter(bytes uint64) bool { return !w.bounded || w.sent+bytes < w.allowance }

func (w *Window) full() bool { return !w.OpenAfter(0) }

// Open reports whether a packet may leave.
func (w *Window) Open() bool { return !w.full() || w.passes > 0 }

// Arrive notes a packet that has been queued.
func (w *Window) Arrive(bytes uint32) {
	if w.full() && bytes <= LightPacket && w.overdrawn < overdraft {
		w.passes++
	}
}

// Depart counts a packet that leaves: its size, and its cost on the wire.
func (w *Window) Depart(size uint32, cost uint64) {
	switch {
	case !w.full():
		w.passes, w.overdrawn = 0, 0
	case size > LightPacket || w.overdrawn+cost >= overdraft:
		w.passes, w.overdrawn = 0, overdraft
	default:
		w.passes, w.overdrawn = w.passes-1, w.overdrawn+cost
	}
	w.sent += cost
}
