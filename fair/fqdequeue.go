package fair

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// Dequeue implements [queue.Qdisc.Dequeue].
func (q *FQ[T]) Dequeue(now time.Duration) (T, queue.Meta, bool) {
	now = q.books.Advance(now)
	if q.needsPeers() {
		q.splitPeers(now)
	}
	total := &q.books.Backlog
	for {
		f := q.top.Head()
		if q.peers != nil {
			f = q.nextOfPeers(now)
		} else if !f.Sends() {
			f = q.top.Next()
		}
		if f == nil {
			var zero T
			return zero, queue.Meta{}, false
		}

		v, m, arrived := q.pool.Pop(&f.Packets)
		total.Remove(now, m)
		f.Backlog.Remove(now, m)
		if f.Parent != nil {
			q.peers.Removed(now, f.Parent, m)
		}

		verdict := queue.Pass
		if q.laws.overallAt == departure {
			total.Wait = now - arrived
			verdict = q.laws.overall.Mark(now, m, total)
		}
		if q.laws.flowAt == departure && f.Law != nil {
			f.Backlog.Wait = now - arrived
			verdict = max(verdict, f.Law.Mark(now, m, &f.Backlog))
		}
		if verdict != queue.Pass {
			if verdict.Drops(m) {
				q.books.Drop(v, m, queue.Congestion)
				continue
			}
			m = q.books.SetCE(m)
		}

		total.Sent.Add(m)
		f.Backlog.Sent.Add(m)
		f.Deficit -= sched.Cost(m)
		if f.Parent != nil {
			q.peers.Sent(now, f.Parent, m, now-arrived)
		}
		q.arrived = arrived
		return v, m, true
	}
}

// DequeueBatch implements [queue.Qdisc.DequeueBatch].
func (q *FQ[T]) DequeueBatch(now time.Duration, items []queue.Item[T]) int {
	return sched.DequeueEach(q, now, items, &q.arrived)
}
