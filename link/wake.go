package link

import (
	"context"
	"time"

	"github.com/aqm/aqm/internal/alarm"
	"github.com/aqm/aqm/queue"
)

// recheck is the longest that receivers sleep for a peer's cap. One that the Qdisc
// gets from a function can rise without a word.
const recheck = 50 * time.Millisecond

// receivers are all who wait for a packet, in Recv or in a select on Ready. They share
// one alarm, which is set for when the next packet is due.
type receivers[T any] struct {
	waiters[T]
	inRecv int // those that are listed, or woken and not yet running

	ready     chan struct{} // made by Ready
	selecting bool          // ready was left without a value, and nobody has polled since
	ended     bool          // ready is closed

	alarm alarm.Alarm
}

// asleep reports whether a receiver is waiting, rather than busy with what it has taken.
func (r *receivers[T]) asleep() bool { return r.inRecv > 0 || r.selecting }

// wakeNext wakes whoever selects, and the one that has waited longest in Recv.
func (r *receivers[T]) wakeNext() {
	if r.ready != nil && !r.ended {
		signal(r.ready)
	}
	if r.first != nil {
		r.wake(r.first)
	}
}

// end wakes everyone for good.
func (r *receivers[T]) end() {
	r.wakeAll()
	r.alarm.Clear()
	if r.ready != nil && !r.ended {
		r.ended = true
		close(r.ready)
	}
}

// signal gives c, which has room for one, a value.
func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Ready returns a channel for a select. It has a value when a packet may be due,
// and is closed once the Link is closed and empty. Follow each value with TryRecv,
// which may still find nothing if the law drops the packet or another goroutine
// takes it. Every call returns the same channel.
func (l *Link[T]) Ready() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.receivers.ready == nil {
		l.receivers.ready = make(chan struct{}, 1)
	}
	l.wakeOrSetAlarm()
	return l.receivers.ready
}

// awaitPacket sleeps until a packet may be due, or ctx ends.
func (l *Link[T]) awaitPacket(ctx context.Context, now time.Duration) {
	r := &l.receivers
	l.readings.shares = 0 // the next packet may be long in coming
	l.admitIfStuck(now)
	w := r.join()
	r.inRecv++
	l.wakeOrSetAlarm()
	r.wait(ctx, w, &l.mu)
	r.inRecv--
	r.recycle(w)
	if r.first == nil && r.ready == nil {
		r.alarm.Clear()
	}
}

// due returns when there will be a packet to receive, if no other is sent.
func (l *Link[T]) due() time.Duration {
	if l.departed.len() > 0 {
		return max(l.departed.since, l.rested)
	}
	if l.spent() {
		return queue.Never
	}
	return max(l.qdisc.Ready(l.now), l.clock.Next(), l.rested)
}

// wakeReceiver sees that no receiver sleeps too long. Whatever changes the queue ends
// with it, so receivers pass the turn on to each other.
func (l *Link[T]) wakeReceiver() {
	if l.receivers.first != nil || l.receivers.ready != nil {
		l.wakeOrSetAlarm()
	}
}

// wakeOrSetAlarm leaves a packet that is due no sooner than the alarm to the alarm, even
// if that is late. A receiver then wakes once for all that is due, not for each.
func (l *Link[T]) wakeOrSetAlarm() {
	r := &l.receivers
	if l.finished() {
		r.end()
		return
	}
	due := l.due()
	if due < r.alarm.Due() {
		now := l.now
		if due > now {
			now = l.elapsed()
		}
		if due <= now {
			r.wakeNext()
			return
		}
		l.setAlarm(now, due)
	}
	r.selecting = r.ready != nil
}

func (l *Link[T]) setAlarm(now, due time.Duration) {
	if _, capped := l.qdisc.(queue.Waker); capped {
		due = min(due, max(l.clock.Next(), now+recheck))
	}
	l.receivers.alarm.SetBy(now, due)
}

// ring is the alarm's function.
func (l *Link[T]) ring() {
	now := l.lock()
	defer l.mu.Unlock()
	l.receivers.alarm.Clear()
	if l.due() <= now {
		l.receivers.wakeNext()
		return
	}
	l.advance(now) // the Qdisc may answer otherwise when it sees the time
	l.admitIfStuck(now)
	l.wakeReceiver()
}
