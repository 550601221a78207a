package fair

import (
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/aqm/aqm/internal/hooks"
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

type hookHolder = hooks.Holder

// A member is a scheduler of this package, which shares its plans with its parent.
type member interface {
	nest(sched.Place)
	// abandon ends that, once it is empty and will not be used again.
	abandon()
}

// A shedder can give up a packet to make room in its parent.
type shedder interface {
	DropOldest(now time.Duration, why queue.Reason) bool
}

// A child is the Qdisc of a class or a peer.
type child[T any] struct {
	queue.Qdisc[T]
	dropped func(T, queue.Meta, queue.Reason)
}

// adopt takes over what must be an empty Qdisc[T].
func (c *child[T]) adopt(qdisc any, dropped func(T, queue.Meta, queue.Reason)) error {
	q, ok := qdisc.(queue.Qdisc[T])
	switch {
	case !ok:
		return fmt.Errorf("the Qdisc is a %T; it must be a queue.Qdisc of the scheduler's own type of value", qdisc)
	case q.Len() > 0:
		return errors.New("the Qdisc is not empty")
	}
	q.OnDrop(dropped)
	c.Qdisc, c.dropped = q, dropped
	return nil
}

// sameQdisc reports whether two are one, as far as can be told.
func sameQdisc(a, b any) bool {
	return a != nil && reflect.TypeOf(a).Kind() == reflect.Pointer && a == b
}

var errShared = errors.New("the Qdisc serves another class or peer; each needs its own")

func (c *child[T]) nest(place sched.Place) {
	switch q := c.Qdisc.(type) {
	case member:
		q.nest(place)
	case queue.Waker:
		q.OnWake(place.Wake)
	}
}

func (c *child[T]) abandon() {
	if q, ok := c.Qdisc.(member); ok {
		q.abandon()
	}
}

// shed makes the child, which has packets, lose at least one.
func (c *child[T]) shed(now time.Duration, why queue.Reason) {
	if q, ok := c.Qdisc.(shedder); ok && q.DropOldest(now, why) {
		return
	}
	before := c.Len()
	if v, m, ok := c.Dequeue(now); ok {
		c.dropped(v, m, why)
	} else if c.Len() == before {
		c.Flush(now) // it holds them all back, and has no other way to give one up
	}
}

// A childLaw is a child as its parent's Ledger asks it, for Qdisc.Mark.
type childLaw[T any] struct{ *child[T] }

func (childLaw[T]) Stage() queue.Stage { return queue.Arrival }

func (c childLaw[T]) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return c.child.Mark(now, m, *b)
}
