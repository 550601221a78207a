package sched

import (
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// timerSlack is how late a host may be in asking for a packet without its cap
// being underused. A sleep overshoots by about a millisecond.
const timerSlack = 2 * time.Millisecond

// A Throttle caps the rate of a peer or a class. It makes up for time spent
// waiting for a turn, but saves none from when it had nothing to send.
type Throttle struct {
	clock shaper.Clock
	burst time.Duration
}

// NewThrottle returns a Throttle with no cap.
func NewThrottle() Throttle { return Throttle{clock: shaper.New(0)} }

// SetRate changes the cap. Zero or less lifts it.
func (t *Throttle) SetRate(now time.Duration, rate queue.Rate, quantum int64) {
	if rate = min(max(rate, 0), queue.MaxRate); rate != t.clock.Rate() {
		t.clock.SetRate(now, rate)
		t.burst = tick.Add(rate.Time(2*max(quantum, Frame)), timerSlack)
	}
}

// Open reports whether a packet may leave.
func (t *Throttle) Open(now time.Duration) bool { return now >= t.clock.Next() }

// Next returns when a packet may leave.
func (t *Throttle) Next() time.Duration { return t.clock.Next() }

// Wake is called when a packet comes after there were none.
func (t *Throttle) Wake(now time.Duration) { t.clock.Idle(now) }

// Sent charges for a packet that has left.
func (t *Throttle) Sent(now time.Duration, m queue.Meta) {
	if t.clock.Rate() > 0 {
		t.clock.Take(now, t.burst, uint64(m.Size))
	}
}
