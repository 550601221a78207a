package fair

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// voiceKey sets a flow's voice apart from its other packets.
const voiceKey = 0x9e3779b9

// Plans implements [queue.Planner]. An FQ that was made without Peers starts to
// tell them apart when the first plan is set.
func (q *FQ[T]) Plans() queue.Plans {
	q.place.Accounts(false)
	return q.planner.Plans()
}

// OnDrop implements [queue.Qdisc.OnDrop].
func (q *FQ[T]) OnDrop(f func(v T, m queue.Meta, why queue.Reason)) {
	if q.onDrop = f; q.peers == nil {
		q.books.OnDrop(f)
	}
}

// DropOldest drops the oldest packet of the fattest flow, as an overflow would, and
// reports whether there was one.
func (q *FQ[T]) DropOldest(now time.Duration, why queue.Reason) bool {
	if q.Len() == 0 {
		return false
	}
	q.discard(q.books.Advance(now), q.fattest(nil, 0), why)
	return true
}

func (q *FQ[T]) nest(place sched.Place) {
	if q.peers == nil {
		q.OnWake(place.Wake)
		return
	}
	q.place = place
	q.peers.Move(place.Accounts(false))
}

func (q *FQ[T]) startPeers(c PeerConfig) {
	q.peers, q.peerLimit = sched.NewPeers(c.terms(), q.place.Accounts(false)), c.Limit
	q.books.OnDrop(func(v T, m queue.Meta, why queue.Reason) {
		q.peers.Dropped(q.books.Advance(-queue.Never), m.Group(), m)
		if q.onDrop != nil {
			q.onDrop(v, m, why)
		}
	})
}

// needsPeers reports whether an FQ without peers has been given a plan.
func (q *FQ[T]) needsPeers() bool { return q.place.Changes() != 0 && q.peers == nil }

// splitPeers starts to tell peers apart. The packets arrive again, each at its own.
func (q *FQ[T]) splitPeers(now time.Duration) {
	items := make([]queue.Item[T], 0, q.Len())
	for _, f := range q.flows.Queues {
		for f.Backlog.Packets > 0 {
			v, m, _ := q.pool.Pop(&f.Packets)
			f.Backlog.Remove(now, m)
			q.books.Backlog.Remove(now, m)
			items = append(items, queue.Item[T]{Value: v, Meta: m})
		}
		q.top.Leave(f)
	}
	q.startPeers(PeerConfig{})
	q.prepare()
	q.EnqueueBatch(now, items)
}

// peerKey turns a flow's key into that of its queue within its peer.
func (q *FQ[T]) peerKey(key uint64, m queue.Meta) uint64 {
	if q.peers.IsVoice(m) {
		key ^= voiceKey
	}
	return key | uint64(m.Group())<<32
}

// peerAccepts gives f its peer, and reports whether that one may send.
func (q *FQ[T]) peerAccepts(now time.Duration, f *sched.Queue, m queue.Meta) bool {
	q.peers.Refresh(now)
	if f.Parent == nil {
		q.peers.Open(now, m.Group(), q.Len()).Adopt(f, q.peers.IsVoice(m))
		if q.flows.Remembers && f.Unknown {
			f.Parent.Unknown()
			q.thinPeers(now)
		}
	}
	return !f.Parent.Suspended
}

// nextOfPeers returns the flow whose turn it is, or nil.
func (q *FQ[T]) nextOfPeers(now time.Duration) *sched.Queue {
	for {
		p := q.peers.Next(now)
		if p == nil {
			return nil
		}
		if !p.Suspended {
			return p.NextFlow()
		}
		q.discardAll(now, p, queue.Withdrawn)
	}
}

func (q *FQ[T]) discardAll(now time.Duration, p *sched.Peer, why queue.Reason) {
	for p.Packets > 0 {
		q.discard(now, p.FattestFlow(nil, 0), why)
	}
}

// fattestOfPeers is fattest with peers: the fattest flow of the fattest peer.
func (q *FQ[T]) fattestOfPeers(own *sched.Queue, arrival int64) *sched.Queue {
	var ownPeer *sched.Peer
	if own != nil {
		ownPeer = own.Parent
	}
	p := q.peers.Fattest(ownPeer, arrival)
	if p != ownPeer {
		own = nil
	}
	return p.FattestFlow(own, arrival)
}

func (q *FQ[T]) withinPeer(m queue.Meta) bool {
	p := q.peers.Find(m.Group())
	return p == nil || within(q.peerLimit, p.Packets, p.Bytes, m)
}
