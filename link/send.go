package link

import (
	"context"
	"time"

	"github.com/aqm/aqm/internal/hooks"
	"github.com/aqm/aqm/queue"
)

// fewSenders is how many waiting senders are tried at each departure, beside the
// first. It bounds the cost of a packet. An idle link tries them all.
const fewSenders = 8

// Send offers a packet and returns the verdict on its arrival. After Drop the
// packet has been through the drop callback. Send waits only under
// Config.Backpressure, and senders then get their turns in order. If m has no Size,
// the packet has its value's, or else [AssumedSize].
//
// The error is ErrClosed or the context's. The packet is then still the
// caller's, and is not counted.
func (l *Link[T]) Send(ctx context.Context, v T, m queue.Meta) (queue.Verdict, error) {
	if err := ctx.Err(); err != nil {
		return queue.Drop, err
	}
	if m.Size == 0 {
		m.Size = sizeOf(v)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.recent()
	if l.closed {
		return queue.Drop, ErrClosed
	}
	l.advance(now)
	if l.allowance != nil {
		l.allowance.Arrive(m.Size)
	}
	free := !l.backpressure || l.senders.first == nil && l.qdisc.Fits(m) // the usual case, with two calls fewer
	if !free && l.mustWait(m) {
		return l.awaitRoom(ctx, v, m)
	}
	verdict := l.qdisc.Enqueue(now, v, m)
	l.wakeReceiver()
	return verdict, nil
}

// SendBatch is Send for each item in turn, with one lock and one reading of the
// clock. It returns how many items the Link took, dropped ones included: all of
// them, unless there is an error. It neither changes nor keeps the slice.
func (l *Link[T]) SendBatch(ctx context.Context, items []queue.Item[T]) (int, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	if !allSized(items) {
		return l.sendUnsized(ctx, items)
	}
	return l.sendBatch(ctx, items)
}

// sendUnsized sends copies of the items, with sizes.
func (l *Link[T]) sendUnsized(ctx context.Context, items []queue.Item[T]) (sent int, err error) {
	sized, ok := l.scratch.Get().(*[batchSize]queue.Item[T])
	if !ok {
		sized = new([batchSize]queue.Item[T])
	}
	for sent < len(items) && err == nil {
		part := sized[:copy(sized[:], items[sent:])]
		for i := range part {
			if item := &part[i]; item.Meta.Size == 0 {
				item.Meta.Size = sizeOf(item.Value)
			}
		}
		var n int
		n, err = l.sendBatch(ctx, part)
		sent += n
		clear(part)
	}
	l.scratch.Put(sized)
	return sent, err
}

func (l *Link[T]) sendBatch(ctx context.Context, items []queue.Item[T]) (int, error) {
	now := l.lock()
	defer l.mu.Unlock()
	if l.closed {
		return 0, ErrClosed
	}
	l.advance(now)
	if l.allowance != nil {
		l.announce(items)
	}
	if !l.backpressure {
		l.qdisc.EnqueueBatch(now, items)
		l.wakeReceiver()
		return len(items), nil
	}
	for i := 0; i < len(items); i++ {
		if l.closed {
			return i, ErrClosed
		}
		if l.fitter != nil && l.senders.first == nil {
			if n := l.fitter.FitsBatch(items[i:]); n > 0 {
				l.qdisc.EnqueueBatch(l.now, items[i:i+n])
				i += n - 1
				continue
			}
		}
		item := &items[i]
		if l.senders.first == nil && l.qdisc.Fits(item.Meta) || !l.mustWait(item.Meta) { // as in Send
			l.qdisc.Enqueue(l.now, item.Value, item.Meta)
		} else if _, err := l.awaitRoom(ctx, item.Value, item.Meta); err != nil {
			return i, err
		}
	}
	l.wakeReceiver()
	return len(items), nil
}

// A fitter is a Qdisc that can answer Fits for a whole batch.
type fitter[T any] interface{ FitsBatch([]queue.Item[T]) int }

// fitterOf returns q if it is a fitter, or nil. A user's type that embeds one does not
// count, since it may have a Fits of its own.
func fitterOf[T any](q queue.Qdisc[T]) fitter[T] {
	if _, single := q.(*queue.Queue[T]); !single && !hooks.IsOwn(q) {
		return nil
	}
	f, _ := q.(fitter[T])
	return f
}

// hasRoom reports whether a packet may be queued now. What does not fit in an
// empty queue never will, so it may go and overflow.
func (l *Link[T]) hasRoom(m queue.Meta) bool { return l.qdisc.Fits(m) || l.qdisc.Len() == 0 }

// mayOvertake reports whether a packet may go before that of the sender that has
// waited longest. Small packets must not starve a large one, so it must fit at
// that size too. It is then under another limit, and takes nothing from it.
func (l *Link[T]) mayOvertake(m queue.Meta) bool {
	m.Size = max(m.Size, l.senders.first.meta.Size)
	return l.qdisc.Fits(m)
}

// mustWait reports whether a new packet must wait under backpressure.
func (l *Link[T]) mustWait(m queue.Meta) bool {
	if l.senders.first != nil {
		return !l.mayOvertake(m)
	}
	return !l.hasRoom(m)
}

// awaitRoom waits until admitSenders has queued the packet.
func (l *Link[T]) awaitRoom(ctx context.Context, v T, m queue.Meta) (queue.Verdict, error) {
	l.wakeReceiver()
	w := l.senders.join()
	defer l.senders.recycle(w)
	w.value, w.meta = v, m
	l.senders.wait(ctx, w, &l.mu)
	now := l.elapsed()
	l.advance(now)
	switch {
	case w.admitted:
		l.wakeReceiver()
		return w.verdict, nil
	case l.closed:
		return queue.Drop, ErrClosed
	default:
		l.admitSenders(now, fewSenders) // those behind may fit
		l.wakeReceiver()
		return queue.Drop, ctx.Err()
	}
}

// admitSenders queues the packets of waiting senders, as far as there is room.
// Doing it for them keeps their order, and wakes none in vain.
//
// Where flows or classes have limits of their own, a sender may fit while the
// first does not. It tries that many others, going on from where it last stopped.
func (l *Link[T]) admitSenders(now time.Duration, others int) {
	ws := &l.senders
	for ws.first != nil && l.hasRoom(ws.first.meta) {
		l.admit(now, ws.first)
	}
	for range min(others, ws.len-1) {
		if w := ws.rotate(); l.mayOvertake(w.meta) {
			l.admit(now, w)
		}
	}
}

func (l *Link[T]) admit(now time.Duration, w *waiter[T]) {
	w.verdict, w.admitted = l.qdisc.Enqueue(l.now, w.value, w.meta), true
	l.senders.wake(w)
	l.senderWaited(now)
}

// admitIfStuck tries every waiting sender if the Qdisc has nothing to send, and reports
// whether it did.
func (l *Link[T]) admitIfStuck(now time.Duration) bool {
	stuck := l.senders.first != nil && l.qdisc.Ready(l.now) > now
	if stuck {
		l.admitSenders(now, l.senders.len)
	}
	return stuck
}
