package fair

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// Enqueue implements [queue.Qdisc.Enqueue].
func (q *FQ[T]) Enqueue(now time.Duration, v T, m queue.Meta) queue.Verdict {
	now = q.ledger.Advance(now)
	q.ledger.Measure(now)
	if q.needsPeers() {
		q.splitPeers(now)
	}
	key := q.flowKey(m.Flow)
	if q.peers != nil {
		key = q.peerKey(key, m)
	}
	f := q.flows.Find(key)
	if f == nil {
		f = q.openFlow(now, key)
	}
	if q.peers != nil && !q.peerAccepts(now, f, m) {
		return q.refuse(v, m, queue.Withdrawn)
	}

	verdict, total := queue.Pass, &q.ledger.Backlog
	f.Backlog.Limit, f.Backlog.ByteLimit = total.Limit, total.ByteLimit
	if q.laws.overallAt == arrival {
		total.Wait = q.judged(q.pool.Sojourn(&f.Packets, now))
		verdict = q.laws.overall.Mark(now, m, total)
	}
	if q.laws.flowAt == arrival && f.Law != nil {
		f.Backlog.Wait = q.judged(q.pool.Sojourn(&f.Packets, now))
		verdict = max(verdict, f.Law.Mark(now, m, &f.Backlog))
	}
	if verdict != queue.Pass || !q.plain || !q.ledger.Fits(m) {
		if m, verdict = q.settle(now, f, v, m, verdict); verdict == queue.Drop {
			return verdict
		}
	}

	if !q.pool.HasSpare() {
		q.pool.AddSpare()
	}
	stored := q.pool.Place(&f.Packets)
	stored.Value, stored.Meta, stored.Arrived = v, m, now
	total.Add(m)
	f.Backlog.Add(m)
	rivals := &q.top
	if p := f.Parent; p != nil {
		q.peers.Added(now, p, m)
		rivals = f.Rivals
	}
	rivals.Grew(f)
	if !f.Listed() {
		q.join(now, f, rivals)
	}
	return verdict
}

// EnqueueBatch implements [queue.Qdisc.EnqueueBatch].
func (q *FQ[T]) EnqueueBatch(now time.Duration, items []queue.Item[T]) int {
	now = q.ledger.Advance(now)
	kept := len(items)
	for i := 0; i < len(items); i++ {
		if q.Enqueue(now, items[i].Value, items[i].Meta) == queue.Drop {
			kept--
		}
		i += q.enqueueRun(now, items[i+1:])
	}
	return kept
}

// FitsBatch returns how many leading items could all be queued without an overflow.
// It may say fewer, and is zero if flows or peers have limits; ask Fits about the next.
func (q *FQ[T]) FitsBatch(items []queue.Item[T]) int {
	if !q.plain || q.peers != nil {
		return 0
	}
	total := &q.ledger.Backlog
	items = items[:max(0, min(len(items), total.Limit-total.Packets))]
	room := total.ByteLimit - total.Bytes
	for i := range items {
		if room -= int64(items[i].Meta.Size); room < 0 {
			return i
		}
	}
	return len(items)
}

// enqueueRun stores the leading items that need no law, no room and no new queue, and
// returns how many those are. It must follow an Enqueue at the same instant.
func (q *FQ[T]) enqueueRun(now time.Duration, items []queue.Item[T]) int {
	if !q.plain || q.peers != nil || q.laws.overallAt == arrival || q.laws.flowAt == arrival {
		return 0
	}
	total := &q.ledger.Backlog
	for i := range items {
		item := &items[i]
		f := q.flows.Find(q.flowKey(item.Meta.Flow))
		if f == nil || total.Packets >= total.Limit || total.Bytes+int64(item.Meta.Size) > total.ByteLimit {
			return i
		}
		if !q.pool.HasSpare() {
			q.pool.AddSpare()
		}
		f.Backlog.Limit, f.Backlog.ByteLimit = total.Limit, total.ByteLimit
		stored := q.pool.Place(&f.Packets)
		*stored = *item
		stored.Arrived = now
		total.Add(item.Meta)
		f.Backlog.Add(item.Meta)
		q.top.Grew(f)
		if !f.Listed() {
			q.join(now, f, &q.top)
		}
	}
	return len(items)
}

// settle carries out any verdict on an arrival. Unless it returns Drop, there is
// room for the packet.
func (q *FQ[T]) settle(now time.Duration, f *sched.Queue, v T, m queue.Meta, verdict queue.Verdict) (queue.Meta, queue.Verdict) {
	if verdict == queue.PushOut {
		q.laws.evicted(now, f, m)
	}
	if verdict.Drops(m) {
		return m, q.refuse(v, m, queue.Congestion)
	}
	if !q.makeRoom(now, f, m) {
		f.Backlog.Overflowed++
		return m, q.refuse(v, m, queue.Overflow)
	}
	if q.laws.labels {
		m = q.laws.relabel(f, m)
	}
	if verdict == queue.Mark {
		m = q.ledger.SetCE(m)
	}
	return m, verdict
}

// makeRoom drops from the fattest flows until m fits. It reports false if m is
// the packet to drop.
func (q *FQ[T]) makeRoom(now time.Duration, f *sched.Queue, m queue.Meta) bool {
	if !q.plain && !q.withinShares(f, m) {
		return false
	}
	for !q.ledger.Fits(m) {
		victim := q.fattest(f, int64(m.Size)+1)
		if victim.Backlog.Packets == 0 || q.ledger.Oversized(m) {
			return false
		}
		q.discard(now, victim, queue.Overflow)
	}
	return true
}
