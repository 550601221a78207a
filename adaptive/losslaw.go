package adaptive

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/coin"
	"github.com/aqm/aqm/internal/setpoint"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// forgetAfter is how many idle periods reset the filter instead of stepping it.
const forgetAfter = 16

// A LossLaw is LRED or DEC. It measures the loss ratio l̄, which is the
// probability that the present load needs, and signals each arrival with
//
//	p = l̄ + β·√l̄·(b − b̂)
//
// for a queue of length b. Marks and overflows count as losses. Make one with
// NewLRED or NewDEC; it serves one queue.
type LossLaw struct {
	// The rule as a straight line: p = offset + perPacket·packets + perByte·bytes.
	offset, perPacket, perByte float64

	p             float64       // for the last arrival, not yet clamped
	next          time.Duration // when the gauge or the filter is due
	lost, arrived uint64        // in this period
	coin          coin.Coin

	ratio      float64 // l̄
	overflowed uint64  // the backlog's count when this period began
	periods    tick.Ticker
	filter     LossFilter
	beta       float64 // zero if it is γ/C
	gamma      float64
	rtt        float64 // τ_max, in seconds
	target     setpoint.Setpoint
	name       string
}

// Stage implements [queue.Law].
func (*LossLaw) Stage() queue.Stage { return queue.Arrival }

// Mark implements [queue.Law].
func (l *LossLaw) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return l.MarkWeighted(now, m, b, 1)
}

// MarkWeighted implements [queue.Probabilistic].
func (l *LossLaw) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if now >= l.next {
		l.measure(now, b)
	}
	l.arrived++
	if b.Packets == 0 { // or a ratio left by a flood would sustain itself on an idle link
		l.p = 0
		return queue.Pass
	}
	l.p = l.offset + l.perPacket*float64(b.Packets) + l.perByte*float64(b.Bytes)
	verdict := l.coin.Toss(l.p, weight, m)
	if verdict != queue.Pass {
		l.lost++
	}
	return verdict
}

// Probability implements [queue.Probabilistic].
func (l *LossLaw) Probability() float64 { return min(max(l.p, 0), 1) }

func (l *LossLaw) measure(now time.Duration, b *queue.Backlog) {
	l.target.Observe(now, b)
	if ended := l.periods.Take(now); ended > 0 {
		overflows := b.Overflowed - min(l.overflowed, b.Overflowed)
		l.ratio = l.filter.Update(l.lost+overflows, l.arrived)
		l.lost, l.arrived = 0, 0
		if b.Packets == 0 { // behind a backlog, silence is only a slow link
			l.idle(ended - 1)
		}
	}
	if l.arrived == 0 {
		l.overflowed = b.Overflowed
	}
	l.next = min(l.periods.Next(), l.target.Gauge.Next())
	l.derive()
}

// idle shows the filter periods in which nothing arrived.
func (l *LossLaw) idle(periods int64) {
	if periods >= forgetAfter {
		l.filter.Reset()
		l.ratio = 0
		return
	}
	for range periods {
		l.ratio = l.filter.Update(0, 0)
	}
}

func (l *LossLaw) derive() {
	// At l̄ = 0 the rule would never signal again, so under the root l̄ is at
	// least η/(C·τ)², the loss of a single flow that fills the link.
	root := max(math.Sqrt(l.ratio), min(1, math.Sqrt(eta)/(l.target.Gauge.PacketRate()*l.rtt)))
	slope := l.gain() * root
	l.offset = l.ratio - slope*l.target.Packets()
	if l.target.Size.Unit() == queue.InPackets {
		l.perPacket, l.perByte = slope, 0
	} else {
		l.perPacket, l.perByte = 0, slope/l.target.Gauge.PacketSize()
	}
}

// gain returns β.
func (l *LossLaw) gain() float64 { return cmp.Or(l.beta, l.gamma/l.target.Gauge.PacketRate()) }

// Tune implements [queue.Tuner].
func (l *LossLaw) Tune(s queue.Settings) error {
	err := l.target.Tune(l.name, s)
	l.derive()
	return err
}

// Report implements [queue.Reporter].
func (l *LossLaw) Report(emit func(name string, value float64)) {
	emit("probability", l.Probability())
	emit("target", l.target.Packets())
	emit("loss_ratio", l.ratio)
	emit("beta", l.gain())
}
