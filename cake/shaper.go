package cake

import (
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// longestCharge bounds the time that one packet takes, so that no clock overflows.
const longestCharge = 24 * time.Hour

// A pacer holds packets back to a rate. It saves nothing from the time when there
// was nothing to send, so no burst follows a pause.
//
// In ingress mode dropped packets are charged too. A flood could then stop all
// delivery, so a packet may also leave once the one before has had half as long
// again as it needs: two thirds of the rate always get through.
type pacer struct {
	bucket   shaper.Bucket
	failsafe time.Duration // Never outside ingress mode
	largest  int64         // the bytes that take longestCharge
}

func newPacer(ingress bool) pacer {
	p := pacer{failsafe: queue.Never}
	if ingress {
		p.failsafe = longAgo
	}
	return p
}

func (p *pacer) ingress() bool { return p.failsafe != queue.Never }

// setRate changes the rate. Zero lifts it.
func (p *pacer) setRate(now time.Duration, rate queue.Rate) {
	if rate == p.bucket.Rate() {
		return
	}
	unshaped := p.bucket.Rate() == 0
	p.bucket.Set(now, rate, 0)
	if unshaped {
		p.wake(now)
	}
	p.largest = int64(min(float64(rate)/8*longestCharge.Seconds(), 1<<62))
	if p.ingress() && p.failsafe > now {
		p.failsafe = p.bucket.Next()
	}
}

// next returns the first instant at which a packet may leave.
func (p *pacer) next() time.Duration { return min(p.bucket.Next(), p.failsafe) }

// wake is called when a packet comes after there were none.
func (p *pacer) wake(now time.Duration) {
	p.bucket.Wake(now)
	p.failsafe = max(p.failsafe, now)
}

// sent charges for a packet that was due at the given time, and leaves at now.
func (p *pacer) sent(now, due time.Duration, size int64) {
	if p.bucket.Rate() == 0 {
		return
	}
	size = min(size, p.largest)
	p.bucket.Take(now, size)
	if p.ingress() {
		p.failsafe = tick.Add(max(due, now-shaper.CatchUp), p.bucket.Rate().Time(size+size/2))
	}
}

// dropped charges for a dropped packet in ingress mode. The debt stops growing at
// a round trip, so that the rate is back soon after a flood.
func (p *pacer) dropped(now, rtt time.Duration, size int64) {
	if p.bucket.Rate() > 0 && tick.Since(p.bucket.Next(), now) < rtt {
		p.bucket.Take(now, min(size, p.largest))
	}
}
