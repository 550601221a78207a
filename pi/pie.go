package pi

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/delay"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	// Derandomisation (§5.4) signals no packet until the probabilities since the
	// last signal add up to minAccrued, and always signals at maxAccrued.
	minAccrued, maxAccrued = 0.85, 8.5

	// catchUp bounds the updates that one call makes up for. With the default
	// gains it is enough to take the probability from either end to the other.
	catchUp = 256

	fullSize = 1500 // bytes
)

// A PIE is the law of RFC 8033, Proportional Integral controller Enhanced. Once a
// period it sets
//
//	p ← p + α·(delay − target) + β·(delay − delay_old)
//
// with smaller steps while p is small. Make one with NewPIE; it serves one queue.
type PIE struct {
	updates    tick.Ticker
	applied    float64 // p, or zero while signals are suspended
	accrued    float64 // accu_prob
	drain      *drain  // nil unless the delay is estimated
	bySize     bool
	floor      int
	floorBytes uint64

	survival, draw float64 // see spares

	random     rng.Source
	overflowed uint64 // the backlog's count when last seen

	p        float64       // drop_prob
	previous time.Duration // qdelay_old
	burst    time.Duration // burst_allowance

	target, maxBurst time.Duration
	alpha, beta      float64
	maxMark          float64 // zero without ECN
}

// NewPIE returns a PIE law.
func NewPIE(c PIEConfig) (*PIE, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	l := &PIE{
		updates:  tick.New(cmp.Or(c.Interval, DefaultPIEInterval)),
		random:   rng.New(c.Seed),
		target:   delay.Or(c.Target, DefaultPIETarget),
		maxBurst: cmp.Or(c.MaxBurst, DefaultPIEMaxBurst),
		alpha:    cmp.Or(c.Alpha, DefaultPIEAlpha),
		beta:     cmp.Or(c.Beta, DefaultPIEBeta),
		bySize:   c.ScaleBySize,
		floor:    cmp.Or(c.Floor, DefaultPIEFloor),
	}
	l.floorBytes = uint64(min(l.floor, DefaultPIEFloor)) * fullSize
	l.burst, l.survival, l.draw = l.maxBurst, 1, l.random.Float64()
	if c.ECN {
		l.maxMark = cmp.Or(c.MaxMark, DefaultPIEMaxMark)
	}
	if c.EstimateDelay {
		l.drain = new(drain)
		l.drain.setRate(c.Rate)
	}
	return l, nil
}

// Stage implements [queue.Law].
func (*PIE) Stage() queue.Stage { return queue.Arrival }

// Mark implements [queue.Law].
func (l *PIE) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	if l.drain != nil || l.bySize {
		return l.MarkWeighted(now, m, b, 1)
	}
	if l.updates.Due(now) {
		l.update(now, b)
	}
	if l.spares(l.applied, b) {
		return queue.Pass
	}
	return l.signal(m)
}

// MarkWeighted implements [queue.Probabilistic].
func (l *PIE) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if l.drain != nil {
		l.drain.observe(now, b)
	}
	if l.updates.Due(now) {
		l.update(now, b)
	}
	if l.bySize {
		weight *= float64(min(m.Size, fullSize)) / fullSize
	}
	if p := l.applied * weight; !(p > 0) || l.spares(p, b) {
		return queue.Pass
	}
	return l.signal(m)
}

// spares is drop_early of Appendix B. In place of a random number for each packet
// it draws one for each signal, and waits until the chance of having come so far
// falls below that: the gaps have the same distribution.
func (l *PIE) spares(p float64, b *queue.Backlog) bool {
	if b.Packets <= l.floor || uint64(b.Bytes-1) < l.floorBytes { // zero bytes: the host does not count them
		return true
	}
	l.accrued += p
	l.survival *= 1 - p*oneIf(l.accrued >= minAccrued)
	return l.survival > l.draw && l.accrued < maxAccrued
}

// oneIf compiles to no branch, which among many flows would be mispredicted.
func oneIf(condition bool) float64 {
	n := 0
	if condition {
		n = 1
	}
	return float64(n)
}

func (l *PIE) signal(m queue.Meta) queue.Verdict {
	l.accrued, l.survival, l.draw = 0, 1, l.random.Float64()
	return queue.Signal(m, l.p < l.maxMark)
}

// update runs every step that is due. Steps that were missed see the present delay.
func (l *PIE) update(now time.Duration, b *queue.Backlog) {
	var qdelay time.Duration
	if b.Packets > 0 {
		qdelay = l.drain.delay(b)
	}
	steps := l.updates.Take(now)
	if steps == 0 {
		return
	}
	l.step(qdelay)
	if steps > 1 {
		l.repeat(qdelay, steps-1)
	}

	// Burst tolerance (§4.4) and the safeguard of §4.1.
	calm := qdelay < l.target/2
	if l.burst > 0 {
		l.burst = time.Duration(max(0, float64(l.burst)-float64(steps)*float64(l.updates.Period())))
	}
	if l.p == 0 && calm {
		l.burst = l.maxBurst
	}
	l.applied = l.p
	if l.burst > 0 || calm && l.p < 0.2 {
		l.applied = 0
	}
	if l.p == 0 || b.Overflowed != l.overflowed {
		l.accrued, l.overflowed = 0, b.Overflowed
	}
}

// repeat takes more steps at one delay, in bounded time.
func (l *PIE) repeat(qdelay time.Duration, steps int64) {
	for range min(steps, catchUp) {
		before := l.p
		if l.step(qdelay); l.p == before {
			return
		}
	}
	if steps > catchUp && qdelay == 0 {
		l.p = 0
	}
}

// step is calculate_drop_prob of §4.2, with the cap of §5.5.
func (l *PIE) step(qdelay time.Duration) {
	change := (l.alpha*float64(qdelay-l.target) + l.beta*float64(qdelay-l.previous)) * 1e-9
	switch p := l.p; {
	case p >= 0.1:
		change = min(change, 0.02)
	case p >= 0.01:
		change /= 2
	case p >= 0.001:
		change /= 8
	case p >= 0.0001:
		change /= 32
	case p >= 0.00001:
		change /= 128
	case p >= 0.000001:
		change /= 512
	default:
		change /= 2048
	}
	l.p += change
	if qdelay == 0 && l.previous == 0 {
		l.p *= 0.98
	}
	if l.previous = qdelay; l.p < 0 || l.p > 1 {
		l.p = clamp(l.p)
	}
}

// Probability implements [queue.Probabilistic]. Derandomisation spaces signals
// out, so that a small drop_prob signals little more than half its share.
func (l *PIE) Probability() float64 {
	if l.applied == 0 {
		return 0
	}
	return 1 / (math.Ceil(minAccrued/l.applied) - 1 + 1/l.applied)
}

// Tune implements [queue.Tuner]. The rate matters only with EstimateDelay.
func (l *PIE) Tune(s queue.Settings) error {
	if err := check.All("pie", delay.CheckTarget(s.Target), check.Optional("Rate", s.Rate, queue.Bit, queue.MaxRate)); err != nil {
		return err
	}
	l.target = delay.Or(s.Target, l.target)
	if l.drain != nil {
		l.drain.setRate(s.Rate)
	}
	return nil
}

// Report implements [queue.Reporter]. "drop_prob" is the RFC's variable, which
// tc shows as "prob".
func (l *PIE) Report(emit func(name string, value float64)) {
	emit("probability", l.Probability())
	emit("drop_prob", l.p)
	emit("delay_ms", l.previous.Seconds()*1e3)
	emit("target_ms", l.target.Seconds()*1e3)
}
