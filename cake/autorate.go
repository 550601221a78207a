package cake

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	// rateHold is the least time between two changes of the rate.
	rateHold = 250 * time.Millisecond
	// A sample spans at least this long and this many packets, because a host reads
	// packets in batches and stamps each batch with one time.
	shortestBurst = 4 * time.Millisecond
	burstPackets  = 4
	// longestBurst ends a sample in traffic that has no pauses.
	longestBurst = 50 * time.Millisecond
	// pauseGaps is how many times the mean gap of a burst a gap must be to end it.
	pauseGaps = 2
)

// An estimator finds the rate of the link before the Qdisc from the bursts that
// come over it. It believes a higher rate quickly and a lower one slowly, since
// senders can make packets come slower than the link carries them but not faster.
type estimator struct {
	rate    float64       // bits a second; zero until the first sample
	changed time.Duration // when the shaper was last told

	start, last time.Duration // the first and the latest arrival of the burst
	instants    int64         // how many times of arrival it has had since start
	packets     int           // and how many packets
	bytes       int64
}

func newEstimator(rate queue.Rate) *estimator {
	return &estimator{rate: float64(rate) * 16 / 15, changed: longAgo, start: longAgo, last: longAgo}
}

// arrive takes a packet, and returns a new rate to shape to or zero.
func (e *estimator) arrive(now time.Duration, size int64) (rate queue.Rate) {
	if now > e.last {
		span, gap := e.last-e.start, tick.Since(now, e.last)
		enough := span >= shortestBurst && e.packets >= burstPackets
		paused := gap > time.Second || e.instants > 0 && gap > max(pauseGaps*span/time.Duration(e.instants), shortestBurst)
		if enough && (paused || span >= longestBurst) {
			rate = e.sample(now, float64(e.bytes)*8/span.Seconds())
			e.start, e.instants, e.packets, e.bytes = e.last, 0, 0, 0
		}
		if e.last = now; paused {
			e.start, e.instants, e.packets, e.bytes = now, 0, 0, 0
		} else {
			e.instants++
		}
	}
	if now > e.start { // what came at the start crossed the link before it
		e.packets++
		e.bytes += size
	}
	return rate
}

func (e *estimator) sample(now time.Duration, rate float64) queue.Rate {
	switch {
	case e.rate == 0:
		e.rate = rate
	case rate > e.rate:
		e.rate += (rate - e.rate) / 4
	default:
		e.rate += (rate - e.rate) / 256
	}
	if tick.Since(now, e.changed) < rateHold {
		return 0
	}
	e.changed = now
	return queue.Rate(min(e.rate*15/16, float64(queue.MaxRate)))
}
