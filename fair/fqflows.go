package fair

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// key names the queue that a packet belongs in.
func (q *FQ[T]) key(m queue.Meta) uint64 {
	key := q.flowKey(m.Flow)
	if q.peers != nil {
		return q.peerKey(key, m)
	}
	return key
}

func (q *FQ[T]) flowKey(flow uint32) uint64 {
	if q.buckets != 0 {
		return q.flows.Hash(uint64(flow), q.buckets)
	}
	return uint64(flow)
}

// flowBounds returns the arguments of Table.Reuse for a backlog of n packets.
func (q *FQ[T]) flowBounds(n int) (keep, most int) {
	if q.buckets != 0 && q.peers == nil {
		return int(q.buckets), int(q.buckets)
	}
	return sched.Lingering, sched.MostQueues(n)
}

// openFlow finds a queue for a key that has none.
func (q *FQ[T]) openFlow(now time.Duration, key uint64) *sched.Queue {
	if q.peers != nil {
		if f := q.inherit(key); f != nil {
			return f
		}
	}
	keep, most := q.flowBounds(q.Len())
	known := q.flows.Recalls(now, key)
	f := q.flows.Reuse(now, key, keep, most)
	switch {
	case f == nil:
		f = q.flows.Add(key, q.newFlow)
		f.Backlog.IdleSince = now
	case q.peers == nil:
		f.Unlist()
	case f.Parent != nil:
		f.Parent.Disown(f)
	}
	if f.Unknown = !known; known {
		f.Backlog.IdleSince = now
	}
	return f
}

func (q *FQ[T]) newFlow() *sched.Queue { return flowUnder(q.laws.another(), q.quantum) }

// fattest returns the flow that loses a packet to an overflow: the fattest of
// the fattest peer. Own, which may be nil, counts an arrival of the given bulk.
func (q *FQ[T]) fattest(own *sched.Queue, arrival int64) *sched.Queue {
	if q.peers == nil {
		return q.top.Fattest(own, arrival)
	}
	return q.fattestOfPeers(own, arrival)
}

// discard drops a flow's oldest packet.
func (q *FQ[T]) discard(now time.Duration, f *sched.Queue, why queue.Reason) {
	v, m, _ := q.pool.Pop(&f.Packets)
	f.Backlog.Remove(now, m)
	q.ledger.Backlog.Remove(now, m)
	if f.Parent != nil {
		q.peers.Removed(now, f.Parent, m)
	}
	if why == queue.Overflow {
		f.Backlog.Overflowed++
	}
	q.ledger.Drop(v, m, why)
}
