package link

import (
	"context"
	"errors"
	"time"

	"github.com/aqm/aqm/queue"
)

// ErrNotReady is the error of TryRecv when no packet is due.
var ErrNotReady = errors.New("link: no packet is due")

// Recv waits for the next packet to be due and returns it. Its Meta has CE if
// it was marked. The error is ErrClosed or the context's.
func (l *Link[T]) Recv(ctx context.Context) (T, queue.Meta, error) {
	var zero T
	if err := ctx.Err(); err != nil {
		return zero, queue.Meta{}, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.recent()
	if !l.shaped() && l.departed.len() == 0 && l.take(now, l.one[:]) == 1 { // the usual case, without receive's loop
		l.wakeReceiver()
		return l.takeOne(), l.one[0].Meta, nil
	}
	_, err := l.receive(ctx, now, l.one[:])
	if err != nil {
		return zero, queue.Meta{}, err
	}
	return l.takeOne(), l.one[0].Meta, nil
}

// takeOne returns the value in l.one, and keeps no reference to it.
func (l *Link[T]) takeOne() T {
	var zero T
	v := l.one[0].Value
	l.one[0].Value = zero
	return v
}

// RecvBatch waits for one packet, fills items with as many as are due, and
// returns how many. It returns either packets or an error, never both. Arrived
// counts from when the Link was made.
//
// Packets in a batch are out of the law's sight. Without a Rate, ask for no more
// than can be handled well within the target delay.
func (l *Link[T]) RecvBatch(ctx context.Context, items []queue.Item[T]) (int, error) {
	if err := ctx.Err(); err != nil || len(items) == 0 {
		return 0, err
	}
	now := l.lock()
	defer l.mu.Unlock()
	return l.receive(ctx, now, items)
}

func (l *Link[T]) receive(ctx context.Context, now time.Duration, items []queue.Item[T]) (int, error) {
	for {
		n := 0
		if now >= l.rested {
			n = l.takeDue(now, items)
			if l.carrier != nil && n < len(items) {
				l.rest(now)
			}
			if l.carrier != nil && n > 0 && l.qdisc.Len() == 0 { // a transport sends more only when these have been answered
				l.senderWaitedSince(now, items[n-1].Arrived)
			}
		}
		if n > 0 {
			l.wakeReceiver()
			return n, nil
		}
		if l.finished() {
			l.wakeReceiver()
			return 0, ErrClosed
		}
		l.awaitPacket(ctx, now)
		if err := ctx.Err(); err != nil {
			l.wakeReceiver()
			return 0, err
		}
		now = l.elapsed()
	}
}

// TryRecv is Recv that never waits. The error is ErrNotReady or ErrClosed.
func (l *Link[T]) TryRecv() (T, queue.Meta, error) {
	now := l.lock()
	defer l.mu.Unlock()
	_, err := l.poll(now, l.one[:])
	if err != nil {
		var zero T
		return zero, queue.Meta{}, err
	}
	return l.takeOne(), l.one[0].Meta, nil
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
	l.receivers.selecting = false
	n := l.takeDue(now, items)
	triedSenders := l.admitIfStuck(now) // whoever selects may not poll again before it sleeps
	if n == 0 && triedSenders {
		n = l.takeDue(now, items)
	}
	l.wakeReceiver()
	switch {
	case n > 0:
		return n, nil
	case l.finished():
		return 0, ErrClosed
	default:
		return 0, ErrNotReady
	}
}

// takeDue fills items with the packets that are due.
func (l *Link[T]) takeDue(now time.Duration, items []queue.Item[T]) int {
	n := 0
	for ; n < len(items) && l.departed.len() > 0; n++ {
		items[n] = l.departed.pop()
	}
	if !l.shaped() {
		return n + l.take(now, items[n:])
	}
	for n < len(items) && l.depart(now, items[n:n+1]) {
		n++
	}
	return n
}

// take fills items from a link that has no rate.
func (l *Link[T]) take(now time.Duration, items []queue.Item[T]) int {
	l.now = now
	n := l.qdisc.DequeueBatch(now, items)
	if n > 1 && l.single != nil {
		l.recordRuns(now, items[:n])
	} else {
		for i := range items[:n] {
			l.record(now-items[i].Arrived, 1)
		}
	}
	if l.meter != nil {
		l.measure(now)
	}
	if l.senders.first != nil {
		l.admitSenders(now, fewSenders)
	}
	return n
}
