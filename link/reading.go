package link

import (
	"time"

	"github.com/aqm/aqm/internal/alarm"
	"github.com/aqm/aqm/queue"
)

// Reading the clock costs a packet as much as its Qdisc does. So while a Link with no
// rate is busy, calls to Send and Recv share readings. It is busy if a round of calls
// took no longer than busyRound, which is a million packets a second.
const (
	callsPerReading = 16
	callsPerRound   = 1024
	busyRound       = 500 * time.Microsecond // a tenth of the usual target
)

// readings decide which calls read the clock. A call cannot tell that it follows a pause,
// so an alarm ends the sharing when a round has taken too long. If the alarm is late,
// the next reading does.
type readings struct {
	shares int // how many more calls may use the latest reading
	calls  int // of this round, with those shares
	start  time.Duration
	alarm  alarm.Alarm // set while the Link is busy
}

// recent returns the time, or on a busy Link a time up to busyRound earlier.
func (l *Link[T]) recent() time.Duration {
	if l.readings.shares > 0 {
		l.readings.shares--
		return l.now
	}
	return l.readClock()
}

func (l *Link[T]) readClock() time.Duration {
	r, now := &l.readings, l.elapsed()
	if r.calls >= callsPerRound {
		took := now - r.start // zero on a clock too coarse to tell
		r.calls, r.start = 0, now
		r.alarm.Clear()
		if took > 0 && took <= busyRound && !l.shaped() {
			r.alarm.SetBy(now, now+busyRound)
		}
	}
	if due := r.alarm.Due(); due != queue.Never && now < due {
		r.shares = callsPerReading - 1
	}
	r.calls += 1 + r.shares
	return now
}

// stopSharing is the alarm's function.
func (l *Link[T]) stopSharing() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.readings.shares = 0
	l.readings.alarm.Clear()
}
