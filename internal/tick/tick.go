// Package tick schedules the periodic work that laws do lazily inside calls.
package tick

import (
	"math"
	"time"
)

// MinPeriod and MaxPeriod bound every sampling period and interval.
const (
	MinPeriod = time.Microsecond
	MaxPeriod = time.Hour
)

const unstarted = time.Duration(math.MinInt64)

// A Ticker counts whole periods from the first instant that it is shown.
type Ticker struct {
	period, next time.Duration
}

// New returns a Ticker with the given period, which must be positive.
func New(period time.Duration) Ticker { return Ticker{period: period, next: unstarted} }

// Due reports whether Take has anything to do. It is the whole cost of a
// Ticker on the packet path.
func (t *Ticker) Due(now time.Duration) bool { return now >= t.next }

// Next returns the first instant at which the Ticker is due.
func (t *Ticker) Next() time.Duration { return t.next }

// Period returns the Ticker's period.
func (t *Ticker) Period() time.Duration { return t.period }

// SetPeriod changes the period, which must be positive, from the next tick on.
func (t *Ticker) SetPeriod(period time.Duration) { t.period = period }

// Take returns how many periods have ended since the last call, in constant
// time. The first call starts the Ticker and returns zero.
func (t *Ticker) Take(now time.Duration) int64 {
	if !t.Due(now) {
		return 0
	}
	if t.next == unstarted {
		t.next = Add(now, t.period)
		return 0
	}
	late := Since(now, t.next)
	if late < t.period { // the usual case needs no division
		t.next = Add(t.next, t.period)
		return 1
	}
	t.next = Add(now, t.period-late%t.period)
	return int64(late/t.period) + 1
}

// Period converts seconds to a period between MinPeriod and MaxPeriod. NaN gives
// the longest.
func Period(seconds float64) time.Duration {
	if seconds < MaxPeriod.Seconds() {
		return time.Duration(math.Round(max(seconds*1e9, float64(MinPeriod))))
	}
	return MaxPeriod
}

// Since returns now − then: zero if that is negative, and the longest duration
// if it overflows.
func Since(now, then time.Duration) time.Duration {
	if now <= then {
		return 0
	}
	if d := now - then; d > 0 {
		return d
	}
	return math.MaxInt64
}

// Add returns t + d for d ≥ 0, or the last instant if that overflows.
func Add(t, d time.Duration) time.Duration {
	if sum := t + d; sum >= t {
		return sum
	}
	return math.MaxInt64
}

// Sub returns t − d for d ≥ 0, or the first instant if that overflows.
func Sub(t, d time.Duration) time.Duration { return max(t, math.MinInt64+d) - d }
