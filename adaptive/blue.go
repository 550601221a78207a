package adaptive

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/coin"
	"github.com/aqm/aqm/internal/setpoint"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// BLUE's defaults. They suit TCP over paths of 20 to 100 ms.
const (
	DefaultBLUETarget = 50 * time.Millisecond
	DefaultBLUEFreeze = 100 * time.Millisecond
)

// Steps that are not given are shares of the probability, which is taken to be
// at least blueLeast so that it can leave zero.
const (
	blueRise  = 0.1
	blueFall  = 0.1
	blueLeast = 0.001
)

// BLUEConfig describes a BLUE. The zero BLUEConfig takes steps in proportion to
// the probability, since no fixed step suits both four flows and four hundred.
type BLUEConfig struct {
	// Target is the threshold: a longer queue counts as an overflow.
	// Without one, BLUE would fill the whole buffer first.
	Target queue.Size
	// Increment (δ₁) is added to the probability on an overflow, and Decrement
	// (δ₂) taken off when the link is idle. If only one is set, δ₁ = 10·δ₂.
	Increment, Decrement float64
	// Freeze (freeze_time) is the least time between two changes; about a round trip.
	Freeze time.Duration

	// ECN marks ECN-capable packets while the probability is at most a quarter.
	ECN  bool
	Rate queue.Rate // the link's; if zero it is measured
	Seed uint64
}

// BLUE learns one probability from overflows and idleness, as in Feng, Shin,
// Kandlur and Saha, "The BLUE Active Queue Management Algorithms". Make one with
// NewBLUE; it serves one queue.
type BLUE struct {
	p          float64
	thaw       time.Duration // last_update + freeze_time
	overflowed uint64        // the backlog's count at the last arrival
	arrived    time.Duration // and when that was
	coin       coin.Coin

	threshold            float64 // in packets
	increment, decrement float64
	freeze               time.Duration
	target               setpoint.Setpoint
}

// NewBLUE returns a BLUE.
func NewBLUE(c BLUEConfig) (*BLUE, error) {
	if err := check.All("blue", setpoint.Check(c.Target, c.Rate),
		check.Range("Increment", c.Increment, 0, 1),
		check.Range("Decrement", c.Decrement, 0, 1),
		check.Period("Freeze", c.Freeze)); err != nil {
		return nil, err
	}
	l := &BLUE{
		thaw:      math.MinInt64,
		coin:      coin.New(c.Seed, c.ECN),
		increment: cmp.Or(c.Increment, 10*c.Decrement),
		decrement: cmp.Or(c.Decrement, c.Increment/10),
		freeze:    cmp.Or(c.Freeze, DefaultBLUEFreeze),
		target:    setpoint.New(cmp.Or(c.Target, queue.Delay(DefaultBLUETarget)), c.Rate),
	}
	l.threshold = l.target.Packets()
	return l, nil
}

// Stage implements [queue.Law].
func (*BLUE) Stage() queue.Stage { return queue.Arrival }

// Mark implements [queue.Law].
func (l *BLUE) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return l.MarkWeighted(now, m, b, 1)
}

// MarkWeighted implements [queue.Probabilistic].
func (l *BLUE) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if now >= l.target.Gauge.Next() {
		l.target.Observe(now, b)
		l.threshold = l.target.Packets()
	}
	if now > l.thaw {
		if b.Overflowed > l.overflowed || l.target.Length(b) > l.threshold {
			l.raise(now)
		} else if b.Packets == 0 {
			l.lower(now, b)
		}
	}
	l.overflowed, l.arrived = b.Overflowed, now
	return l.coin.Toss(l.p, weight, m)
}

func (l *BLUE) raise(now time.Duration) {
	l.p = min(1, l.p+cmp.Or(l.increment, blueRise*max(l.p, blueLeast)))
	l.thaw = tick.Add(now, l.freeze)
}

// lower takes a step, and one more for each whole freeze time of silence.
func (l *BLUE) lower(now time.Duration, b *queue.Backlog) {
	if l.p == 0 {
		return
	}
	steps := 1 + float64(tick.Since(now, max(b.IdleSince, l.arrived, l.thaw))/l.freeze)
	l.p = max(0, l.p-steps*cmp.Or(l.decrement, blueFall*max(l.p, blueLeast)))
	l.thaw = tick.Add(now, l.freeze)
}

// Probability implements [queue.Probabilistic].
func (l *BLUE) Probability() float64 { return l.p }

// Tune implements [queue.Tuner].
func (l *BLUE) Tune(s queue.Settings) error {
	err := l.target.Tune("blue", s)
	l.threshold = l.target.Packets()
	return err
}

// Report implements [queue.Reporter].
func (l *BLUE) Report(emit func(name string, value float64)) {
	emit("probability", l.p)
	emit("target", l.threshold)
}
