package statistical

import (
	"cmp"
	"errors"
	"time"
	"unique"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	defaultFloor = 5 // packets
	// busy is the share of the link in use at which a longer queue gains too little
	// to go over the Budget.
	busy = 0.95
	// full is the share in use at which a target falls back to the Budget.
	full = 0.995
	// wasteful is the share unused above which the detector need not wait for chance.
	wasteful = 0.02
	// useMemory is the time constant of that share, and of the fall, in seconds. It
	// is not the loop's, which would let a high target outlast its cause by minutes.
	useMemory = 8.0
	// samplePeriod is close to the 170 Hz of the paper's ST-PI.
	// Its ST-RED samples at each packet, at a cost that grows with the link's rate.
	samplePeriod = 5 * time.Millisecond
	// heaviest is the most weight that one sample has, however long the gap
	// before it or short the time constant.
	heaviest = 0.05
)

// A Scalable law can be suited to a larger or smaller bandwidth-delay product.
// The RED and PI laws of packages red and pi are Scalable.
type Scalable interface {
	queue.Law
	// Loop returns b's length and the law's target, both in packets, and the time
	// in which the queue settles after a change.
	Loop(b *queue.Backlog) (length, target float64, timeConstant time.Duration)
	// Rescale multiplies the target by k, and changes the law's other parameters
	// to suit a bandwidth-delay product k times as large.
	Rescale(k float64)
}

// Config describes a Law. The zero Config has the paper's thresholds.
type Config struct {
	Detector DetectorConfig
	// TimeConstant (1/φ₁) is the memory of the variance. By default it is the
	// time constant of the law beneath.
	TimeConstant time.Duration
	// Floor and Ceiling bound the target. By default they are five packets, or one
	// for a law that reads the wait, and half the buffer.
	// The Ceiling wins over the Floor, and the buffer over both.
	// The thesis bounds nothing.
	Floor, Ceiling queue.Size
	// Budget is the target beyond which it grows only while more than a twentieth
	// of the link goes unused, and to which it returns once the link is full. Without
	// one, a few flows are given a queue about as long as their round trip.
	Budget queue.Size
	// Lean keeps the target no longer than the link needs. While the link is full, the
	// target falls back to its starting value. It is also held to half the shortest
	// recent round trip, or to three quarters of that value if that is more: traffic in
	// the other direction bunches acknowledgements, and the bursts that follow look
	// like the swing of a long path. Round trips come from ObserveRTT and from packets
	// that have [queue.Meta.SYN] set.
	Lean bool
	// Rate is the link's, for bounds that are delays; if zero it is measured.
	Rate queue.Rate
}

// A Law rescales another law whenever a [Detector] finds that the queue swings too
// much or too little. It serves one queue.
type Law struct {
	law      subject
	samples  tick.Ticker
	detector Detector
	scale    float64 // the product of every k since the target was set
	unused   float64 // the recent share of the link that carried nothing
	sent     uint64  // the backlog's bytes sent at the last sample
	path     path
	gauge    queue.Gauge
	config   unique.Handle[Config] // so that idle queues can share it
}

// New returns a Law that tunes the given one, which nothing else may then use.
func New(law Scalable, c Config) (*Law, error) { return Over(law, c) }

// Over is New for any law with a target. If the law is not Scalable and wraps none
// that is, it must be a [queue.Tuner] that reports "target" or "target_ms", and
// only that target is scaled.
func Over(law queue.Law, c Config) (*Law, error) {
	if law == nil {
		return nil, errors.New("statistical: the law is nil")
	}
	detector, err := NewDetector(c.Detector)
	if err != nil {
		return nil, err
	}
	if err := check.All("statistical",
		check.Period("TimeConstant", c.TimeConstant),
		check.Field("Floor", c.Floor.CheckPositive()),
		check.Field("Ceiling", c.Ceiling.CheckPositive()),
		check.Field("Budget", c.Budget.CheckPositive()),
		check.Optional("Rate", c.Rate, queue.Bit, queue.MaxRate)); err != nil {
		return nil, err
	}
	l := &Law{samples: tick.New(samplePeriod), detector: *detector, scale: 1, gauge: queue.NewGauge(c.Rate)}
	l.law, err = adapt(law, &l.gauge)
	if err != nil {
		return nil, err
	}
	if t, ok := l.law.(*tuned); ok && t.inTime {
		c.Floor = cmp.Or(c.Floor, queue.Packets(1))
	}
	c.Floor = cmp.Or(c.Floor, queue.Packets(defaultFloor))
	l.config = unique.Make(c)
	return l, nil
}

