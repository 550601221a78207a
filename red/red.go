// Package red implements Random Early Detection. Most users name it in a spec:
//
//	q, err := aqm.New[[]byte]("red target=15ms ecn")
//
// [New] builds the same law in Go. It is from Floyd and Jacobson, "Random Early
// Detection Gateways for Congestion Avoidance".
//
// RED keeps a moving average of the queue's length and signals arrivals with a
// probability that rises with it. Its variants are parts of the one [Law]: a
// [Curve] changes the shape of that rise, and a [Rule] adapts its height.
package red

import (
	"cmp"
	"math"
	"time"
	"unique"

	"github.com/aqm/aqm/internal/ramp"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// negligible is an average that may as well be zero.
const negligible = 1e-3

// A Law is RED. Make one with New; it serves one queue.
type Law struct {
	hot ramp.Ramp // the average and the line; first, for ramp.Of. max is in the same unit

	max, maxP float64 // max_th and max_p
	unit      float64 // the length of a packet
	scale     float64 // the product of the factors given to Rescale
	pinned    bool    // SetParams is in charge
	adapted   bool    // the Rule has moved max_p

	previous float64       // avg in packets at the Rule's last turn
	decayed  time.Duration // the time up to which idleness is accounted for
	capacity float64       // of the queue, in packets
	random   rng.Source
	interval tick.Ticker
	gauge    queue.Gauge

	// The Config is held apart from what one law alone may have, so that idle
	// queues can share it.
	shared unique.Handle[Config]
	target queue.Size // the variance detector may tune it often
	shape  Curve
	rule   Rule
	seed   uint64
}

// New returns a RED law.
func New(c Config) (*Law, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	c.Interval = cmp.Or(c.Interval, DefaultInterval)
	l := &Law{
		decayed:  math.MinInt64,
		maxP:     cmp.Or(c.MaxP, DefaultMaxP),
		unit:     1,
		scale:    1,
		capacity: queue.MaxPackets,
		random:   rng.New(c.Seed),
		interval: tick.New(c.Interval),
		gauge:    queue.NewGauge(c.Rate),
	}
	l.setConfig(c)
	l.hot.Until = math.MinInt64
	l.beginGap()
	l.derive()
	return l, nil
}

// Stage implements [queue.Law].
func (*Law) Stage() queue.Stage { return queue.Arrival }

// Mark implements [queue.Law].
func (l *Law) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return l.MarkWeighted(now, m, b, 1)
}

// MarkWeighted implements [queue.Probabilistic].
func (l *Law) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if now >= l.hot.Until {
		l.upkeep(now, b)
	}
	if b.Packets > 0 {
		l.hot.Average = l.hot.Fold(l.hot.Average, l.hot.Length(b.Packets, b.Bytes))
	} else if l.hot.Average > 0 {
		l.decay(now, b)
	}
	if l.hot.Average < l.hot.Min || b.Packets < ramp.Shortest {
		l.hot.Spent = 0
		return queue.Pass
	}
	p := l.hot.Line(l.hot.Average)
	if l.hot.Average < l.hot.Start || l.hot.Average >= l.hot.End {
		if p = l.locate(); p >= 1 {
			return l.signal(m)
		}
		if l.shared.Value().ScaleBySize {
			p *= float64(m.Size) / l.packetSize()
		}
	}
	p *= weight
	if l.hot.Spent += p; l.hot.Due(l.hot.Spent, p) && !l.waiting(p) {
		return l.signal(m)
	}
	return queue.Pass
}

// decay ages the average as if the packets that the link could have sent while
// idle had all found the queue empty: avg ← (1 − w_q)^m·avg.
func (l *Law) decay(now time.Duration, b *queue.Backlog) {
	idle := tick.Since(now, max(b.IdleSince, l.decayed))
	l.decayed = now
	factor := l.hot.Keep
	if m := idle.Seconds() * l.gauge.PacketRate() * l.gauge.PacketSize() / l.packetSize(); m > 1 {
		factor = math.Exp(m * math.Log1p(-l.hot.Weight))
	}
	if l.hot.Average *= factor; l.hot.Average < negligible {
		l.hot.Average = 0
	}
}

// beginGap draws the place of the next signal.
func (l *Law) beginGap() {
	l.hot.Spent, l.hot.Draw = 0, l.random.Float64()
	if l.shared.Value().Wait {
		l.hot.Draw++
	}
}

// waiting applies the count rule of Config.Wait: p_a is 0 while count·p_b is below
// 1, and then p_b / (2 − count·p_b). With a draw from 1 to 2, the packet path's
// own test comes true a packet or two before this one, and so need not know of it.
func (l *Law) waiting(p float64) bool {
	return l.hot.Draw >= 1 && (l.hot.Spent < 1 || l.hot.Spent+p <= l.hot.Draw)
}

// signal chooses between a mark and a drop, and begins the next gap.
func (l *Law) signal(m queue.Meta) queue.Verdict {
	l.beginGap()
	c := l.shared.Value()
	mayMark := c.ECN && (l.hot.Average < l.max || c.MarkAboveMax) &&
		(c.MaxMark == 0 || 2*l.curve(l.hot.Average)/c.MaxMark-1 < l.random.Float64())
	if mayMark && c.SpareNotECT && !m.ECN.Capable() {
		return queue.Pass
	}
	return queue.Signal(m, mayMark)
}

// Probability implements [queue.Probabilistic]. The count rule makes the mean
// gap 1/(2·p_b), so the share signalled is twice the curve's p_b, or two thirds
// of it with Config.Wait.
func (l *Law) Probability() float64 {
	p := l.curve(l.hot.Average)
	if l.shared.Value().Wait && p < 1 {
		return p / 1.5
	}
	return min(1, 2*p)
}

// upkeep does the periodic work.
func (l *Law) upkeep(now time.Duration, b *queue.Backlog) {
	if l.gauge.Observe(now, b) {
		if l.capacity = l.gauge.Capacity(b); !l.pinned {
			l.derive()
		}
	}
	l.hot.Until = l.gauge.Next()
	if l.rule != nil {
		if l.interval.Take(now) > 0 {
			if b.Packets == 0 {
				l.decay(now, b) // so that the Rule does not act on a stale average
			}
			l.adapt()
		}
		l.hot.Until = min(l.hot.Until, l.interval.Next())
	}
}

func (l *Law) packetSize() float64 {
	return cmp.Or(float64(l.shared.Value().PacketSize), l.gauge.PacketSize())
}
