package link

import "time"

// grain is how early a packet may bypass the queue, and how long a socket's or a
// device's receiver rests between batches. It is less than a sleep overshoots by,
// so it makes no burst that a timer would not make.
const grain = 500 * time.Microsecond

// bypass reports whether the caller may deliver the bundle itself, as it is. The
// datagrams have then been through the Qdisc, and are counted and paid for.
// Otherwise it must go on to send the bundle.
//
// It is never so while the tap has another datagram anywhere on its way.
func (b *bundle) bypass() bool {
	if b.tap.pending.Load() != 0 {
		return false
	}
	l := b.tap.link
	now := l.lock()
	defer l.mu.Unlock()
	if !b.findsIdle(now) {
		return false
	}
	l.now = now
	for i := range b.items {
		it := &b.items[i]
		it.Arrived = now
		l.qdisc.Enqueue(now, it.Value, it.Meta)
		_, m, ok := l.qdisc.Dequeue(now)
		if ok {
			l.charge(it)
		}
		if !ok || m.ECN != it.Meta.ECN {
			it.Meta.ECN = m.ECN
			b.divert(i, ok)
			return false
		}
	}
	l.record(0, len(b.items))
	if l.meter != nil {
		l.measure(now)
	}
	return true
}

// findsIdle reports whether the queue is empty, and the last of the bundle would be
// due within a grain and within the allowance. The Link is locked.
func (b *bundle) findsIdle(now time.Duration) bool {
	l := b.tap.link
	if l.closed || l.qdisc.Len() > 0 || l.departed.len() > 0 || l.senders.first != nil {
		return false
	}
	if !l.shaped() {
		return true
	}
	var bytes int64
	for _, it := range b.items[:max(len(b.items)-1, 0)] {
		bytes += l.framing.Size(int64(it.Meta.Size))
	}
	if l.allowance != nil && !l.allowance.OpenAfter(uint64(bytes)) {
		return false
	}
	return l.clock.Rate().Time(bytes) <= min(grain, l.catchUp)-(max(l.clock.Next(), now)-now)
}

// divert ends a bypass at item i, which the Qdisc marked if it departed, and else
// dropped or kept. Those that have departed go to the receiver.
func (b *bundle) divert(i int, departed bool) {
	l := b.tap.link
	b.own()
	b.taken = i + 1
	if departed {
		i++
	} else if l.qdisc.Len() == 0 {
		b.tap.recycle(b.items[i : i+1])
	}
	for _, it := range b.items[:i] {
		l.departed.push(l.now, it)
	}
	l.record(0, i)
	l.wakeReceiver()
}

// rest keeps a socket's or a device's receiver from coming back for each packet as
// it falls due, which a busy scheduler's prompt timers would allow. The Qdisc sees
// no difference, and the system calls carry full batches.
func (l *Link[T]) rest(now time.Duration) {
	const fullBatch = 128 << 10 // bytes
	if l.shaped() && l.qdisc.Len() > 0 {
		l.rested = now + min(grain, l.catchUp/2, l.clock.Rate().Time(fullBatch))
	}
}
