package rwnd

import (
	"math"
	"time"
)

const (
	// A hold has cost goodput if it ends under costlyShare of the best rate of about bestMemory.
	// Alone on a line, a rate over a round trip and rateSlack varies less. These are tuned.
	costlyShare, bestMemory, rateSlack = 0.87, time.Minute, 100 * time.Millisecond
	// A respite lasts for longestRespite, or until the rate is freedShare of that best, as when a
	// stranger has left. Both are tuned.
	longestRespite, freedShare = 10 * time.Second, 1.1
)

// A respite keeps the controller from its next trial, after a hold that was in vain and has cost
// goodput. A sender's trial lasts a moment, but the windows need several round trips for one,
// and a stranger takes what they yield. Alone on the line a hold costs nothing, and may be repeated.
type respite struct {
	rate, best float64 // of arrivals, in bytes a second
	until      time.Duration
	freed      float64 // the rate that ends it sooner
}

// count takes the bytes that have come in a step.
func (r *respite) count(step time.Duration, bytes float64, rtt time.Duration) {
	span := (rtt + rateSlack).Seconds()
	r.rate = r.rate*math.Exp(-step.Seconds()/span) + bytes/span
	r.best = max(r.rate, r.best*math.Exp(-step.Seconds()/bestMemory.Seconds()))
	if r.rate > r.freed {
		r.until = 0
	}
}

// consider is told that a hold has ended in vain.
func (r *respite) consider(now time.Duration) {
	if r.rate < costlyShare*r.best {
		r.until, r.freed = now+longestRespite, freedShare*r.best
	}
}
