package shaper

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// CatchUp is how late a busy sender may be and still get its whole rate. A sleep
// overshoots by a millisecond, and a busy host keeps a goroutine waiting for several.
const CatchUp = 20 * time.Millisecond

// Frame is the size of an Ethernet frame, in bytes.
const Frame = 1514

// A Bucket is a rate limit with a burst: a token bucket over a Clock. A sender that
// stays under the rate saves up to the burst. One that is kept waiting also makes up
// CatchUp, or at a slow rate one Ethernet frame, since it may have waited for another's.
// It saves none of that from when it had nothing to send.
//
// The zero Bucket sets no limit.
type Bucket struct {
	clock Clock
	burst time.Duration // what the burst's bytes take at the rate
}

// Rate returns the rate, or zero for no limit.
func (b *Bucket) Rate() queue.Rate { return b.clock.rate }

// Next returns the first instant at which a packet may leave.
func (b *Bucket) Next() time.Duration {
	if b.clock.rate == 0 {
		return longAgo
	}
	return b.clock.next
}

// Full returns when the Bucket will owe nothing and hold its whole burst. To forget
// it before then is to give bytes away.
func (b *Bucket) Full() time.Duration { return tick.Add(b.Next(), b.burst) }

// Wake is called when there is something to send, after there was nothing.
func (b *Bucket) Wake(now time.Duration) { b.clock.Idle(tick.Sub(now, b.burst)) }

// Take pays for bytes that leave at now.
func (b *Bucket) Take(now time.Duration, bytes int64) { b.TakeLate(now, bytes, Frame) }

// TakeLate is Take for a sender that may make up so many bytes, instead of one frame.
func (b *Bucket) TakeLate(now time.Duration, bytes, arrears int64) {
	if b.clock.rate == 0 {
		return
	}
	if b.clock.next < tick.Sub(now, b.burst+CatchUp) {
		b.clock.Idle(tick.Sub(now, b.burst+max(CatchUp, b.clock.rate.Time(arrears))))
	}
	b.clock.Charge(uint64(bytes))
}

// Set changes the rate, of which zero or less lifts the limit, and the burst, in
// bytes. A Bucket that is unused, or set no limit, is full afterwards. Any other keeps
// the bytes that it has saved. What it owes, it pays at the faster of the two rates:
// a moment's debt at a high rate would be an age at a low one.
func (b *Bucket) Set(now time.Duration, rate queue.Rate, burst int64) {
	rate = min(max(rate, 0), queue.MaxRate)
	var span time.Duration
	if rate > 0 && burst > 0 {
		span = min(rate.Time(burst), queue.Never/2)
	}
	if rate == b.clock.rate && span == b.burst {
		return
	}
	old := b.clock
	switch {
	case old.rate == 0 || rate == 0 || old.next == longAgo:
		b.clock = New(rate)
	case old.next <= now:
		saved := reprice(tick.Since(now, old.next), old.rate, rate)
		b.clock = Clock{rate: rate, next: tick.Sub(now, min(saved, span+CatchUp))}
	default:
		b.clock.SetRate(now, rate)
		b.clock.next = min(b.clock.next, old.next)
	}
	b.burst = span
}
