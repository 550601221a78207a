package pi

import (
	"cmp"
	"math"
	"unique"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

const (
	// leastTarget is the shortest queue, in packets, that is derived from a delay.
	leastTarget = 5
	// leastLoad is the lowest probability that flows are inferred from. Gains
	// scale with it, so without a floor the controller could never leave zero.
	leastLoad = 0.001
)

// Params are the numbers that the controller runs on.
type Params struct {
	Target float64 // q_ref, in packets
	A, B   float64
}

// Params returns the parameters in force.
func (l *Law) Params() Params { return l.params }

// SetParams replaces the parameters. They are then no longer derived from the
// Config and the link, until the next Tune.
func (l *Law) SetParams(p Params) error {
	if !(p.Target >= 0 && p.Target <= queue.MaxPackets && p.A >= 0 && p.A <= maxGain && math.Abs(p.B) <= p.A) {
		return check.All("pi",
			check.Range("Target", p.Target, 0, queue.MaxPackets),
			check.Range("A", p.A, 0, maxGain),
			check.Range("B", p.B, -p.A, p.A))
	}
	l.params, l.pinned = p, true
	return nil
}

// Tune implements [queue.Tuner].
func (l *Law) Tune(s queue.Settings) error {
	c := l.config.Value()
	c.Target, c.Rate = cmp.Or(s.Target, l.target), cmp.Or(s.Rate, c.Rate)
	if err := c.check(); err != nil {
		return err
	}
	l.target, c.Target = c.Target, queue.Size{}
	l.config, l.pinned = unique.Make(c), false
	l.gauge.SetRate(c.Rate)
	if s.Target.Unit() != queue.Unset {
		l.scale = 1
	}
	l.derive()
	return nil
}

// derive sets the parameters from the Config, the link and the load.
func (l *Law) derive() {
	c := l.config.Value()
	p := Params{Target: targetPackets(&l.gauge, l.target, l.capacity), A: c.A, B: c.B}
	if c.A == 0 || c.B == 0 {
		rtt, capacity := c.RTT.Seconds(), l.gauge.PacketRate()
		flows := float64(c.Flows)
		if flows == 0 {
			flows = max(1, rtt*capacity*math.Sqrt(max(l.load, leastLoad)/2))
		}
		a, b := design(flows, rtt, capacity, c.Hz)
		// A gain that is given, or capped, keeps the design's zero.
		scale := min(1, maxGain/a)
		if c.A != 0 {
			scale = c.A / a
		} else if c.B != 0 && b > 0 {
			scale = min(c.B/b, maxGain/a)
		}
		p.A, p.B = max(a*scale, c.B), cmp.Or(c.B, b*scale)
	}
	l.params = l.scaled(p)
}

// targetPackets converts a target to packets, for a queue of the given capacity.
func targetPackets(g *queue.Gauge, target queue.Size, capacity float64) float64 {
	if target.Unit() == queue.InTime {
		return min(max(g.Packets(target), leastTarget), capacity/2)
	}
	return g.Packets(target)
}

// Report implements [queue.Reporter].
func (l *Law) Report(emit func(name string, value float64)) {
	emit("probability", l.p)
	emit("target", l.params.Target)
	emit("a", l.params.A)
	emit("b", l.params.B)
}
