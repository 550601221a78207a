package codel

import (
	"math"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/delay"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// Params are the two numbers that CoDel runs on.
type Params struct {
	Target, Interval time.Duration
}

// Params returns the parameters in force.
func (l *Law) Params() Params { return Params{Target: l.target, Interval: l.interval} }

// SetParams replaces the parameters.
func (l *Law) SetParams(p Params) error {
	if err := check.All("codel",
		check.Range("Target", p.Target, 1, tick.MaxPeriod),
		check.Range("Interval", p.Interval, tick.MinPeriod, tick.MaxPeriod)); err != nil {
		return err
	}
	l.target, l.interval = p.Target, p.Interval
	return nil
}

// Next returns the first instant at which Mark can answer anything but Pass, so
// long as the wait stays above the target and the parameters stay as they are. Before
// then a law that holds this one may skip the call for a packet with a queue behind it.
func (l *Law) Next() time.Duration {
	switch {
	case !l.above || l.pending || l.ceThreshold != queue.Never:
		return math.MinInt64
	case l.dropping:
		return l.dropNext
	default:
		return tick.Add(l.aboveSince, l.interval)
	}
}

// Tune implements [queue.Tuner]. CoDel has no use for the rate.
func (l *Law) Tune(s queue.Settings) error {
	if err := check.All("codel", delay.CheckTarget(s.Target)); err != nil {
		return err
	}
	l.target = delay.Or(s.Target, l.target)
	return nil
}

// Report implements [queue.Reporter].
func (l *Law) Report(emit func(name string, value float64)) {
	emit("target_ms", l.target.Seconds()*1e3)
	emit("count", float64(l.count))
}
