package red

import (
	"cmp"
	"math"
	"time"
	"unique"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

const (
	minMaxP   = 1e-9
	minWeight = 1e-12
	// leastMin is the lowest Min, in packets, that is derived from a delay.
	leastMin = 5
	// leastDerivedMaxP is the floor that Adaptive RED has too.
	leastDerivedMaxP = 0.01
)

// Params are the four numbers that RED runs on. Lengths are in packets.
type Params struct {
	Min, Max float64 // min_th, max_th
	MaxP     float64 // max_p
	Weight   float64 // w_q
}

// Config returns the Config that the law was made from, as Tune has changed it.
func (l *Law) Config() Config {
	c := l.shared.Value()
	c.Target, c.Curve, c.Rule, c.Seed = l.target, l.shape, l.rule, l.seed
	return c
}

func (l *Law) setConfig(c Config) {
	l.target, l.shape, l.rule, l.seed = c.Target, c.Curve, c.Rule, c.Seed
	c.Target, c.Curve, c.Rule, c.Seed = queue.Size{}, nil, nil, 0
	l.shared = unique.Make(c)
}

// Params returns the parameters in force.
func (l *Law) Params() Params {
	return Params{Min: l.hot.Min / l.unit, Max: l.max / l.unit, MaxP: l.maxP, Weight: l.hot.Weight}
}

// SetParams replaces the parameters. They are then no longer derived from the
// Config and the link, until the next Tune; a Rule still adapts MaxP.
func (l *Law) SetParams(p Params) error {
	if !(p.Min >= 0 && p.Min < p.Max && p.Max <= queue.MaxPackets &&
		p.MaxP >= minMaxP && p.MaxP <= 1 && p.Weight >= minWeight && p.Weight <= 1) {
		return check.All("red",
			check.Range("Max", p.Max, math.SmallestNonzeroFloat64, queue.MaxPackets),
			check.Range("Min", p.Min, 0, math.Nextafter(p.Max, 0)),
			check.Range("MaxP", p.MaxP, minMaxP, 1),
			check.Range("Weight", p.Weight, minWeight, 1))
	}
	l.pinned = true
	l.apply(p)
	return nil
}

// Tune implements [queue.Tuner]. A new target replaces both thresholds.
func (l *Law) Tune(s queue.Settings) error {
	c := l.Config()
	if s.Target.Unit() != queue.Unset {
		c.Target, c.Min, c.Max = s.Target, queue.Size{}, queue.Size{}
	}
	c.Rate = cmp.Or(s.Rate, c.Rate)
	if err := c.check(); err != nil {
		return err
	}
	l.setConfig(c)
	l.pinned = false
	l.gauge.SetRate(c.Rate)
	if s.Target.Unit() != queue.Unset {
		l.scale = 1
		l.interval.SetPeriod(c.Interval)
	}
	l.derive()
	return nil
}

// derive sets the parameters from the Config and the link, by the guidelines of
// Floyd, Gummadi and Shenker's Adaptive RED.
func (l *Law) derive() {
	c := l.Config()
	if inBytes := cmp.Or(c.Max, c.Min, c.Target).Unit() != queue.InPackets; inBytes != l.hot.InBytes {
		l.hot.InBytes = inBytes
		l.hot.Average /= l.unit
		if inBytes {
			l.hot.Average *= l.gauge.PacketSize()
		}
	}
	l.unit = 1
	if l.hot.InBytes {
		l.unit = l.gauge.PacketSize()
	}
	p := Params{MaxP: l.maxP, Weight: c.Weight}
	p.Min, p.Max = l.thresholds(&c)
	if c.derivesMaxP() && !l.adapted {
		// Flows on a faster link have larger windows, and need fewer signals.
		p.MaxP = min(max(1/(p.Max-p.Min), leastDerivedMaxP), DefaultMaxP)
	}
	if p.Weight == 0 {
		packets := cmp.Or(c.TimeConstant, time.Second).Seconds() * l.gauge.PacketRate()
		p.Weight = -math.Expm1(-1 / packets) // 1 − e^(−1/C)
	}
	p.Min, p.Max, p.Weight = p.Min*l.scale, p.Max*l.scale, min(max(p.Weight/l.scale, minWeight), 1)
	l.apply(p)
}

// thresholds returns min_th and max_th in packets.
func (l *Law) thresholds(c *Config) (low, high float64) {
	low, high = l.gauge.Packets(c.Min), l.gauge.Packets(c.Max)
	target := l.gauge.Packets(cmp.Or(c.Target, queue.Delay(DefaultTarget)))
	hasMin, hasMax, hasTarget := c.Min.Unit() != queue.Unset, c.Max.Unit() != queue.Unset, c.Target.Unit() != queue.Unset
	switch {
	case hasMin && hasMax:
	case hasMin && (hasTarget || low == 0):
		high = 2*target - low
	case hasMin:
		high = 3 * low
	case hasMax && hasTarget:
		low = max(0, 2*target-high)
	case hasMax:
		low = high / 3
	default:
		if !hasTarget || c.Target.Unit() == queue.InTime {
			// A delay must come to enough packets for a burst, and few enough
			// that the law acts before the queue is full.
			target = min(max(target, 2*leastMin), l.capacity/2)
		}
		half := cmp.Or(c.Spread, 0.5) * target
		if target < l.capacity {
			half = min(half, l.capacity-target)
		}
		low, high = target-half, target+half
	}
	if high <= low {
		high = low + 1
	}
	return low, high
}

// apply puts parameters in the form that the packet path uses.
func (l *Law) apply(p Params) {
	l.hot.Min, l.max, l.maxP, l.hot.Weight = p.Min*l.unit, p.Max*l.unit, p.MaxP, p.Weight
	l.hot.Keep = 1 - p.Weight
	l.hot.Start, l.hot.End = l.hot.Min, l.hot.Min
	if l.hot.Average >= l.hot.Min {
		l.locate()
	}
}

// status describes the law to its Rule.
func (l *Law) status() Status {
	s := Status{Params: l.Params(), Average: l.Average(), Previous: l.previous}
	s.Target = (s.Min + s.Max) / 2
	if target := l.gauge.Packets(l.target) * l.scale; !l.pinned && target > s.Min && target < s.Max &&
		l.shared.Value().Min.Unit() != queue.Unset {
		s.Target = target
	}
	return s
}

// adapt lets the Rule set max_p.
func (l *Law) adapt() {
	s := l.status()
	if p := l.rule.MaxP(s); !math.IsNaN(p) && p != s.MaxP {
		s.MaxP, l.adapted = min(max(p, minMaxP), 1), true
		l.apply(s.Params)
	}
	l.previous = s.Average
}

// Gauge returns a copy of what the law has measured of the link.
func (l *Law) Gauge() queue.Gauge { return l.gauge }

// Average returns the average queue length in packets.
func (l *Law) Average() float64 { return l.hot.Average / l.unit }

// Report implements [queue.Reporter].
func (l *Law) Report(emit func(name string, value float64)) {
	s := l.status()
	emit("average", s.Average)
	emit("probability", l.Probability())
	emit("target", s.Target)
	emit("min", s.Min)
	emit("max", s.Max)
	emit("max_p", s.MaxP)
	emit("weight", s.Weight)
}
