package pi

import (
	"cmp"
	"math"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

// leastLoad is the lowest probability that flows are inferred from. Gains
// scale with it, so without a floor the controller could never leave zero.
const leastLoad = 0.001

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
	if err := l.target.Tune("pi", s); err != nil {
		return err
	}
	l.pinned = false
	if s.Target.Unit() != queue.Unset {
		l.scale = 1
	}
	l.derive()
	return nil
}

// derive sets the parameters from the Config, the link and the load.
func (l *Law) derive() {
	c := l.config.Value()
	p := Params{Target: l.target.Packets(), A: c.A, B: c.B}
	if c.A == 0 || c.B == 0 {
		rtt, capacity := c.RTT.Seconds(), l.target.Gauge.PacketRate()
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

// Report implements [queue.Reporter].
func (l *Law) Report(emit func(name string, value float64)) {
	emit("probability", l.p)
	emit("target", l.params.Target)
	emit("a", l.params.A)
	emit("b", l.params.B)
}

// Measure returns the queue's length and capacity as the controller counts them,
// in the packets of Params.Target.
func (l *Law) Measure(b *queue.Backlog) (length, capacity float64) {
	return l.target.Length(b), l.target.Gauge.Capacity(b)
}
