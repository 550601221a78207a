package fair

import (
	"cmp"
	"fmt"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/hooks"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/queue"
)

// A WFQ is class-based weighted fair queueing. Each class is a queue with a law of
// its own, or any other Qdisc, and busy classes share the link by weight. Deficit
// round robin stands in for virtual time.
type WFQ[T any] struct {
	base[T]
	classes []class[T]
	sorter  classifier
	round   sched.Round

	strict *class[T]     // nil if there is none
	cap    shaper.Bucket // of the strict class
	order  precedence
	capped bool

	marking bool // the host uses Mark, so the ledger count the marks
	nests   bool // a class has a Qdisc from the Config
	paused  int  // how many classes are out of the round, since their Qdiscs are not ready

	planner
	hookHolder
}

// A class's sched.Queue has its index for a key, and mirrors the length of its queue.
type class[T any] struct {
	child[T]
	sched.Queue
	ownLimit, nested, paused bool
}

var _ queue.Qdisc[int] = (*WFQ[int])(nil)

// NewWFQ returns an empty WFQ.
func NewWFQ[T any](c WFQConfig) (*WFQ[T], error) {
	ledger, err := queue.NewLedger[T](c.Limits)
	if err = cmp.Or(err, c.check()); err != nil {
		return nil, err
	}
	sorter, err := newClassifier(c.Classes)
	if err != nil {
		return nil, check.All("wfq", err)
	}
	q := &WFQ[T]{
		base: base[T]{ledger}, classes: make([]class[T], len(c.Classes)), sorter: sorter, planner: planner{sched.Root()},
		order: newPrecedence(1-strictShare, strictBurst*(1-strictShare)/strictShare),
	}
	q.hookHolder = hooks.Hold(hooks.Set{Unsend: q.unsend})
	if err := sched.Footprint(q.footprint).Check("fair", c.mostReserved(ledger.Reserved())); err != nil {
		return nil, err
	}
	lightest := maxWeight
	for _, config := range c.Classes {
		if !config.Strict {
			lightest = min(lightest, max(config.Weight, 1))
		}
	}
	for i, config := range c.Classes {
		k := &q.classes[i]
		if err := q.open(k, &config, c.Limits); err != nil {
			return nil, fmt.Errorf("wfq: Classes[%d]: %w", i, err)
		}
		k.Key = uint64(i)
		k.Quantum = int64(cmp.Or(c.Quantum, DefaultQuantum)) * int64(max(config.Weight, lightest)) / int64(lightest)
		if config.Strict {
			q.strict, q.capped = k, config.Cap > 0
			q.cap.Set(-queue.Never, config.Cap, 0)
		}
	}
	q.nest(q.place)
	return q, nil
}

// open gives a class its Qdisc.
func (q *WFQ[T]) open(k *class[T], c *Class, limits queue.Limits) (err error) {
	qdisc := c.Qdisc
	k.Law, k.ownLimit, k.nested = c.Law, c.Limit.Unit() != queue.Unset, qdisc != nil
	if k.nested {
		k.Law, q.nests = childLaw[T]{&k.child}, true
	} else {
		limits.Limit = cmp.Or(c.Limit, limits.Limit)
		if qdisc, err = queue.New[T](queue.Config{Law: c.Law, Limits: limits}); err != nil {
			return err
		}
	}
	return k.adopt(qdisc, func(v T, m queue.Meta, why queue.Reason) {
		q.release(k, m)
		q.ledger.Drop(v, m, why)
	})
}

func (q *WFQ[T]) footprint(n int) int64 { return int64(len(q.classes)) * sched.PacketsOnly(n) }

func (q *WFQ[T]) classOf(m queue.Meta) *class[T] { return &q.classes[q.sorter.index(m)] }

// Fits implements [queue.Qdisc.Fits]. It heeds the limit of the packet's class too.
func (q *WFQ[T]) Fits(m queue.Meta) bool { return q.ledger.Fits(m) && q.classOf(m).Fits(m) }

