package fair

import (
	"cmp"
	"fmt"
	"time"

	"github.com/aqm/aqm/internal/hooks"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// An FQ is flow queueing (RFC 8290) over any law. Flows take turns of one
// quantum, and a flow that had nothing queued goes first, so one that sends less
// than its share sees almost no queue.
//
// Queues and laws are made as flows appear, and reused when they go.
type FQ[T any] struct {
	base[T]
	pool  sched.Pool[T]
	flows sched.Table
	top   sched.Level  // the flows, unless there are peers
	peers *sched.Peers // nil if there are none

	buckets    uint64
	quantum    int64
	limit      queue.Size // of each flow
	peerLimit  queue.Size
	plain      bool // an arrival that passes and fits need only be stored
	showsTotal bool // see FQConfig.TotalBacklog
	floodWait  time.Duration
	grace      time.Duration

	laws laws
	planner
	hookHolder
	onDrop func(T, queue.Meta, queue.Reason)
}

var _ queue.Qdisc[int] = (*FQ[int])(nil)

// NewFQ returns an empty FQ.
func NewFQ[T any](c FQConfig) (*FQ[T], error) {
	ledger, err := queue.NewLedger[T](c.Limits)
	if err = cmp.Or(err, c.check()); err != nil {
		return nil, err
	}
	random := rng.New(c.Seed)
	q := &FQ[T]{
		base:    base[T]{ledger: ledger},
		flows:   sched.NewTable(random.Uint64()),
		buckets: uint64(c.Buckets),
		quantum: int64(cmp.Or(c.Quantum, DefaultQuantum)),
		limit:   c.FlowLimit,
		planner: planner{sched.Root()},
	}
	q.hookHolder = hooks.Hold(hooks.Set{Self: q, Unsend: q.unsend})
	q.showsTotal = c.TotalBacklog
	q.flows.Remembers, q.floodWait = c.LimitNewFlows || c.NewFlowWait > 0, c.NewFlowWait
	if c.Peers != nil {
		q.startPeers(*c.Peers)
	}
	if err := sched.Footprint(q.footprint).Check("fair", ledger.Reserved()); err != nil {
		return nil, err
	}
	first, err := q.laws.init(c, random)
	if err != nil {
		return nil, fmt.Errorf("fair: %w", err)
	}
	q.flows.Spare = []*sched.Queue{flowUnder(first, q.quantum)}
	q.plain = !q.laws.labels && c.FlowLimit.Unit() == queue.Unset && (c.Peers == nil || c.Peers.Limit.Unit() == queue.Unset)
	q.prepare()
	return q, nil
}

// prepare brings the flows and the storage in line with the limits.
func (q *FQ[T]) prepare() {
	if n := q.ledger.Reserved(); n > 0 {
		q.pool.Reserve(n)
		_, most := q.flowBounds(n)
		q.flows.Reserve(most, q.newFlow)
		if q.peers != nil {
			q.peers.Reserve(sched.MostQueues(n))
		}
	}
}

func (q *FQ[T]) footprint(n int) int64 {
	_, queues := q.flowBounds(n)
	if q.peers != nil {
		queues += sched.MostQueues(n)
	}
	return sched.PacketsOnly(n) + int64(queues)*sched.QueueBytes
}

// Fits implements [queue.Qdisc.Fits]. It heeds the limits of the packet's flow
// and peer too.
func (q *FQ[T]) Fits(m queue.Meta) bool {
	return q.ledger.Fits(m) && (q.plain || q.withinShares(q.flows.Find(q.key(m)), m))
}

// withinShares reports whether f, which may be nil, and its peer have room for m.
func (q *FQ[T]) withinShares(f *sched.Queue, m queue.Meta) bool {
	return (f == nil || within(q.limit, f.Backlog.Packets, f.Backlog.Bytes, m)) && (q.peers == nil || q.withinPeer(m))
}

// Ready implements [queue.Qdisc.Ready].
func (q *FQ[T]) Ready(now time.Duration) time.Duration {
	switch {
	case q.peers != nil:
		return q.peers.Ready(now, q.now())
	case q.Len() == 0:
		return queue.Never
	default:
		return now
	}
}

// Mark implements [queue.Qdisc.Mark]. The law of the packet's flow judges it
// against b, so b should describe that flow's part of the host's buffer. A full
// FQ would drop from another flow, so the limits refuse nothing.
func (q *FQ[T]) Mark(now time.Duration, m queue.Meta, b queue.Backlog) queue.Verdict {
	now = q.ledger.Advance(now)
	f := q.flows.Find(q.key(m))
	if f == nil {
		f = q.openFlow(now, q.key(m))
	}
	f.Backlog.IdleSince = now // it is in use
	q.laws.both = lawPair{q.laws.overall, f.Law}
	return q.ledger.Mark(now, &q.laws.both, m, b, false)
}

// Flush implements [queue.Qdisc.Flush].
func (q *FQ[T]) Flush(now time.Duration) {
	now = q.ledger.Advance(now)
	for _, f := range q.flows.Queues {
		for f.Backlog.Packets > 0 {
			q.discard(now, f, queue.Flushed)
		}
	}
	q.flows.Flushed(now)
	if q.peers != nil {
		q.peers.Flushed()
	}
}

// Reconfigure implements [queue.Qdisc.Reconfigure]. The target goes to every
// law, and the rate only to the Overall law, since no flow has the whole link. A
// lowered limit drops from the fattest flows.
func (q *FQ[T]) Reconfigure(now time.Duration, s queue.Settings) error {
	tune := func(s queue.Settings) error { return q.laws.tune(s, q.flows.Queues, q.flows.Spare) }
	if err := sched.Reconfigure("fair", &q.ledger, s, tune, q.footprint); err != nil {
		return err
	}
	now = q.ledger.Advance(now)
	for q.ledger.Over() {
		q.discard(now, q.fattest(nil, 0), queue.Overflow)
	}
	if q.peers != nil {
		q.peers.AskAll(now)
	}
	q.prepare()
	return nil
}

// Report implements [queue.Reporter]. It gives "flows", the number that have
// packets queued, and the values of the Overall law or, without one, those of
// the fattest flow's law.
func (q *FQ[T]) Report(emit func(name string, value float64)) {
	busy, fattest := 0, (*sched.Queue)(nil)
	for _, f := range q.flows.Queues {
		busy += min(f.Backlog.Packets, 1)
		if fattest == nil || f.Bulk() > fattest.Bulk() {
			fattest = f
		}
	}
	if fattest == nil {
		fattest = q.flows.Spare[0]
	}
	emit("flows", float64(busy))
	law := q.laws.overall
	if law == nil {
		law = fattest.Law
	}
	if r, ok := queue.As[queue.Reporter](law); ok {
		r.Report(emit)
	}
}

// ObserveRTT implements [queue.RTTObserver] for the Overall law. A sample does not
// say which flow it is from, so the flows' laws get none.
func (q *FQ[T]) ObserveRTT(rtt time.Duration) {
	if o, ok := queue.As[queue.RTTObserver](q.laws.overall); ok {
		o.ObserveRTT(rtt)
	}
}

// SetGrace makes the laws overlook so much of each packet's wait, until it is set to zero
// again. A rate controller does that while it holds packets back only to test a path.
// The limits and the statistics are not affected.
func (q *FQ[T]) SetGrace(d time.Duration) { q.grace = max(d, 0) }

// judged returns the part of a wait that the laws see.
func (q *FQ[T]) judged(wait time.Duration) time.Duration { return max(wait-q.grace, 0) }
