package sim

import (
	"math"
	"slices"
	"time"
)

// The constants of BBR.
const (
	bbrHighGain      = 2 / math.Ln2
	bbrWindowGain    = 2
	bbrRateRounds    = 10 // BtlBwFilterLen
	bbrMinRTTLife    = 10 * time.Second
	bbrProbeRTTTime  = 200 * time.Millisecond
	bbrMinWindow     = 4
	bbrInitialWindow = 10
	bbrQuanta        = 3 * 2 // room for three bursts, of two segments
	bbrGrowth        = 1.25  // a rate that rises by less in...
	bbrFlatRounds    = 3     // ...this many rounds has filled the pipe
)

var bbrCycle = [...]float64{1.25, 0.75, 1, 1, 1, 1, 1, 1}

type bbrState uint8

const (
	startup bbrState = iota
	drain
	probeBW
	probeRTT
)

// bbr is version 1 of BBR, the one in Linux, from draft 00 of "BBR Congestion
// Control" by Cardwell, Cheng, Yeganeh and Jacobson. It sends at the highest rate
// that it has lately seen delivered. Loss does not slow it for long, and marks
// not at all.
type bbr struct {
	state bbrState
	rates [bbrRateRounds]float64 // the highest of each round, in segments a second
	round int

	minRTT   time.Duration // RTprop
	minRTTAt time.Duration

	filled     bool
	fullRate   float64
	flatRounds int

	phase     int // of bbrCycle
	phaseAt   time.Duration
	probeEnds time.Duration // zero until the pipe has drained for ProbeRTT
	probeFrom int           // the round in which it had

	priorWindow  float64
	repairing    bool
	conserveTill int64 // until this total, it sends only as many as arrive
}

func (*bbr) Grow(*Conn, int) {}

func (b *bbr) Reduce(c *Conn, why Signal) {
	if why == TimedOut {
		b.saveWindow(c)
		b.repairing = true
	}
}

func (b *bbr) observe(c *Conn, d *delivery) bool {
	b.updateRate(d)
	b.advanceCycle(c, d)
	b.checkFull(d)
	if b.state == startup && b.filled {
		b.state = drain
	}
	if b.state == drain && float64(d.inFlight) <= b.window(1) {
		b.enterProbeBW(c)
	}
	b.updateMinRTT(c, d)
	if rate := b.pacingGain() * b.rate(); rate > 0 && (b.filled || rate > c.rate) {
		c.rate = rate
	}
	b.setWindow(c, d)
	return true
}

// start sets the rate, once the handshake is over.
func (b *bbr) start(c *Conn) {
	b.minRTT, b.minRTTAt = c.RTT, c.Now
	c.rate = bbrHighGain * c.Window / max(c.RTT, time.Millisecond).Seconds()
}

// rate is BtlBw.
func (b *bbr) rate() float64 { return slices.Max(b.rates[:]) }

// window is BBRInflight: the gain times the bandwidth-delay product.
func (b *bbr) window(gain float64) float64 { return gain*b.rate()*b.minRTT.Seconds() + bbrQuanta }

func (b *bbr) pacingGain() float64 {
	return [...]float64{startup: bbrHighGain, drain: 1 / bbrHighGain, probeBW: bbrCycle[b.phase], probeRTT: 1}[b.state]
}

func (b *bbr) updateRate(d *delivery) {
	best := b.rate()
	if d.newRound {
		b.round++
		b.rates[b.round%bbrRateRounds] = 0
	}
	sample := d.rate
	if d.appLimited || b.state == probeRTT { // it says only that the path is no slower
		sample = max(sample, best)
	}
	b.rates[b.round%bbrRateRounds] = max(b.rates[b.round%bbrRateRounds], sample)
}

func (b *bbr) checkFull(d *delivery) {
	switch {
	case b.filled || !d.newRound || d.appLimited:
	case b.rate() >= b.fullRate*bbrGrowth:
		b.fullRate, b.flatRounds = b.rate(), 0
	default:
		b.flatRounds++
		b.filled = b.flatRounds >= bbrFlatRounds
	}
}

// enterProbeBW starts the cycle anywhere but at its drain. The clock's
// nanoseconds stand in for a random number.
func (b *bbr) enterProbeBW(c *Conn) {
	b.state, b.phaseAt = probeBW, c.Now
	b.phase = (2 + int(c.Now%time.Duration(len(bbrCycle)-1))) % len(bbrCycle)
}

func (b *bbr) advanceCycle(c *Conn, d *delivery) {
	if b.state != probeBW {
		return
	}
	done, before := c.Now-b.phaseAt > b.minRTT, float64(d.inFlight+d.acked)
	switch gain := bbrCycle[b.phase]; {
	case gain > 1:
		done = done && (d.lost > 0 || before >= b.window(gain))
	case gain < 1:
		done = done || before <= b.window(1)
	}
	if done {
		b.phase, b.phaseAt = (b.phase+1)%len(bbrCycle), c.Now
	}
}

// updateMinRTT keeps the least round trip, and empties the pipe to measure it
// again when it has grown stale.
func (b *bbr) updateMinRTT(c *Conn, d *delivery) {
	stale := c.Now-b.minRTTAt > bbrMinRTTLife
	if d.rtt > 0 && (d.rtt < b.minRTT || stale || b.minRTT == 0) {
		b.minRTT, b.minRTTAt = d.rtt, c.Now
	}
	if stale && b.state != probeRTT {
		b.saveWindow(c)
		b.state, b.probeEnds = probeRTT, 0
	}
	switch {
	case b.state != probeRTT:
	case b.probeEnds == 0:
		if d.inFlight <= bbrMinWindow {
			b.probeEnds, b.probeFrom = c.Now+bbrProbeRTTTime, b.round
		}
	case c.Now > b.probeEnds && b.round > b.probeFrom:
		b.minRTTAt, b.state, c.Window = c.Now, startup, max(c.Window, b.priorWindow)
		if b.filled {
			b.enterProbeBW(c)
		}
	}
}

func (b *bbr) saveWindow(c *Conn) {
	if !b.repairing && b.state != probeRTT {
		b.priorWindow = 0
	}
	b.priorWindow = max(b.priorWindow, c.Window)
}

func (b *bbr) setWindow(c *Conn, d *delivery) {
	acked, sendable := float64(d.acked), float64(d.inFlight+d.acked)
	switch repairing := d.phase > open; {
	case repairing && !b.repairing:
		b.saveWindow(c)
		b.repairing, b.conserveTill, c.Window = true, d.total+d.inFlight, sendable
	case !repairing && b.repairing:
		b.repairing, b.conserveTill, c.Window = false, 0, max(c.Window, b.priorWindow)
	default:
		c.Window = max(c.Window-float64(d.lost), 1)
	}

	gain := bbrHighGain
	if b.state == probeBW {
		gain = bbrWindowGain
	}
	switch target := b.window(gain); {
	case d.total < b.conserveTill:
		c.Window = max(c.Window, sendable)
	case b.filled:
		c.Window = min(c.Window+acked, target)
	case c.Window < target || d.total < bbrInitialWindow:
		c.Window += acked
	}
	if c.Window = max(c.Window, bbrMinWindow); b.state == probeRTT {
		c.Window = bbrMinWindow
	}
}
