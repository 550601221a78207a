// Package alarm is the timer of a scheduler that many callers ask to wake.
package alarm

import (
	"math"
	"time"
)

// An Alarm calls a function at the earliest time that it has been set for. Times
// count from any origin. The zero Alarm is not set, and has no timer until it is.
//
// Its owner's lock guards it. The function runs on a goroutine of its own, takes
// that lock and calls Clear. It may run once more than was asked, so it must check
// what is due.
type Alarm struct {
	// Ring is the function. Set it before the first call to SetBy.
	Ring func()

	timer *time.Timer
	due   time.Duration
	set   bool
}

// SetBy makes the alarm ring no later than at. The last instant, which is
// queue.Never, asks for nothing.
func (a *Alarm) SetBy(now, at time.Duration) {
	if at >= a.Due() {
		return
	}
	a.due = at
	a.set = true
	if a.timer == nil {
		a.timer = time.AfterFunc(at-now, a.Ring)
	} else {
		a.timer.Reset(at - now)
	}
}

// Due returns when the alarm rings, or the last instant if it is not set.
func (a *Alarm) Due() time.Duration {
	if !a.set {
		return math.MaxInt64
	}
	return a.due
}

// Clear unsets the alarm.
func (a *Alarm) Clear() {
	if a.set {
		a.set = false
		a.timer.Stop()
	}
}
