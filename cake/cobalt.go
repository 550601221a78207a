package cake

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/delay"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/queue"
)

// COBALTConfig describes a COBALT law. The zero COBALTConfig has CoDel's defaults.
type COBALTConfig struct {
	// Target is the standing wait to allow. It must be a queue.Delay.
	Target queue.Size
	// Interval should be about the longest round trip.
	Interval time.Duration
	// Rate is the link's rate, if it is known. On a slow link the law then raises
	// the target and the interval, to leave room for a few full packets.
	Rate queue.Rate
	// NoECN makes the law drop packets that it would mark.
	NoECN bool

	Seed uint64
}

// A COBALT is CoDel and BLUE side by side. CoDel's part signals at a rising rate
// while packets wait too long, which is enough for senders that slow down. BLUE's
// part drops at random, the more the longer the queue overflows, for those that
// do not. Make one with NewCOBALT; it serves one queue.
type COBALT struct {
	cobalt
	config COBALTConfig
	own    timing
}

// NewCOBALT returns a COBALT law.
func NewCOBALT(c COBALTConfig) (*COBALT, error) {
	l := &COBALT{config: COBALTConfig{Interval: cmp.Or(c.Interval, codel.DefaultInterval)}}
	if err := cmp.Or(check.All("cobalt", check.Period("Interval", c.Interval)), l.Tune(queue.Settings{Target: c.Target, Rate: c.Rate})); err != nil {
		return nil, err
	}
	l.cobalt = newCobalt(&l.own, !c.NoECN, rng.New(c.Seed))
	return l, nil
}

// Tune implements [queue.Tuner].
func (l *COBALT) Tune(s queue.Settings) error {
	if err := check.All("cobalt", delay.CheckTarget(s.Target), checkRate("Rate", s.Rate)); err != nil {
		return err
	}
	c := &l.config
	c.Target, c.Rate = cmp.Or(s.Target, c.Target), cmp.Or(s.Rate, c.Rate)
	l.own = newTiming(delay.Or(c.Target, codel.DefaultTarget), c.Interval, int64(c.Rate/8), DefaultMTU)
	return nil
}

// Stage implements [queue.Law].
func (*COBALT) Stage() queue.Stage { return queue.Departure }

// Mark implements [queue.Law]. It may mark the last packet in a queue, but never
// drops it.
func (l *COBALT) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return l.mark(now, m, b)
}

// Report implements [queue.Reporter]. The probability is BLUE's.
func (l *COBALT) Report(emit func(name string, value float64)) { l.report(emit) }

// A timing is a target and an interval, scaled to a rate.
type timing struct {
	target, interval time.Duration
	mtuTime          time.Duration // to send a full packet; zero if the rate is unknown
}

// slowestScaled is the rate, in bytes a second, below which timing grows no more.
const slowestScaled = 64

func newTiming(target, rtt time.Duration, bytesPerSecond int64, mtu int) timing {
	var t timing
	if bytesPerSecond > 0 {
		t.mtuTime = time.Duration(mtu) * time.Second / time.Duration(max(bytesPerSecond, slowestScaled))
	}
	t.target = max(target, t.mtuTime+t.mtuTime/2)
	t.interval = max(rtt+t.target-target, 2*t.target)
	return t
}

// late reports whether a packet has waited too long.
func (t *timing) late(wait time.Duration) bool { return wait > max(t.target, 4*t.mtuTime) }

// gap is CoDel's control law, interval/√count. A count of zero acts as one.
func (t *timing) gap(count uint32) time.Duration {
	return time.Duration(float64(t.interval) / math.Sqrt(float64(max(count, 1))))
}
