package link

import (
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/steering"
	"github.com/aqm/aqm/queue"
)

// An allowance is the part of a Link that a rate controller drives.
type allowance struct {
	shaper.Window
	onDepart func(total uint64, waited time.Duration)
}

// OnDepart sets the function that hears of each packet that leaves a Link with a
// Rate: the running total of their bytes on the wire since this call, and how long
// this one was queued. It runs with the Link locked: it must be quick, and must not
// call the Link. It is for a rate controller, such as package autorate's.
func (l *Link[T]) OnDepart(f func(total uint64, waited time.Duration)) {
	l.change(func(time.Duration) {
		l.allowance = nil
		if f != nil {
			l.allowance = &allowance{onDepart: f}
		}
	})
}

// Allow makes the Link hold its packets once the total that OnDepart reports has
// reached the given one, and so bounds the bytes in flight beyond it. A few
// packets of up to 300 bytes may still pass. Another call of OnDepart removes the
// bound, and without one Allow does nothing.
func (l *Link[T]) Allow(total uint64) {
	l.change(func(now time.Duration) {
		if l.spent() {
			l.clock.Idle(now) // time spent waiting is not made up
		}
		if l.allowance != nil {
			l.allowance.Allow(total)
		}
	})
}

// spent reports whether the allowance holds all packets back.
func (l *Link[T]) spent() bool { return l.allowance != nil && l.shaped() && !l.allowance.Open() }

// announce tells the allowance of packets that are about to be queued.
func (l *Link[T]) announce(items []queue.Item[T]) {
	for i := range items {
		l.allowance.Arrive(items[i].Meta.Size)
	}
}

// spend counts a packet that has departed.
func (a *allowance) spend(size uint32, cost uint64, waited time.Duration) {
	a.Depart(size, cost)
	a.onDepart(a.Sent(), waited)
}

// SetGrace makes the discipline overlook so much of each packet's wait, if it has such a
// method, as those that queue by flow do. See fair.FQ.SetGrace.
func (l *Link[T]) SetGrace(d time.Duration) {
	l.change(func(time.Duration) {
		if q, ok := l.qdisc.(steering.Graceful); ok {
			q.SetGrace(d)
		}
	})
}
