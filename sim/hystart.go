package sim

import "time"

// The constants of HyStart, with the values that Linux runs.
const (
	hystartLowWindow = 16
	hystartSamples   = 8
	hystartAckGap    = 2 * time.Millisecond
	hystartLeastRise = 4 * time.Millisecond
	hystartMostRise  = 16 * time.Millisecond
)

// hystart ends a connection's first slow start before it has lost anything. It is
// from "Taming the Elephants: New TCP Slow Start" by Ha and Rhee.
type hystart struct {
	minRTT     time.Duration
	roundStart time.Duration
	trainEnd   time.Duration // of the closely spaced acknowledgements that began the round
	roundRTT   time.Duration // the least of this round
	samples    int
}

func (h *hystart) observe(c *Conn, d *delivery) bool {
	if d.newRound {
		h.roundStart, h.trainEnd, h.roundRTT, h.samples = c.Now, c.Now, maxDuration, 0
	}
	if d.rtt > 0 {
		if h.minRTT == 0 || d.rtt < h.minRTT {
			h.minRTT = d.rtt
		}
		if c.Window >= hystartLowWindow && (h.longTrain(c) || h.risen(d.rtt)) {
			c.Threshold = min(c.Threshold, c.Window)
		}
	}
	return c.Window < c.Threshold
}

// longTrain reports whether the window, which has doubled since these segments
// left, fills the path. Pacing spreads a train over half the round trip anyway.
func (h *hystart) longTrain(c *Conn) bool {
	if c.Now-h.trainEnd > hystartAckGap {
		return false
	}
	h.trainEnd = c.Now
	if c.Pace > 0 {
		return c.Now-h.roundStart > h.minRTT
	}
	return c.Now-h.roundStart > h.minRTT/2
}

// risen reports whether this round began with a queue standing.
func (h *hystart) risen(rtt time.Duration) bool {
	h.roundRTT = min(h.roundRTT, rtt)
	h.samples++
	return h.samples > hystartSamples && h.roundRTT > h.minRTT+min(max(h.minRTT/8, hystartLeastRise), hystartMostRise)
}
