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

// AVQ's defaults. They suit TCP over paths of 20 to 100 ms. The paper has 0.98 and
// 0.15, which cut a few flows on a fast link back before their windows have grown.
const (
	DefaultAVQTarget      = 50 * time.Millisecond
	DefaultAVQUtilization = 0.99
	DefaultAVQAlpha       = 0.05
)

// AVQConfig describes an AVQ. The zero AVQConfig has the defaults.
type AVQConfig struct {
	// Target (B) is the size of the virtual buffer. The real queue stays shorter.
	Target queue.Size
	// Utilization (γ) is the share of the link that arrivals should take.
	Utilization float64
	// Alpha (α) is how fast the virtual capacity adapts, per second.
	Alpha float64

	// ECN marks ECN-capable packets while at most a quarter of them need it,
	// and the real queue is at most twice Target.
	ECN  bool
	Rate queue.Rate // the link's; if zero it is measured
}

// AVQ is the Adaptive Virtual Queue of Kunniyur and Srikant, "Analysis and
// Design of an Adaptive Virtual Queue Algorithm for Active Queue Management". It
// signals the packets that overflow an imaginary queue on a slower link, whose
// capacity follows
//
//	dC̃/dt = α·(γ·C − x)
//
// for arrivals at rate x. Make one with NewAVQ; it serves one queue.
type AVQ struct {
	// Lengths are in bytes, and rates in bytes per nanosecond.
	length  float64       // VQ
	virtual float64       // C̃
	actual  float64       // C
	buffer  float64       // B
	arrived time.Duration // s

	alpha       float64 // per nanosecond
	utilization float64
	ecn         bool
	measured    bool // the rate was not given
	target      setpoint.Setpoint
}

// NewAVQ returns an AVQ.
func NewAVQ(c AVQConfig) (*AVQ, error) {
	if err := check.All("avq", setpoint.Check(c.Target, c.Rate),
		check.Optional("Utilization", c.Utilization, 0.01, 1),
		check.Range("Alpha", c.Alpha, 0, 1000)); err != nil {
		return nil, err
	}
	l := &AVQ{
		virtual: 1, actual: 1, // C̃ starts at C
		arrived:     math.MinInt64,
		alpha:       cmp.Or(c.Alpha, DefaultAVQAlpha) / 1e9,
		utilization: cmp.Or(c.Utilization, DefaultAVQUtilization),
		ecn:         c.ECN,
		measured:    c.Rate == 0,
		target:      setpoint.New(cmp.Or(c.Target, queue.Delay(DefaultAVQTarget)), c.Rate),
	}
	l.derive()
	return l, nil
}

// derive follows the link, and keeps C̃ the same share of it.
func (l *AVQ) derive() {
	size := l.target.Gauge.PacketSize()
	actual := l.target.Gauge.PacketRate() * size / 1e9
	l.virtual, l.actual = l.virtual/l.actual*actual, actual
	l.buffer = min(l.target.Packets(), l.target.Capacity) * size
	l.length = min(l.length, l.buffer)
}

// Stage implements [queue.Law].
func (*AVQ) Stage() queue.Stage { return queue.Arrival }

// Mark implements [queue.Law].
func (l *AVQ) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	if now >= l.target.Gauge.Next() {
		l.target.Observe(now, b)
		l.derive()
	} else if l.length+float64(m.Size) > l.buffer && l.target.Gauge.Capacity(b) > l.target.Capacity {
		l.target.Capacity = l.target.Gauge.Capacity(b) // the limit has been raised
		l.derive()
	}
	elapsed, size := float64(tick.Since(now, l.arrived)), float64(m.Size)
	l.arrived = now
	// These are tests and not min and max, which take longer over NaN and −0.
	if l.length -= l.virtual * elapsed; l.length < 0 {
		l.length = 0
	}
	if l.virtual += l.alpha * l.utilization * l.actual * elapsed; l.virtual > l.actual {
		l.virtual = l.actual
	}
	verdict := queue.Pass
	switch {
	case l.length+size <= l.buffer || l.length == 0:
		l.length += size
	case l.measured && b.Packets == 0:
		// The link may be faster than measured, and only more traffic can show it.
		return queue.Pass
	default:
		verdict = queue.Signal(m, l.ecn && !l.overloaded(b))
	}
	if verdict != queue.Drop {
		if l.virtual -= l.alpha * size; l.virtual < 0 {
			l.virtual = 0
		}
	}
	return verdict
}

// overloaded reports whether marks have evidently failed. What arrives beyond C̃
// is marked, so a low C̃ is a high share of marks.
func (l *AVQ) overloaded(b *queue.Backlog) bool {
	return l.virtual < (1-coin.Overload)*l.utilization*l.actual || float64(b.Bytes) > 2*l.buffer
}

// Tune implements [queue.Tuner].
func (l *AVQ) Tune(s queue.Settings) error {
	if err := l.target.Tune("avq", s); err != nil {
		return err
	}
	l.measured = l.measured && s.Rate == 0
	l.derive()
	return nil
}

// Report implements [queue.Reporter].
func (l *AVQ) Report(emit func(name string, value float64)) {
	size := l.target.Gauge.PacketSize()
	emit("target", l.buffer/size)
	emit("virtual_queue", l.length/size)
	emit("virtual_capacity_mbps", l.virtual*8e3)
}