// Ready implements [queue.Qdisc.Ready].
func (q *WFQ[T]) Ready(now time.Duration) time.Duration {
	switch {
	case q.Len() == 0:
		return queue.Never
	case q.nests:
		return q.firstReady(now)
	case q.capped && q.strict.Backlog.Packets == q.Len():
		return max(now, q.cap.Next())
	default:
		return now
	}
}

// Mark implements [queue.Qdisc.Mark]. The law of the packet's class judges it
// against b, so b should describe that class's part of the host's buffer.
func (q *WFQ[T]) Mark(now time.Duration, m queue.Meta, b queue.Backlog) queue.Verdict {
	q.marking = true
	return q.ledger.Mark(now, q.classOf(m).Law, m, b, true)
}

// Flush implements [queue.Qdisc.Flush].
func (q *WFQ[T]) Flush(now time.Duration) {
	now = q.ledger.Advance(now)
	for i := range q.classes {
		q.classes[i].Flush(now)
	}
}

// Reconfigure implements [queue.Qdisc.Reconfigure]. The target and the rate go to
// every law that accepts them, and the target to every Qdisc; it is an error if all
// refuse.
func (q *WFQ[T]) Reconfigure(now time.Duration, s queue.Settings) error {
	tune := func(s queue.Settings) error { return q.tune(max(now, q.now()), s) }
	if err := sched.Reconfigure("fair", &q.ledger, s, tune, q.footprint); err != nil {
		return err
	}
	now = q.ledger.Advance(now)
	for q.ledger.Over() {
		q.fattest().shed(now, queue.Overflow)
	}
	for i := range q.classes {
		k, limits := &q.classes[i], queue.Settings{ByteLimit: s.ByteLimit}
		if k.nested {
			continue
		}
		if !k.ownLimit {
			limits.Limit = s.Limit
		}
		// The ledger has checked the limits, so only a law can object, to the rate.
		_ = k.Reconfigure(now, limits)
		_ = k.Reconfigure(now, queue.Settings{Rate: s.Rate})
	}
	return nil
}

func (q *WFQ[T]) tune(now time.Duration, s queue.Settings) error {
	var refusal error
	accepted := false
	for i := range q.classes {
		var err error
		k := &q.classes[i]
		switch t, tunes := queue.As[queue.Tuner](k.Law); {
		case tunes:
			err = t.Tune(s)
		case k.nested && s.Target.Unit() != queue.Unset:
			err = k.Reconfigure(now, queue.Settings{Target: s.Target})
		default:
			continue
		}
		refusal, accepted = cmp.Or(refusal, err), accepted || err == nil
	}
	if accepted {
		return nil
	}
	return refusal
}

// ObserveRTT implements [queue.RTTObserver] for the classes' laws.
func (q *WFQ[T]) ObserveRTT(rtt time.Duration) {
	for i := range q.classes {
		if o, ok := q.classes[i].Qdisc.(queue.RTTObserver); ok {
			o.ObserveRTT(rtt)
		}
	}
}

// Stats implements [queue.Qdisc.Stats].
func (q *WFQ[T]) Stats() queue.Stats {
	s := q.ledger.Stats()
	if q.marking {
		return s
	}
	for i := range q.classes {
		sched.AddCount(&s.Marked, q.ClassStats(i).Marked)
	}
	return s
}

// ClassStats returns the counters of the class with the given index in
// WFQConfig.Classes, or zeros if there is none.
func (q *WFQ[T]) ClassStats(index int) queue.Stats {
	if index < 0 || index >= len(q.classes) {
		return queue.Stats{}
	}
	return q.classes[index].Stats()
}

// Report implements [queue.Reporter]. It gives each class's length and its law's
// values after the class's index: "class0_packets", "class0_probability".
func (q *WFQ[T]) Report(emit func(name string, value float64)) {
	for i := range q.classes {
		emitFor := func(name string, value float64) { emit(fmt.Sprintf("class%d_%s", i, name), value) }
		emitFor("packets", float64(q.classes[i].Len()))
		q.classes[i].Report(emitFor)
	}
}
