// Package shaper is the arithmetic of a rate limit: a virtual departure clock,
// which is a token bucket that counts its tokens in time.
//
// A packet may leave once the packets before it are paid for, and pays
// afterwards. So no packet is too large to leave, whatever the burst.
package shaper

import (
	"math"
	"math/bits"
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	longAgo = time.Duration(math.MinInt64)
	// bitNanos turns bytes into nanoseconds at one bit per second.
	bitNanos = 8 * uint64(time.Second)
)

// A Clock says when the next packet may leave. It never loses a fraction of a
// nanosecond, and a caller whose time runs backwards gains nothing.
type Clock struct {
	rate  queue.Rate
	next  time.Duration
	carry uint64 // what is owed beyond next, in 1/rate of a nanosecond
}

// New returns a Clock at which a packet may leave at once. A rate of zero sets
// no limit.
func New(rate queue.Rate) Clock { return Clock{rate: rate, next: longAgo} }

// Rate returns the rate, or zero for no limit.
func (c *Clock) Rate() queue.Rate { return c.rate }

// Next returns the first instant at which a packet may leave.
func (c *Clock) Next() time.Duration { return c.next }

// Idle forfeits any time before t that has not been used.
func (c *Clock) Idle(t time.Duration) {
	if t > c.next {
		c.next, c.carry = t, 0
	}
}

// Charge pays for a packet that leaves at Next.
func (c *Clock) Charge(bytes uint64) {
	if c.rate <= 0 {
		return
	}
	hi, lo := bits.Mul64(bytes, bitNanos)
	lo, overflow := bits.Add64(lo, c.carry, 0)
	var cost time.Duration
	cost, c.carry = divide(hi+overflow, lo, c.rate)
	c.next = tick.Add(c.next, cost)
}

// Take pays for a packet that leaves at now, as a token bucket does: up to
// burst of unused time counts as credit. Rate.Time gives a burst from bytes.
func (c *Clock) Take(now, burst time.Duration, bytes uint64) {
	c.Idle(tick.Sub(now, burst))
	c.Charge(bytes)
}

// SetRate changes the rate. What is still owed at now is paid at the new rate,
// so a packet charged at a crawl does not hold up a link that has become fast.
func (c *Clock) SetRate(now time.Duration, rate queue.Rate) {
	if owed := tick.Since(c.next, now); owed > 0 {
		c.next = now
		if rate > 0 {
			c.next = tick.Add(now, reprice(owed, c.rate, rate))
		}
	}
	c.rate, c.carry = rate, 0
}

// reprice returns the time that one rate takes for what another sends in d.
func reprice(d time.Duration, from, to queue.Rate) time.Duration {
	hi, lo := bits.Mul64(uint64(d), uint64(from))
	d, _ = divide(hi, lo, to)
	return d
}

// divide returns a 128-bit number over rate, or Never if that is too long.
func divide(hi, lo uint64, rate queue.Rate) (quotient time.Duration, remainder uint64) {
	if hi >= uint64(rate) {
		return queue.Never, 0
	}
	q, remainder := bits.Div64(hi, lo, uint64(rate))
	return time.Duration(min(q, math.MaxInt64)), remainder
}
