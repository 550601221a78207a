package link

import (
	"context"
	"time"

	"github.com/aqm/aqm/queue"
)

// Recv waits for the next packet to be due and returns it. Its Meta has CE if
// it was marked. The error is ErrClosed or the context's.
func (l *Link[T]) Recv(ctx context.Context) (T, queue.Meta, error) {
	var zero T
	if err := ctx.Err(); err != nil {
		return zero, queue.Meta{}, err
	}
	now := l.lock()
	defer l.mu.Unlock()
	item := &l.one[0]
	if !l.shaped() && l.departed.len() == 0 && l.take(now, l.one[:]) == 1 { // the usual case, without receive's loop
		l.wakeReceiver()
	} else if _, err := l.receive(ctx, now, l.one[:]); err != nil {
		return zero, queue.Meta{}, err
	}
	v := item.Value
	item.Value = zero
	return v, item.Meta, nil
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
			if n = l.takeDue(now, items); l.carrier != nil && n < len(items) {
				l.rest(now)
			}
		}
		if n > 0 {
			l.wakeReceiver()
			return n, nil
		}
		if l.finished() {
			l.receivers.wakeAll()
			l.wakeReceiver()
			return 0, ErrClosed
		}
		l.awaitPacket(ctx, now)
		if err := ctx.Err(); err != nil {
			l.wakeReceiver()
			return 0, err
		}
		now = time.Since(l.origin)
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

// unstick tries every waiting sender if the Qdisc has nothing to send, and reports
// whether it did.
func (l *Link[T]) unstick(now time.Duration) bool {
	stuck := l.senders.first != nil && l.qdisc.Ready(l.now) > now
	if stuck {
		l.admitSenders(now, l.senders.len)
	}
	return stuck
}

// awaitPacket sleeps until a packet may be due.
func (l *Link[T]) awaitPacket(ctx context.Context, now time.Duration) {
	l.unstick(now)
	w := l.receivers.join()
	w.until = l.due()
	timeout := queue.Never
	if w.until != queue.Never {
		timeout = l.untilRecheck(w.until, now)
	}
	l.asleep++
	l.receivers.wait(ctx, w, &l.mu, timeout)
	l.asleep--
	l.receivers.recycle(w)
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

// wakeReceiver wakes a receiver that would otherwise sleep too long. Whatever
// changes the queue ends with it, so receivers pass the turn on to each other.
func (l *Link[T]) wakeReceiver() {
	if l.receivers.first != nil || l.bell != nil {
		l.wakeIfLate()
	}
}

func (l *Link[T]) wakeIfLate() {
	if w := l.receivers.first; w != nil && (l.closed || l.due() < w.until) {
		l.receivers.wake(w)
	}
	if l.bell != nil {
		l.ring()
	}
}
