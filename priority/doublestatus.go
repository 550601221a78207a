package priority

import (
	"cmp"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/coin"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
)

// The constants of Figure 71. The gain k₂ suits a target of paperTarget packets.
const (
	switchAbove    = 1.25 // q_sw / q_ref
	criticalTarget = 0.92 // q_ref2 / q_ref
	criticalGain   = 5e-4 // k₂
	paperTarget    = 50
)

// The defaults of DoubleStatusConfig.
const (
	DefaultMemory   = time.Second
	DefaultHandover = time.Second
)

// DoubleStatusConfig describes a DoubleStatus controller.
type DoubleStatusConfig struct {
	// PI is the controller of the normal status. Its Hz paces both.
	PI pi.Config
	// Memory is the time constant of the average queue, q_ave.
	Memory time.Duration
	// Handover is how long the probability takes to pass from one controller's
	// to the other's, so that a switch makes no jump.
	Handover time.Duration
}

// DoubleStatus is a PI controller that gives way to a much stiffer rule while
// the average queue is a quarter above its target (Figure 71). Under [Graded] it
// is DSPCPI.
type DoubleStatus struct {
	p       float64 // in force
	samples tick.Ticker
	coin    coin.Coin

	normal   *pi.Law // holds p_pi
	stiff    float64 // p_cri
	critical float64 // the part that p_cri has in p, from 0 to 1
	average  float64 // q_ave, in packets

	memory, handover float64 // in samples
}

// NewDoubleStatus returns a controller in its normal status.
func NewDoubleStatus(c DoubleStatusConfig) (*DoubleStatus, error) {
	if err := check.All("priority", check.Period("Memory", c.Memory), check.Period("Handover", c.Handover)); err != nil {
		return nil, err
	}
	normal, err := pi.New(c.PI)
	if err != nil {
		return nil, err
	}
	hz := cmp.Or(c.PI.Hz, pi.DefaultHz)
	return &DoubleStatus{
		normal:   normal,
		samples:  tick.New(time.Duration(float64(time.Second) / hz)),
		coin:     coin.NewUpTo(c.PI.Seed, c.PI.ECN, c.PI.MaxMark),
		memory:   cmp.Or(c.Memory, DefaultMemory).Seconds() * hz,
		handover: cmp.Or(c.Handover, DefaultHandover).Seconds() * hz,
	}, nil
}

// Stage implements [queue.Law].
func (*DoubleStatus) Stage() queue.Stage { return queue.Arrival }

// Mark implements [queue.Law].
func (d *DoubleStatus) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return d.MarkWeighted(now, m, b, 1)
}

// MarkWeighted implements [queue.Probabilistic].
func (d *DoubleStatus) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if d.samples.Due(now) {
		d.sample(now, m, b)
	}
	return d.coin.Toss(d.p, weight, m)
}

// sample runs both controllers, which keep the same instants, and chooses
// between them.
func (d *DoubleStatus) sample(now time.Duration, m queue.Meta, b *queue.Backlog) {
	steps := float64(d.samples.Take(now))
	d.normal.MarkWeighted(now, m, b, 0)
	length, capacity := d.normal.Measure(b)
	target := max(1, d.normal.Params().Target)

	d.average += (length - d.average) * min(1, steps/d.memory)
	if d.average >= switchLength(target, capacity) {
		d.critical = min(1, d.critical+steps/d.handover)
	} else {
		d.critical = max(0, d.critical-steps/d.handover)
	}
	d.stiff = criticalRule(d.stiff, length, target)
	d.p = (1-d.critical)*d.normal.Probability() + d.critical*d.stiff
}

// switchLength returns q_sw.
func switchLength(target, capacity float64) float64 {
	if switchAbove*target < capacity {
		return switchAbove * target
	}
	return target + (capacity-target)/2
}

// criticalRule returns the next p_cri. Its error is scaled to the target that k₂
// was chosen for, and a queue below q_ref2 has none: squared, it would count as
// one above.
func criticalRule(p, length, target float64) float64 {
	e := max(0, length-criticalTarget*target) * paperTarget / target
	k1 := criticalGain * e / (1 + p)
	return min(1, k1*e)
}

// Probability implements [queue.Probabilistic].
func (d *DoubleStatus) Probability() float64 { return d.p }

// Tune implements [queue.Tuner].
func (d *DoubleStatus) Tune(s queue.Settings) error { return d.normal.Tune(s) }

// Report implements [queue.Reporter] with the PI controller's values, "average",
// and "critical", which goes from 0 in the normal status to 1 in the other.
func (d *DoubleStatus) Report(emit func(name string, value float64)) {
	d.normal.Report(func(name string, value float64) {
		if name == "probability" {
			value = d.p
		}
		emit(name, value)
	})
	emit("average", d.average)
	emit("critical", d.critical)
}
