package statistical

import (
	"cmp"
	"time"

	"github.com/aqm/aqm/internal/handshake"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	// pathSpan is the time over which the shortest round trip is taken, in seconds.
	pathSpan = 20
	// mostDoubts is how many spans a shorter one can outlast: ten minutes.
	mostDoubts = 30
	// shortPathScale is the share of its starting value to which a short path holds
	// the target. Bursts need room on any path.
	shortPathScale = 0.75
)

// A path is the shortest recent round trip, for Config.Lean.
type path struct {
	handshakes  handshake.Timer
	roundTrip   time.Duration // zero until the first sample
	least, most time.Duration // of this span's samples
	age         float64       // of this span, in seconds
	doubts      uint8         // the spans in a row that were not believed
	shortened   bool          // the round trip has just fallen by half or more
}

// observe takes a sample. Only a sample ends a span, so the last is kept for good.
//
// A shorter round trip is believed at once, and a longer one at the end of a span.
// But samples that differ widely have waited in some queue, which may never drain.
func (p *path) observe(rtt time.Duration) {
	if p.age > pathSpan {
		if p.doubts++; p.most < 2*p.least || p.doubts > mostDoubts {
			p.roundTrip, p.doubts = p.least, 0
		}
		p.least, p.most, p.age = 0, 0, 0
	}
	p.least, p.most = min(cmp.Or(p.least, rtt), rtt), max(p.most, rtt)
	p.shortened = p.shortened || rtt < p.roundTrip/2
	p.roundTrip = min(cmp.Or(p.roundTrip, rtt), rtt)
}

// ObserveRTT implements [queue.RTTObserver], for Config.Lean and the law beneath.
func (l *Law) ObserveRTT(rtt time.Duration) {
	l.observePath(rtt)
	if o, ok := queue.As[queue.RTTObserver](l.law); ok {
		o.ObserveRTT(rtt)
	}
}

func (l *Law) observePath(rtt time.Duration) {
	if rtt > 0 && l.config.Value().Lean {
		l.path.observe(min(rtt, tick.MaxPeriod))
	}
}

// withinPath returns the given k, or a lower one if the path is too short for it.
func (l *Law) withinPath(k, target, seconds float64) float64 {
	p := &l.path
	if p.roundTrip == 0 {
		return k
	}
	p.age += seconds
	if p.shortened {
		k, p.shortened = min(k, 1/l.scale), false
	}
	return min(k, max(shortPathScale/l.scale, l.gauge.Packets(queue.Delay(p.roundTrip/2))/target))
}
