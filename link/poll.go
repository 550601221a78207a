package link

import (
	"errors"
	"time"

	"github.com/aqm/aqm/queue"
)

// ErrNotReady is the error of TryRecv when no packet is due.
var ErrNotReady = errors.New("link: no packet is due")

// TryRecv is Recv that never waits. The error is ErrNotReady or ErrClosed.
func (l *Link[T]) TryRecv() (T, queue.Meta, error) {
	now := l.lock()
	defer l.mu.Unlock()
	var zero T
	if _, err := l.poll(now, l.one[:]); err != nil {
		return zero, queue.Meta{}, err
	}
	item := &l.one[0]
	v := item.Value
	item.Value = zero
	return v, item.Meta, nil
}

// TryRecvBatch is RecvBatch that never waits. The error is ErrNotReady or ErrClosed.
func (l *Link[T]) TryRecvBatch(items []queue.Item[T]) (int, error) {
	if len(items) == 0 {
		return 0, nil
	}
	now := l.lock()
	defer l.mu.Unlock()
	return l.poll(now, items)
}

func (l *Link[T]) poll(now time.Duration, items []queue.Item[T]) (int, error) {
	l.bell.setAsleep(false, &l.asleep)
	defer l.wakeReceiver()
	n := l.takeDue(now, items)
	if n == 0 && l.unstick(now) {
		n = l.takeDue(now, items)
	}
	switch {
	case n > 0:
		return n, nil
	case l.finished():
		return 0, ErrClosed
	default:
		return 0, ErrNotReady
	}
}

// Ready returns a channel for a select. It has a value when a packet may be due,
// and is closed once the Link is closed and empty. Follow each value with TryRecv,
// which may still find nothing if the law drops the packet or another goroutine
// takes it. Every call returns the same channel.
func (l *Link[T]) Ready() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.bell == nil {
		l.bell = &bell{ready: make(chan struct{}, 1), until: queue.Never}
	}
	l.ring()
	return l.bell.ready
}

// A bell stands for the receivers that wait in a select.
type bell struct {
	ready  chan struct{}
	closed bool
	asleep bool // it counts in Link.asleep
	timer  *time.Timer
	until  time.Duration // when the timer fires
}

func (b *bell) setAsleep(asleep bool, count *int) {
	if b == nil || b.asleep == asleep {
		return
	}
	if b.asleep = asleep; asleep {
		*count++
	} else {
		*count--
	}
}

// ring brings the bell in line with the queue.
func (l *Link[T]) ring() {
	b := l.bell
	switch due := l.due(); {
	case b.closed:
	case l.finished():
		b.closed = true
		close(b.ready)
		if b.timer != nil {
			b.timer.Stop()
		}
	case due <= l.now || due != queue.Never && due <= time.Since(l.origin):
		signal(b.ready)
	default:
		b.setAsleep(true, &l.asleep)
		if due >= b.until {
			return
		}
		b.until = due
		if left := due - time.Since(l.origin); b.timer == nil {
			b.timer = time.AfterFunc(left, l.ringLater)
		} else {
			b.timer.Reset(left)
		}
	}
}

func (l *Link[T]) ringLater() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.bell.until = queue.Never
	l.ring()
}
