package fair

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// Dequeue implements [queue.Qdisc.Dequeue].
func (q *FQ[T]) Dequeue(now time.Duration) (v T, _ queue.Meta, ok bool) {
	item := q.depart(q.ledger.Advance(now))
	if item == nil {
		return v, queue.Meta{}, false
	}
	v, item.Value = item.Value, v
	return v, item.Meta, true
}

// DequeueBatch implements [queue.Qdisc.DequeueBatch].
func (q *FQ[T]) DequeueBatch(now time.Duration, items []queue.Item[T]) int {
	var zero T
	now = q.ledger.Advance(now)
	for i := range items {
		item := q.depart(now)
		if item == nil {
			return i
		}
		items[i], item.Value = *item, zero
	}
	return len(items)
}

// depart takes the next packet to send out of the pool, or returns nil.
func (q *FQ[T]) depart(now time.Duration) *queue.Item[T] {
	if q.needsPeers() {
		q.splitPeers(now)
	}
	total := &q.ledger.Backlog
	for {
		var f *sched.Queue
		if q.peers == nil {
			f = q.top.Next()
		} else {
			f = q.nextOfPeers(now)
		}
		if f == nil {
			return nil
		}

		item := q.pool.Take(&f.Packets)
		m := &item.Meta
		total.Remove(now, *m)
		f.Backlog.Remove(now, *m)
		if f.Parent != nil {
			q.peers.Removed(now, f.Parent, *m)
		}

		verdict := queue.Pass
		if q.laws.overallAt == departure {
			total.Wait = q.judged(now - item.Arrived)
			verdict = q.laws.overall.Mark(now, *m, total)
		}
		if q.laws.flowAt == departure && f.Law != nil {
			shown := &f.Backlog
			if q.showsTotal && shown.Bytes > 0 {
				shown = total
			}
			shown.Wait = q.judged(now - item.Arrived)
			verdict = max(verdict, f.Law.Mark(now, *m, shown))
		}
		if verdict != queue.Pass && !q.survives(item, verdict) {
			continue
		}

		total.Sent.Add(*m)
		f.Backlog.Sent.Add(*m)
		f.Deficit -= sched.Cost(*m)
		if f.Parent != nil {
			q.peers.Sent(now, f.Parent, *m, now-item.Arrived)
		}
		return item
	}
}

// survives marks or drops a departing packet that a law has signalled.
func (q *FQ[T]) survives(item *queue.Item[T], verdict queue.Verdict) bool {
	if !verdict.Drops(item.Meta) {
		item.Meta = q.ledger.SetCE(item.Meta)
		return true
	}
	var v T
	v, item.Value = item.Value, v
	q.ledger.Drop(v, item.Meta, queue.Congestion)
	return false
}
