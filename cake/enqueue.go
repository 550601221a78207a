package cake

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// Enqueue implements [queue.Qdisc.Enqueue].
func (q *Qdisc[T]) Enqueue(now time.Duration, v T, m queue.Meta) queue.Verdict {
	now = q.ledger.Advance(now)
	q.ledger.Measure(now)
	if q.estimator != nil {
		if rate := q.estimator.arrive(now, q.size(v, m)); rate > 0 {
			q.config.Bandwidth = rate
			q.rescale(now)
		}
	}
	if q.Len() == 0 {
		q.pacer.wake(now)
	}
	c, bytes := q.classify(v, m)
	f := q.findFlow(now, c)
	if !q.ledger.Fits(m) && !q.makeRoom(now, f, m) {
		q.drop(now, f, v, m, queue.Overflow)
		return queue.Drop
	}

	if f.Backlog.Packets == 0 {
		q.wake(now, f, c, max(q.size(v, m), 1))
	}
	q.pool.Push(&f.Packets, now, v, m)
	q.ledger.Backlog.Add(m)
	f.tin.Backlog.Add(m)
	f.Backlog.Add(m)
	q.level.Grew(f.Queue)
	if q.config.AckFilter != KeepAcks && bytes != nil && f.Backlog.Packets > 1 {
		q.filterAcks(now, f, bytes)
	}
	return queue.Pass
}

// EnqueueBatch implements [queue.Qdisc.EnqueueBatch].
func (q *Qdisc[T]) EnqueueBatch(now time.Duration, items []queue.Item[T]) int {
	return sched.EnqueueEach(q, now, items)
}

// classify finds where a packet belongs. It returns its bytes too, or nil if it
// has no IP header.
func (q *Qdisc[T]) classify(v T, m queue.Meta) (class, []byte) {
	in := &q.inspector
	if in.opaque {
		group := in.group(m)
		return q.place(m.Flow, m.DSCP(), group, group), nil
	}
	bytes, ip := in.header(v, m)
	flow, dscp := m.Flow, m.DSCP()
	if flow == 0 && bytes != nil {
		if flow = in.classifier.Describe(ip).Flow; dscp == 0 {
			dscp = ip.DSCP()
		}
	}
	source, destination := in.hosts(v, m, bytes != nil, &ip)
	return q.place(flow, dscp, source, destination), bytes
}

// place keeps of a packet's flow and hosts what the Isolation tells apart.
func (q *Qdisc[T]) place(flow uint32, dscp uint8, source, destination uint64) class {
	c, isolation := class{tin: q.layout.byDSCP[dscp&63]}, q.config.Isolation
	if isolation.byFlow() {
		c.flow = flow
	}
	if isolation.bySource() {
		c.source = source
	}
	if isolation.byDestination() {
		c.destination = destination
	}
	return c
}

// makeRoom drops from the fattest flows until m fits. It reports false if m is
// the packet to drop.
func (q *Qdisc[T]) makeRoom(now time.Duration, f *flow, m queue.Meta) bool {
	for !q.ledger.Fits(m) {
		victim := q.level.Fattest(f.Queue, int64(m.Size)+1)
		if victim.Backlog.Packets == 0 || q.ledger.Oversized(m) {
			return false
		}
		flowOf(victim).law.overflowed(now, 1)
		q.discard(now, flowOf(victim), victim.Packets.First(), queue.Overflow)
	}
	return true
}

// DropOldest drops the oldest packet of the fattest flow, as an overflow would, and
// reports whether there was one. A scheduler that holds the Qdisc makes room with it.
func (q *Qdisc[T]) DropOldest(now time.Duration, why queue.Reason) bool {
	if q.Len() == 0 {
		return false
	}
	now = q.ledger.Advance(now)
	f := flowOf(q.level.Fattest(nil, 0))
	f.law.overflowed(now, 1)
	q.discard(now, f, f.Packets.First(), why)
	return true
}
