package fair

import (
	"time"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// Enqueue implements [queue.Qdisc.Enqueue].
func (q *PerPeer[T]) Enqueue(now time.Duration, v T, m queue.Meta) queue.Verdict {
	now = q.ledger.Advance(now)
	q.ledger.Measure(now)
	q.peers.Refresh(now)
	h := q.open(now, m)
	p := h.peer
	if p.Suspended {
		return q.refuse(v, m, queue.Withdrawn)
	}
	if p.Packets == 0 {
		q.thin(now)
	}
	if !within(q.config.Peers.Limit, p.Packets, p.Bytes, m) || !q.makeRoom(now, p, m) {
		return q.refuse(v, m, queue.Overflow)
	}
	// The packet is counted first, since the drop callback uncounts it.
	q.ledger.Backlog.Add(m)
	q.peers.Added(now, p, m)
	verdict := h.Enqueue(now, v, m)
	h.sawCE = h.sawCE || verdict == queue.Mark
	if h.sawCE || q.blocks || p.Packets == 1 { // otherwise it was ready, and still is
		q.follow(now, h)
	}
	return verdict
}

// EnqueueBatch implements [queue.Qdisc.EnqueueBatch].
func (q *PerPeer[T]) EnqueueBatch(now time.Duration, items []queue.Item[T]) int {
	return sched.EnqueueEach(q, now, items)
}

func (q *PerPeer[T]) refuse(v T, m queue.Meta, why queue.Reason) queue.Verdict {
	q.peers.Dropped(q.group(m), m)
	return q.base.refuse(v, m, why)
}

// makeRoom drops from the fattest peers until m fits. It reports false if m is the
// packet to drop.
func (q *PerPeer[T]) makeRoom(now time.Duration, own *sched.Peer, m queue.Meta) bool {
	for !q.ledger.Fits(m) {
		victim := q.peers.Fattest(own, int64(m.Size)+1)
		if victim.Packets == 0 || q.ledger.Oversized(m) {
			return false
		}
		q.shed(now, qdiscOf[T](victim), queue.Overflow)
	}
	return true
}

// DropOldest drops a packet of the fattest peer, as an overflow would, and reports
// whether there was one.
func (q *PerPeer[T]) DropOldest(now time.Duration, why queue.Reason) bool {
	if q.Len() == 0 {
		return false
	}
	q.shed(q.ledger.Advance(now), qdiscOf[T](q.peers.Fattest(nil, 0)), why)
	return true
}

func (q *PerPeer[T]) shed(now time.Duration, h *peerQdisc[T], why queue.Reason) {
	h.shed(now, why)
	q.follow(now, h)
}

func (q *PerPeer[T]) discardAll(now time.Duration, h *peerQdisc[T], why queue.Reason) {
	q.flushing, q.flushReason = true, why
	h.Flush(now)
	q.flushing = false
}

// thin drops up to two new peers of a flood for the one that has come, so that their
// line shortens.
func (q *PerPeer[T]) thin(now time.Duration) {
	for range 2 {
		if p := q.peers.Flood(now); p != nil {
			q.discardAll(now, qdiscOf[T](p), queue.Congestion)
		}
	}
}

// dropped is the drop callback of a peer's Qdisc.
func (q *PerPeer[T]) dropped(h *peerQdisc[T], v T, m queue.Meta, why queue.Reason) {
	q.release(q.now(), h, m)
	q.peers.Dropped(0, m)
	if q.flushing {
		why = q.flushReason
	}
	q.ledger.Drop(v, m, why)
}

// release uncounts a packet that has left a peer's Qdisc.
func (q *PerPeer[T]) release(now time.Duration, h *peerQdisc[T], m queue.Meta) {
	q.ledger.Backlog.Remove(now, m)
	q.peers.Removed(now, h.peer, m)
	h.sawCE = h.sawCE || m.ECN == ecn.CE
}

// follow comes after each call that changes a peer's Qdisc. It takes up that one's
// marks, and when it is next ready.
func (q *PerPeer[T]) follow(now time.Duration, h *peerQdisc[T]) {
	if h.sawCE {
		marked := h.Stats().Marked
		sched.AddCount(&q.marked, queue.Count{Packets: marked.Packets - h.marked.Packets, Bytes: marked.Bytes - h.marked.Bytes})
		h.marked, h.sawCE = marked, false
	}
	if h.peer.Packets > 0 {
		ready := h.Ready(now)
		q.blocks = q.blocks || ready > now
		q.peers.Block(now, h.peer, ready)
	}
}

// unblock asks the peers' Qdiscs again after a plan has changed, perhaps inside them.
func (q *PerPeer[T]) unblock(now time.Duration) {
	if !q.blocks || q.place.Changes() == q.changes {
		return
	}
	q.blocks, q.changes = false, q.place.Changes()
	for _, p := range q.peers.All() {
		q.follow(now, qdiscOf[T](p))
	}
}

// Ready implements [queue.Qdisc.Ready].
func (q *PerPeer[T]) Ready(now time.Duration) time.Duration {
	q.unblock(q.now())
	return q.peers.Ready(now, q.now())
}

// Dequeue implements [queue.Qdisc.Dequeue].
func (q *PerPeer[T]) Dequeue(now time.Duration) (v T, _ queue.Meta, ok bool) {
	if !q.depart(q.ledger.Advance(now), q.one[:]) {
		return v, queue.Meta{}, false
	}
	item := &q.one[0]
	v, item.Value = item.Value, v
	return v, item.Meta, true
}

// DequeueBatch implements [queue.Qdisc.DequeueBatch].
func (q *PerPeer[T]) DequeueBatch(now time.Duration, items []queue.Item[T]) int {
	now = q.ledger.Advance(now)
	for i := range items {
		if !q.depart(now, items[i:i+1]) {
			return i
		}
	}
	return len(items)
}

// depart fills in one item with the next packet, and reports whether there was one.
func (q *PerPeer[T]) depart(now time.Duration, one []queue.Item[T]) bool {
	if q.blocks {
		q.unblock(now)
	}
	for {
		p := q.peers.Next(now)
		if p == nil {
			return false
		}
		h := qdiscOf[T](p)
		switch {
		case p.Suspended:
			q.discardAll(now, h, queue.Withdrawn)
		case h.DequeueBatch(now, one) == 1:
			item := &one[0]
			q.release(now, h, item.Meta)
			q.ledger.Backlog.Sent.Add(item.Meta)
			q.peers.Sent(now, p, item.Meta, now-item.Arrived)
			q.follow(now, h)
			return true
		case p.Packets > 0 && h.Ready(now) <= now:
			return false // a Qdisc that breaks its word must not make this loop endless
		}
		q.follow(now, h)
	}
}
