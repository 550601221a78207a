package queue

import (
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/ramp"
	"github.com/aqm/aqm/internal/rng"
)

// A Policy says which packet a full queue drops.
type Policy uint8

// The policies for a full queue.
const (
	TailDrop   Policy = iota // the arrival
	HeadDrop                 // the oldest, so that senders learn of it sooner
	RandomDrop               // any queued packet, so that no flow is locked out
)

// Config describes a Queue. The zero Config is a drop-tail FIFO.
type Config struct {
	Law    Law // nil for a passive queue
	Limits Limits
	Policy Policy
	Seed   uint64 // for RandomDrop
}

// A Queue is a Qdisc made of one ring and one Law.
type Queue[T any] struct {
	ring   ring[T]
	ledger Ledger[T]

	// The law, under each of the roles that it plays.
	law  Law
	tags *tags      // if it is an Evictor or a Labeler
	ramp *ramp.Ramp // if the law is RED

	// room is the span of the ring below which an arrival that passes, and fits in
	// bytes, need only be stored.
	room                   uint32
	atArrival, atDeparture bool // when the law is asked
	policy                 Policy
	random                 rng.Source
}

// tags are the roles in which a law adds something to the packets that it passes.
// Either may be nil.
type tags struct {
	evictor Evictor
	labeler Labeler
}

func tagsOf(law Law) *tags {
	evictor, _ := As[Evictor](law)
	labeler, _ := As[Labeler](law)
	if evictor == nil && labeler == nil {
		return nil
	}
	return &tags{evictor, labeler}
}

// Besides checking the interface, this instantiation makes the compiler export
// the small functions that Queue calls in other packages. Without it they are not
// inlined into a user's instantiation.
var _ Qdisc[struct{}] = new(Queue[struct{}])

// New returns an empty Queue.
func New[T any](c Config) (*Queue[T], error) {
	ledger, err := NewLedger[T](c.Limits)
	if err != nil {
		return nil, err
	}
	if err := check.All("queue", check.Range("Policy", c.Policy, TailDrop, RandomDrop)); err != nil {
		return nil, err
	}
	q := &Queue[T]{ledger: ledger, law: c.Law, policy: c.Policy, random: rng.New(c.Seed)}
	if c.Law != nil && c.Law.Stage() == Departure {
		q.atDeparture = true
	} else {
		q.atArrival = c.Law != nil
		q.ramp = ramp.Of(c.Law)
	}
	q.tags = tagsOf(c.Law)
	if q.tags != nil && q.tags.evictor != nil {
		q.ring.ranks = new(ranks)
	}
	q.prepare()
	return q, nil
}

// prepare brings the storage and the fast path in line with the limits.
func (q *Queue[T]) prepare() {
	slots := q.ledger.Reserved()
	if q.ring.ranks != nil || q.policy == RandomDrop {
		slots *= 2 // holes may take half of the ring
	}
	q.ring.reserve(slots)
	q.fitRoom()
}

func (q *Queue[T]) fitRoom() {
	q.room = 0
	if q.ledger.gauge == nil {
		q.room = uint32(min(len(q.ring.slots), q.ledger.Backlog.Limit))
	}
}

// Mark implements [Qdisc.Mark].
func (q *Queue[T]) Mark(now time.Duration, m Meta, b Backlog) Verdict {
	return q.ledger.Mark(now, q.law, m, b, q.policy == TailDrop)
}

// Len implements [Qdisc.Len].
func (q *Queue[T]) Len() int { return q.ledger.Backlog.Packets }

// Fits implements [Qdisc.Fits].
func (q *Queue[T]) Fits(m Meta) bool { return q.ledger.Fits(m) }

// Ready implements [Qdisc.Ready].
func (q *Queue[T]) Ready(now time.Duration) time.Duration {
	if q.Len() == 0 {
		return Never
	}
	return now
}

// OnDrop implements [Qdisc.OnDrop].
func (q *Queue[T]) OnDrop(f func(v T, m Meta, why Reason)) { q.ledger.OnDrop(f) }

// Flush implements [Qdisc.Flush].
func (q *Queue[T]) Flush(now time.Duration) {
	now = q.ledger.Advance(now)
	for q.Len() > 0 {
		q.discard(now, q.ring.head, Flushed)
	}
}

// DropOldest drops the packet at the head for the given reason, and reports
// whether there was one. A scheduler whose Queues share a limit makes room with
// it.
func (q *Queue[T]) DropOldest(now time.Duration, why Reason) bool {
	if q.Len() == 0 {
		return false
	}
	q.discard(q.ledger.Advance(now), q.ring.head, why)
	return true
}

// Reconfigure implements [Qdisc.Reconfigure]. A lowered limit drops the oldest
// packets.
func (q *Queue[T]) Reconfigure(now time.Duration, s Settings) error {
	var tune func(Settings) error
	if t, ok := As[Tuner](q.law); ok {
		tune = t.Tune
	}
	if err := q.ledger.Reconfigure(s, tune); err != nil {
		return err
	}
	now = q.ledger.Advance(now)
	for q.ledger.Over() {
		q.discard(now, q.ring.head, Overflow)
	}
	q.prepare()
	return nil
}

// Stats implements [Qdisc.Stats].
func (q *Queue[T]) Stats() Stats { return q.ledger.Stats() }

// Report implements [Reporter] with the law's values, if it has any.
func (q *Queue[T]) Report(emit func(name string, value float64)) {
	if r, ok := As[Reporter](q.law); ok {
		r.Report(emit)
	}
}

// discard drops the queued packet at pos and returns its Meta.
func (q *Queue[T]) discard(now time.Duration, pos uint64, why Reason) Meta {
	v, m := q.ring.remove(pos)
	q.ledger.Backlog.Remove(now, m)
	q.ledger.Drop(v, m, why)
	return m
}

// ObserveRTT implements [RTTObserver]. It does nothing unless the law does too.
func (q *Queue[T]) ObserveRTT(rtt time.Duration) {
	if o, ok := As[RTTObserver](q.law); ok {
		o.ObserveRTT(rtt)
	}
}

// ObserveWindow implements [WindowObserver]. It does nothing unless the law does too.
func (q *Queue[T]) ObserveWindow(window float64) {
	if o, ok := As[WindowObserver](q.law); ok {
		o.ObserveWindow(window)
	}
}
