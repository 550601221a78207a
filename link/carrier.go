package link

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/queue"
)

// This file is all that sockets and devices use of a Link, beside its exported methods.
//
// A socket can still lose a packet that it has taken. So it borrows packets, which count
// as queued until it says of each that it was delivered or lost.

// grain is how early a packet may bypass the queue, and how long a carrier rests
// between batches. It is less than a sleep overshoots by, so it makes no burst that a
// timer would not make.
const grain = 500 * time.Microsecond

// A carrier is the sockets and devices of a Link, as the Link sees them. The Link is
// locked when it calls these methods.
type carrier[T any] interface {
	// gone reports whether the packet's socket or device has closed.
	gone(T) bool
	// reclaim takes a dropped packet back, after the drop callback.
	reclaim(T)
	// sendClosed is called once, when the Link is closed to senders.
	sendClosed()
}

// loans count the packets that a carrier has borrowed.
type loans struct {
	lent queue.Count // less those that were lost
	// Those that were delivered are counted without the Link's lock.
	deliveredPackets, deliveredBytes atomic.Uint64
}

func (l *loans) outstanding() queue.Count {
	return minus(l.lent, queue.Count{Packets: l.deliveredPackets.Load(), Bytes: l.deliveredBytes.Load()})
}

func total[T any](items []queue.Item[T]) (c queue.Count) {
	for i := range items {
		c.Add(items[i].Meta)
	}
	return c
}

// attach makes c the Link's carrier unless it has one, and returns the one that it has.
func (l *Link[T]) attach(c carrier[T]) carrier[T] {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.carrier == nil {
		l.carrier = c
		l.setOnDrop(l.onDrop)
		if l.closed {
			c.sendClosed()
		}
	}
	return l.carrier
}

// borrow is RecvBatch for a carrier.
func (l *Link[T]) borrow(ctx context.Context, items []queue.Item[T]) (int, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	now := l.lock()
	defer l.mu.Unlock()
	n, err := l.receive(ctx, now, items)
	l.loans.lent = plus(l.loans.lent, total(items[:n]))
	return n, err
}

// delivered counts borrowed packets as sent.
func (l *Link[T]) delivered(items []queue.Item[T]) {
	c := total(items)
	l.loans.deliveredPackets.Add(c.Packets)
	l.loans.deliveredBytes.Add(c.Bytes)
}

// lose drops borrowed packets.
func (l *Link[T]) lose(items []queue.Item[T], why queue.Reason) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.loans.lent = minus(l.loans.lent, total(items))
	for _, item := range items {
		l.dropDeparted(item, why, 0)
	}
}

// flush drops what is queued, and leaves the Link open.
func (l *Link[T]) flush() { l.change(l.dropAll) }

// bypass reports whether the packets found the Link idle and passed its Qdisc unchanged.
// They are then paid for, and borrowed.
//
// Otherwise the caller must send all but the first few, which the Link has taken. It
// calls keep before it takes any, since they must then outlive the call.
func (l *Link[T]) bypass(items []queue.Item[T], keep func()) (taken int, passed bool) {
	now := l.lock()
	defer l.mu.Unlock()
	if !l.idleFor(now, items) {
		return 0, false
	}
	l.now = now
	for i := range items {
		it := &items[i]
		it.Arrived = now
		l.qdisc.Enqueue(now, it.Value, it.Meta)
		_, m, ok := l.qdisc.Dequeue(now)
		if ok {
			l.charge(it)
		}
		if !ok || m.ECN != it.Meta.ECN {
			it.Meta.ECN = m.ECN
			keep()
			l.divert(items[:i+1], ok)
			return i + 1, false
		}
	}
	l.loans.lent = plus(l.loans.lent, total(items))
	l.record(0, len(items))
	if l.meter != nil {
		l.measure(now)
	}
	return 0, true
}

// divert ends a bypass at the last of the items, which the Qdisc marked if it departed,
// and else dropped or kept. Those that have departed go to the receiver.
func (l *Link[T]) divert(items []queue.Item[T], lastDeparted bool) {
	if !lastDeparted {
		last := len(items) - 1
		if l.qdisc.Len() == 0 {
			l.carrier.reclaim(items[last].Value) // the drop came before keep
		}
		items = items[:last]
	}
	for _, it := range items {
		l.departed.push(l.now, it)
	}
	l.record(0, len(items))
	l.wakeReceiver()
}

// idle reports whether the packets could bypass the queue.
func (l *Link[T]) idle(items []queue.Item[T]) bool {
	now := l.lock()
	defer l.mu.Unlock()
	return l.idleFor(now, items)
}

// idleFor reports whether the queue is empty, and the last of the items would be due
// within a grain and within the allowance.
func (l *Link[T]) idleFor(now time.Duration, items []queue.Item[T]) bool {
	if l.closed || l.qdisc.Len() > 0 || l.departed.len() > 0 || l.senders.first != nil {
		return false
	}
	if !l.shaped() {
		return true
	}
	var bytes int64
	for _, it := range items[:max(len(items)-1, 0)] {
		bytes += l.framing.Size(int64(it.Meta.Size))
	}
	if l.allowance != nil && !l.allowance.OpenAfter(uint64(bytes)) {
		return false
	}
	owed := max(l.clock.Next(), now) - now
	return l.clock.Rate().Time(bytes) <= min(grain, l.catchUp)-owed
}

// rest keeps a carrier from coming back for each packet as it falls due, which a busy
// scheduler's prompt timers would allow. The Qdisc sees no difference, and the system
// calls carry full batches.
func (l *Link[T]) rest(now time.Duration) {
	const fullBatch = 128 << 10 // bytes
	if l.shaped() && l.qdisc.Len() > 0 {
		l.rested = now + min(grain, l.catchUp/2, l.clock.Rate().Time(fullBatch))
	}
}
