package fair

import (
	"cmp"
	"math"
	"slices"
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

// unsend serves hooks.Unsend.
func (q *FQ[T]) unsend(m queue.Meta, waited time.Duration) {
	q.place.Accounts(false).Unsend(m.Group(), m, waited)
}

// OnDrop implements [queue.Qdisc.OnDrop].
func (q *FQ[T]) OnDrop(f func(v T, m queue.Meta, why queue.Reason)) {
	q.onDrop = f
	if q.peers == nil {
		q.ledger.OnDrop(f)
	}
}

// DropOldest drops the oldest packet of the fattest flow, as an overflow would, and
// reports whether there was one.
func (q *FQ[T]) DropOldest(now time.Duration, why queue.Reason) bool {
	if q.Len() == 0 {
		return false
	}
	q.discard(q.ledger.Advance(now), q.fattest(nil, 0), why)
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

func (q *FQ[T]) abandon() {
	if q.peers != nil {
		q.peers.Abandon()
	}
}

func (q *FQ[T]) startPeers(c PeerConfig) {
	terms := c.terms(q.flows.Salt())
	terms.LimitNew, terms.NewWait = q.flows.Remembers, q.floodWait
	q.peers, q.peerLimit = sched.NewPeers(terms, q.place.Accounts(false)), c.Limit
	q.ledger.OnDrop(func(v T, m queue.Meta, why queue.Reason) {
		q.peers.Dropped(m.Group(), m)
		if q.onDrop != nil {
			q.onDrop(v, m, why)
		}
	})
}

// needsPeers reports whether an FQ without peers has been given a plan.
func (q *FQ[T]) needsPeers() bool { return q.peers == nil && q.place.Changes() != 0 }

// splitPeers starts to tell peers apart. Each packet moves to its peer, with the time
// at which it arrived, and no law sees it again.
func (q *FQ[T]) splitPeers(now time.Duration) {
	items := make([]queue.Item[T], 0, q.Len())
	for _, f := range q.flows.Queues {
		for f.Backlog.Packets > 0 {
			v, m, arrived := q.pool.Pop(&f.Packets)
			f.Backlog.Remove(now, m)
			items = append(items, queue.Item[T]{Value: v, Meta: m, Arrived: arrived})
		}
		q.top.Leave(f)
	}
	slices.SortStableFunc(items, func(a, b queue.Item[T]) int { return cmp.Compare(a.Arrived, b.Arrived) })
	q.startPeers(PeerConfig{})
	q.prepare()
	for _, item := range items {
		f := q.flows.Find(q.key(item.Meta))
		if f == nil {
			f = q.openFlow(now, q.key(item.Meta))
		}
		if f.Parent == nil {
			q.peers.OpenKnown(now, item.Meta.Group()).Adopt(f, q.peers.IsVoice(item.Meta))
		}
		q.pool.Push(&f.Packets, item.Arrived, item.Value, item.Meta)
		f.Backlog.Add(item.Meta)
		q.peers.Added(now, f.Parent, item.Meta)
		f.Rivals.Grew(f)
		if !f.Listed() {
			f.Rivals.Join(f)
		}
	}
}

// inherit returns the queue that a flow had before there were peers, under its key
// among them, so that its law keeps what it has learned. It returns nil if there is none.
func (q *FQ[T]) inherit(key uint64) *sched.Queue {
	f := q.flows.Find(key & math.MaxUint32)
	if f == nil || f.Parent != nil {
		return nil
	}
	q.flows.Rekey(f, key)
	return f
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
		q.thinPeers(now)
		q.peers.Open(now, m.Group()).Adopt(f, q.peers.IsVoice(m))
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
