package link

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// maxDeparted bounds the packets that wait outside the Qdisc for a receiver to
// wake. It is five milliseconds of full-size packets at 10 Gbit/s.
const maxDeparted = 4096

// heldFade is how slowly short pauses wear Link.held away. A transport pauses whenever it
// waits for an answer; but a sender that stays below the rate must not keep the credit.
const heldFade = 16

func (l *Link[T]) shaped() bool { return l.clock.Rate() != 0 }

// advance brings the Qdisc's clock up to now, before a packet arrives.
func (l *Link[T]) advance(now time.Duration) {
	if l.shaped() && l.receivers.asleep() {
		l.dequeueOverdue(now)
	}
	l.now = now
}

// dequeueOverdue dequeues the packets that an oversleeping receiver should have taken
// by now. Otherwise an arrival would find a queue longer than the rate explains,
// and would move the Qdisc's clock past their departures.
//
// Nobody stands in for a receiver that is busy. That one is the bottleneck, and
// its backlog must stay where the law can see it.
func (l *Link[T]) dequeueOverdue(now time.Duration) {
	d := &l.departed
	if d.len() > 0 && now-d.since > l.catchUp {
		l.clock.Idle(now) // what has departed already is a full burst
		return
	}
	for d.len() < maxDeparted && l.depart(now, l.one[:]) {
		d.push(l.now, l.one[0])
	}
	l.one[0] = queue.Item[T]{}
}

// depart dequeues one packet at its virtual time, if that is no later than now.
func (l *Link[T]) depart(now time.Duration, into []queue.Item[T]) bool {
	l.clock.Idle(now - l.catchUp)
	for l.clock.Next() <= now && !l.spent() {
		at := max(l.now, l.clock.Next())
		ready := l.qdisc.Ready(at)
		if ready > now {
			return false
		}
		if ready > at {
			l.clock.Idle(ready)
			at = ready
		}
		l.now = at
		queued := l.qdisc.Len()
		found := l.qdisc.DequeueBatch(at, into) == 1
		if found && l.carrier != nil && l.carrier.gone(into[0].Value) {
			l.dropDeparted(into[0], queue.Flushed, at-into[0].Arrived)
			into[0], found = queue.Item[T]{}, false
		}
		if found {
			l.record(at-into[0].Arrived, 1)
			l.charge(&into[0])
		}
		progress := l.qdisc.Len() < queued
		l.admitSenders(now, fewSenders)
		if found || !progress {
			return found
		}
	}
	if l.carrier == nil && l.clock.Next() > now { // the time has been made up; a transport will soon need it again
		l.held = 0
	}
	return false
}

// charge moves the virtual clock past a packet.
func (l *Link[T]) charge(item *queue.Item[T]) {
	// The link was idle until the packet came, unless the packet came late only
	// because the link kept its sender waiting.
	if idle := tick.Since(item.Arrived-l.held, l.clock.Next()); idle > 0 {
		if idle > l.held { // a real pause
			l.held = 0
		}
		l.held = max(l.held-idle/heldFade, 0)
		l.clock.Idle(item.Arrived - l.held)
	}
	cost := uint64(l.framing.Size(int64(item.Meta.Size)))
	l.clock.Charge(cost)
	if l.allowance != nil {
		l.allowance.spend(item.Meta.Size, cost, l.now-item.Arrived)
	}
}

// senderWaited notes how much later than its turn a sender could go on.
func (l *Link[T]) senderWaited(now time.Duration) { l.senderWaitedSince(now, now-l.catchUp) }

// senderWaitedSince is senderWaited for one that had no cause to wait before the given time.
func (l *Link[T]) senderWaitedSince(now, since time.Duration) {
	if l.shaped() {
		l.held = max(l.held, now-max(l.clock.Next(), since, now-l.catchUp))
	}
}

// departed holds packets that have left the Qdisc and await a receiver.
type departed[T any] struct {
	items []queue.Item[T]
	head  int
	since time.Duration // when it was last empty
	count queue.Count
}

func (d *departed[T]) len() int { return len(d.items) - d.head }

func (d *departed[T]) push(now time.Duration, item queue.Item[T]) {
	if d.len() == 0 {
		d.since = now
	}
	if d.head >= d.len() {
		n := copy(d.items, d.items[d.head:])
		clear(d.items[n:])
		d.items, d.head = d.items[:n], 0
	}
	d.items = append(d.items, item)
	d.count.Add(item.Meta)
}

func (d *departed[T]) pop() queue.Item[T] {
	item := d.items[d.head]
	d.items[d.head] = queue.Item[T]{}
	d.head++
	d.count = minus(d.count, queue.Count{Packets: 1, Bytes: uint64(item.Meta.Size)})
	return item
}