// Unwrap implements [queue.Wrapper].
func (l *Law) Unwrap() queue.Law { return l.law }

// Stage implements [queue.Law].
func (l *Law) Stage() queue.Stage { return l.law.Stage() }

// Mark implements [queue.Law].
func (l *Law) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	l.observe(now, m, b)
	return l.law.Mark(now, m, b)
}

// MarkWeighted implements [queue.Probabilistic].
func (l *Law) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	l.observe(now, m, b)
	return l.law.MarkWeighted(now, m, b, weight)
}

// Probability implements [queue.Probabilistic].
func (l *Law) Probability() float64 { return l.law.Probability() }

// observe is the work of every packet.
func (l *Law) observe(now time.Duration, m queue.Meta, b *queue.Backlog) {
	if h := &l.path.handshakes; h.Concerns(m) {
		l.observePath(h.Observe(now, m))
	}
	if l.samples.Due(now) {
		l.sample(now, b)
	}
}

// sample shows the detector the queue, and acts on what it finds.
func (l *Law) sample(now time.Duration, b *queue.Backlog) {
	l.gauge.Observe(now, b)
	periods := float64(l.samples.Take(now))
	length, target, timeConstant := l.law.Loop(b)
	if periods == 0 || !(target > 0) {
		return
	}
	seconds := periods * samplePeriod.Seconds()
	weight := min(seconds/cmp.Or(l.config.Value().TimeConstant, timeConstant).Seconds(), heaviest)
	useWeight := min(seconds/useMemory, heaviest)
	l.measureUse(b, seconds, useWeight)
	share := 1.0
	if l.unused > wasteful {
		share = reachable
	}
	k := l.detector.observe(length, target, weight, share)
	if l.config.Value().Budget.Unit() != queue.Unset && l.unused < 1-busy {
		most := 1.0
		if l.unused < 1-full {
			most -= useWeight
		}
		k = min(k, max(most, l.gauge.Packets(l.config.Value().Budget)/target))
	}
	if l.config.Value().Lean && l.unused < 1-full {
		// Coming from above, the detector would stop at the far edge of its dead band.
		k = min(k, max(1-useWeight, 1/l.scale))
	}
	k = l.withinPath(k, target, seconds)
	if k = l.bound(k*target, b) / target; k != 1 {
		l.law.Rescale(k)
		l.scale *= k
	}
}

// measureUse folds in what the link has carried since the last sample. A host that
// does not count departures is taken to be busy.
func (l *Law) measureUse(b *queue.Backlog, seconds, weight float64) {
	if l.sent > 0 && b.Sent.Bytes >= l.sent {
		used := float64(b.Sent.Bytes-l.sent) / (seconds * l.gauge.PacketRate() * l.gauge.PacketSize())
		l.unused += weight * (1 - used - l.unused)
	}
	l.sent = b.Sent.Bytes
}

// bound keeps a target where the law can work. It applies to every sample, since
// a target that is a delay moves with the link's rate.
func (l *Law) bound(target float64, b *queue.Backlog) float64 {
	capacity := l.gauge.Capacity(b)
	ceiling := capacity / 2
	if l.config.Value().Ceiling.Unit() != queue.Unset {
		ceiling = min(l.gauge.Packets(l.config.Value().Ceiling), capacity)
	}
	return min(max(target, l.gauge.Packets(l.config.Value().Floor)), ceiling)
}

// Tune implements [queue.Tuner] by tuning the law beneath, if that is a Tuner. A
// new target is a new starting point.
func (l *Law) Tune(s queue.Settings) error {
	if err := check.All("statistical", check.Optional("Rate", s.Rate, queue.Bit, queue.MaxRate)); err != nil {
		return err
	}
	if tuner, ok := queue.As[queue.Tuner](l.law); ok {
		if err := tuner.Tune(s); err != nil {
			return err
		}
		if s.Target.Unit() != queue.Unset {
			l.scale = 1
			l.detector.restart(0)
		}
	}
	l.gauge.SetRate(s.Rate)
	return nil
}

// Report implements [queue.Reporter] with the values of the law beneath, then
// deviation (σ over the target) and scale (the target over its starting value).
func (l *Law) Report(emit func(name string, value float64)) {
	if reporter, ok := queue.As[queue.Reporter](l.law); ok {
		reporter.Report(emit)
	}
	emit("deviation", l.detector.Deviation())
	emit("scale", l.scale)
}
