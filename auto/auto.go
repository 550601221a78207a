// Package auto is the default discipline. Most users name it in a spec:
//
//	q, err := aqm.New[[]byte]("auto")
//
// It is flow queueing over CoDel, with a target and an interval that each flow finds
// for itself. [New] builds its law in Go, for a fair.FQ.
//
// CoDel's 5 ms and 100 ms suit short paths and leave long ones half empty. So a
// flow starts with a target in proportion to its own round trip, which its
// handshake shows, and has time to answer one signal before it gets the next.
// From then on the queue judges each signal by what came of it. If the link went
// idle, the signal cut too deep and the target rises. If the link stayed full, or
// the flow took no notice, the target falls, as far as CoDel's defaults.
package auto

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/delay"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// DefaultCeiling lets two flows fill a path by way of a geostationary satellite.
const DefaultCeiling = 300 * time.Millisecond

// Config describes the Law. The zero Config needs no tuning.
type Config struct {
	// Target is the lowest target. It must be a queue.Delay;
	// codel.DefaultTarget if unset.
	Target queue.Size
	// Ceiling is the highest target. It bounds the interval too, so that a
	// Ceiling of 5 ms gives plain FQ-CoDel.
	Ceiling time.Duration

	ECN  bool       // marks ECN-capable packets instead of dropping them
	Rate queue.Rate // the link's; if zero it is measured
}

func (c Config) check() error {
	var order error
	if floor := delay.Or(c.Target, codel.DefaultTarget); c.Ceiling > 0 && c.Ceiling < floor {
		order = check.Field("Ceiling", fmt.Errorf("is %v; it must be at least Target, which is %v", c.Ceiling, floor))
	}
	return check.All("auto",
		delay.CheckTarget(c.Target),
		check.Period("Ceiling", c.Ceiling),
		order,
		check.Optional("Rate", c.Rate, queue.Bit, queue.MaxRate))
}

// A Law watches a whole link for the laws of its flows. It is the Overall law of
// a fair.FQ whose NewLaw is its NewFlow, and signals no packet itself.
type Law struct {
	link usage

	floor, ceiling time.Duration // of every flow's target
	hostTrip       time.Duration // the mean of ObserveRTT's samples; zero if none

	highest   codel.Params  // of any flow, of late...
	highestAt time.Duration // ...and when it had them

	config Config
}

// New returns the Law for one link.
func New(c Config) (*Law, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	l := &Law{link: newUsage(c.Rate)}
	l.configure(c)
	return l, nil
}

func (l *Law) configure(c Config) {
	l.config = c
	l.floor = delay.Or(c.Target, codel.DefaultTarget)
	l.ceiling = cmp.Or(c.Ceiling, max(l.floor, DefaultCeiling))
	l.highest = l.plain()
}

// plain returns the parameters of a flow that has earned no patience.
func (l *Law) plain() codel.Params {
	return codel.Params{Target: l.floor, Interval: codel.DefaultInterval}
}

// NewFlow returns the law for one of the link's flows. It needs no seed.
func (l *Law) NewFlow(uint64) (queue.Law, error) {
	law, err := codel.New(codel.Config{ECN: l.config.ECN})
	if err != nil {
		return nil, err
	}
	return &flow{shared: l, codel: *law, next: math.MinInt64, quiet: math.MinInt64}, nil
}

// Stage implements [queue.Law].
func (*Law) Stage() queue.Stage { return queue.Departure }

// Mark implements [queue.Law]. It always answers Pass.
func (l *Law) Mark(now time.Duration, _ queue.Meta, b *queue.Backlog) queue.Verdict {
	if now >= l.link.gauge.Next() {
		l.link.sample(now, b)
	}
	return queue.Pass
}

// Tune implements [queue.Tuner].
func (l *Law) Tune(s queue.Settings) error {
	c := l.config
	c.Target, c.Rate = cmp.Or(s.Target, c.Target), cmp.Or(s.Rate, c.Rate)
	if err := c.check(); err != nil {
		return err
	}
	l.link.setRate(c.Rate)
	l.configure(c)
	return nil
}

// ObserveRTT implements [queue.RTTObserver]. Flows that showed no handshake, such
// as a tunnel's, take the mean of the latest samples for their round trip.
func (l *Law) ObserveRTT(rtt time.Duration) {
	if rtt = min(rtt, longestTrip); rtt > 0 {
		mean := cmp.Or(l.hostTrip, rtt)
		l.hostTrip = mean + (rtt-mean)/8
	}
}

// Report implements [queue.Reporter] with the values of the flow that has the
// highest target.
func (l *Law) Report(emit func(name string, value float64)) {
	emit("target_ms", l.highest.Target.Seconds()*1e3)
	emit("interval_ms", l.highest.Interval.Seconds()*1e3)
}

// show offers a flow's parameters to Report. Every busy flow does so once a round.
func (l *Law) show(now time.Duration, p codel.Params) {
	if p.Target >= l.highest.Target || tick.Since(now, l.highestAt) > 2*unknownTrip {
		l.highest, l.highestAt = p, now
	}
}
