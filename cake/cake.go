package cake

import (
	"cmp"
	"time"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/internal/hooks"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// A Qdisc is CAKE. Its queues are made as flows appear, and reused when they go,
// so no two flows share one.
type Qdisc[T any] struct {
	ledger  queue.Ledger[T]
	pool    sched.Pool[T]
	arrived time.Duration // when the packet last sent was queued

	config    Config     // as reconfigured
	rate      queue.Rate // what the tins' thresholds are shares of; zero if unknown
	pacer     pacer
	estimator *estimator // nil without AutoRate

	layout    *layout
	tins      []tin
	round     sched.Round // of the tins
	flows     sched.Table
	hosts     hosts
	level     sched.Level // finds the fattest flow of all the tins
	busy      int         // flows that have packets
	lingering int         // flows that have none, and still count for their hosts

	inspector inspector[T]
	seeds     rng.Source
	hookHolder
}

type hookHolder = hooks.Holder

var _ queue.Qdisc[int] = (*Qdisc[int])(nil)

// New returns an empty Qdisc.
func New[T any](c Config) (*Qdisc[T], error) {
	c.Limits.Limit = cmp.Or(c.Limits.Limit, queue.Packets(DefaultLimit))
	ledger, err := queue.NewLedger[T](c.Limits)
	if err = cmp.Or(err, c.check()); err != nil {
		return nil, err
	}
	c.RTT, c.MTU = cmp.Or(c.RTT, codel.DefaultInterval), cmp.Or(c.MTU, DefaultMTU)
	q := &Qdisc[T]{ledger: ledger, config: c, pacer: newPacer(c.Ingress), layout: layouts[c.Tins], seeds: rng.New(c.Seed)}
	q.hookHolder = hooks.Hold(hooks.Set{ShapedRate: q.pacer.bucket.Rate})
	q.flows = sched.NewTable(q.seeds.Uint64())
	q.inspector = newInspector[T](q.seeds.Uint64())
	if c.AutoRate {
		q.estimator = newEstimator(c.Bandwidth)
	}
	q.tins = make([]tin, len(q.layout.tins))
	for i, plan := range q.layout.tins {
		t := &q.tins[i]
		t.Queue, t.due = sched.NewQueue(plan.weight, nil), longAgo
		t.Owner = t
	}
	q.rescale(longAgo)
	if err := sched.Footprint(footprint).Check("cake", q.ledger.Reserved()); err != nil {
		return nil, err
	}
	q.reserve()
	return q, nil
}

// Len implements [queue.Qdisc.Len].
func (q *Qdisc[T]) Len() int { return q.ledger.Backlog.Packets }

// Fits implements [queue.Qdisc.Fits].
func (q *Qdisc[T]) Fits(m queue.Meta) bool { return q.ledger.Fits(m) }

// Ready implements [queue.Qdisc.Ready].
func (q *Qdisc[T]) Ready(now time.Duration) time.Duration {
	if q.Len() == 0 {
		return queue.Never
	}
	if q.pacer.bucket.Rate() == 0 {
		return now
	}
	return max(now, q.pacer.next())
}

// OnDrop implements [queue.Qdisc.OnDrop].
func (q *Qdisc[T]) OnDrop(f func(v T, m queue.Meta, why queue.Reason)) { q.ledger.OnDrop(f) }

// Mark implements [queue.Qdisc.Mark]. The law of the packet's flow judges it
// against b, so b should describe that flow's part of the host's buffer. Nothing is
// stored, and so nothing is shaped.
func (q *Qdisc[T]) Mark(now time.Duration, m queue.Meta, b queue.Backlog) queue.Verdict {
	now = q.ledger.Advance(now)
	group := q.inspector.group(m)
	c := q.place(m.Flow, m.DSCP(), group, group)
	f := q.findFlow(now, c)
	f.Backlog.IdleSince = now // it is in use
	return q.ledger.Mark(now, f, m, b, false)
}

// Flush implements [queue.Qdisc.Flush].
func (q *Qdisc[T]) Flush(now time.Duration) {
	now = q.ledger.Advance(now)
	for _, f := range q.flows.Queues {
		for f.Backlog.Packets > 0 {
			q.discard(now, flowOf(f), f.Packets.First(), queue.Flushed)
		}
	}
	q.flows.Flushed(now)
	q.hosts.table.Age()
}

// Stats implements [queue.Qdisc.Stats].
func (q *Qdisc[T]) Stats() queue.Stats { return q.ledger.Stats() }

// Report implements [queue.Reporter]. It gives "flows", the number that have
// packets queued; "rate_bps", the rate in force or zero; the values of the fattest
// flow's law; and each tin's settings and counters, as in "voice_target_ms". The
// tins are best_effort, bulk, video and voice, or tin0 to tin7.
func (q *Qdisc[T]) Report(emit func(name string, value float64)) {
	emit("flows", float64(q.busy))
	emit("rate_bps", float64(q.rate))
	law := &cobalt{timing: &q.tins[q.layout.byDSCP[0]].timing}
	if q.busy > 0 {
		law = &flowOf(q.level.Fattest(nil, 0)).law
	}
	law.report(emit)
	for i, plan := range q.layout.tins {
		t := &q.tins[i]
		emit(plan.name+"_threshold_bps", float64(t.threshold))
		emit(plan.name+"_target_ms", t.timing.target.Seconds()*1e3)
		emit(plan.name+"_interval_ms", t.timing.interval.Seconds()*1e3)
		emit(plan.name+"_quantum_bytes", float64(t.quantum))
		emit(plan.name+"_sent_bytes", float64(t.Backlog.Sent.Bytes))
		emit(plan.name+"_dropped_packets", float64(t.drops))
	}
}
