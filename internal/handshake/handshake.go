// Package handshake takes round trips from the TCP handshakes that cross a queue.
package handshake

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// longest is above any real round trip. A longer gap is a peer that was
// slow to speak, or that never answered.
const longest = 3 * time.Second

// A Timer times a few TCP handshakes at once. In either direction, the packet
// that follows a flow's SYN comes a round trip later.
type Timer [4]struct {
	sent time.Duration
	flow uint32
	open bool
}

// Concerns reports whether Observe needs to see the packet.
func (h *Timer) Concerns(m queue.Meta) bool {
	slot := &h[m.Flow%uint32(len(h))]
	return m.SYN() || slot.open && slot.flow == m.Flow
}

// Observe returns the round trip that the packet ends, or zero.
func (h *Timer) Observe(now time.Duration, m queue.Meta) time.Duration {
	slot := &h[m.Flow%uint32(len(h))]
	elapsed := tick.Since(now, slot.sent)
	waiting := slot.open && elapsed <= longest
	switch {
	case m.SYN() && waiting && slot.flow != m.Flow:
		// The earlier handshake keeps its slot. Otherwise, with many of them,
		// only the quickest would ever be timed.
	case m.SYN():
		slot.sent, slot.flow, slot.open = now, m.Flow, true
	default:
		if slot.open = false; waiting {
			return elapsed
		}
	}
	return 0
}
