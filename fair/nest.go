package fair

import (
	"errors"
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// planner is the part of a scheduler that other goroutines may use.
type planner struct{ place sched.Place }

// Plans implements [queue.Planner].
func (p *planner) Plans() queue.Plans { return p.place.Plans(false, 0) }

// SitePlans implements [queue.Planner].
func (p *planner) SitePlans(depth int) queue.Plans { return p.place.Plans(true, depth) }

// OnWake implements [queue.Waker].
func (p *planner) OnWake(f func()) { p.place.OnWake(f) }

// A member is a scheduler of this package, which shares its plans with its parent.
type member interface {
	nest(sched.Place)
	footprint(packets int) int64
}

// A child is the Qdisc of a class or a peer.
type child[T any] struct{ queue.Qdisc[T] }

// asChild checks what a constructor returned.
func asChild[T any](q queue.Qdisc[T], err error) (child[T], error) {
	switch {
	case err != nil:
		return child[T]{}, err
	case q == nil:
		return child[T]{}, errors.New("the Qdisc is nil")
	case q.Len() > 0:
		return child[T]{}, errors.New("the Qdisc is not empty")
	}
	return child[T]{q}, nil
}

func (c child[T]) enter(place sched.Place) {
	switch q := c.Qdisc.(type) {
	case member:
		q.nest(place)
	case queue.Waker:
		q.OnWake(place.Wake)
	}
}

func (c child[T]) needs(packets int) int64 {
	if q, ok := c.Qdisc.(member); ok {
		return q.footprint(packets)
	}
	return sched.PacketsOnly(packets)
}

// shed makes the child, which has packets, lose at least one. Dropped is its drop
// callback.
func (c child[T]) shed(now time.Duration, why queue.Reason, dropped func(T, queue.Meta, queue.Reason)) {
	if q, ok := c.Qdisc.(interface {
		DropOldest(time.Duration, queue.Reason) bool
	}); ok && q.DropOldest(now, why) {
		return
	}
	before := c.Len()
	if v, m, ok := c.Dequeue(now); ok {
		dropped(v, m, why)
	} else if c.Len() == before {
		c.Flush(now) // it holds them all back, and has no other way to give one up
	}
}

// DropOldest drops the oldest packet of the longer queue, and reports whether there
// was one.
func (q *DualPI2[T]) DropOldest(now time.Duration, why queue.Reason) bool {
	if q.Len() == 0 {
		return false
	}
	q.discard(q.books.Advance(now), why)
	return true
}
