package tree

import (
	"math"
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/tick"
)

// framesKept is how many frames a member may send between two of its siblings', on the
// share that it kept while it was held. That suits a cap of up to 8/9 of the rate.
const framesKept = 8

// mostKeptFor bounds the siblings that count for that, so that the longest stride does not overflow.
const mostKeptFor = 1 << 14

// Memory is how long a member may be idle before it is a newcomer again.
const Memory = 2 * time.Second

// Wake makes an idle leaf busy, with so many bytes to send in its next turn.
func (n *Node) Wake(now time.Duration, size uint32) {
	for ; n != nil; n = n.tree.parent {
		n.join(now, size)
		n.file(now)
	}
}

// Resize changes the size of a busy leaf's next turn. The time that it has waited counts.
func (n *Node) Resize(now time.Duration, size uint32) {
	n.size = max(size, 1)
	n.refile(now)
}

// join makes n busy, if it is not.
func (n *Node) join(now time.Duration, size uint32) {
	if !n.busy {
		n.arrive(now, size)
		n.busy = true
		n.tree.busy++
		n.tree.sold += n.guarantee.Rate()
	}
}

// arrive takes from an idle node what it may not save up.
func (n *Node) arrive(now time.Duration, size uint32) {
	t := n.tree
	n.size = max(size, 1)
	n.first, n.overtakes = false, false
	absence, paid := tick.Since(now, n.seen), n.span(int64(n.paid))
	n.paid = 0
	if absence < t.config.Absence {
		n.tag = later(n.tag, t.floor-max(paid, n.roundKept()))
		n.guarantee.Idle(tick.Sub(t.promised, t.config.patience()))
		return
	}
	if absence > Memory {
		n.newcomer, n.onTrial = true, t.config.Absence > 0
		n.tag, n.last = t.virtual-paid, 0
	}
	n.tag = later(n.tag, t.virtual-paid)
	if n.Cap != nil {
		n.Cap.Wake(now)
	}
	if n.guaranteed() {
		n.guarantee.Idle(t.met(now))
	}
}

// Recall says that a member that was just added was busy a moment ago, as another
// Node, so that it is no newcomer.
func (n *Node) Recall(now time.Duration) { n.seen = tick.Sub(now, n.tree.config.Absence) }

// Rest makes a leaf idle, if it is busy.
func (n *Node) Rest(now time.Duration) {
	for n != nil && n.busy {
		t := n.tree
		t.held.Remove(&n.inHeld)
		t.shares.Remove(&n.inShares)
		t.owed.Remove(&n.inOwed)
		n.busy = false
		n.seen = now
		t.busy--
		t.sold -= n.guarantee.Rate()
		n = t.parent
		if t.busy > 0 {
			n.refile(now)
			return
		}
	}
}

// GiveUp is Rest for a leaf that did not get its turn, and may ask again. The time that
// it has waited will then count, or one whose patience is short would never be served.
func (n *Node) GiveUp(now time.Duration) {
	for m := n; m != nil && m.busy; m = m.tree.parent {
		m.keepPaid()
		if m.tree.busy > 1 {
			break
		}
	}
	n.Rest(now)
}

// keepPaid notes how much of its next turn n's share has paid for, for when it is back.
func (n *Node) keepPaid() { n.paid = uint32(min(max(-n.ahead(), 0), int64(n.size))) }

// refile files n, which may be nil or idle, and those above it.
func (n *Node) refile(now time.Duration) {
	for ; n != nil; n = n.tree.parent {
		if n.busy {
			n.file(now)
		}
	}
}

// file puts a busy node where it belongs among its siblings.
func (n *Node) file(now time.Duration) {
	t := n.tree
	release := n.notBefore
	if n.children != nil {
		release = max(release, n.followChild(now))
	}
	if n.Cap != nil {
		release = max(release, n.opens())
	}
	if release > now {
		t.shares.Remove(&n.inShares)
		t.owed.Remove(&n.inOwed)
		t.held.Set(&n.inHeld, n, int64(release))
		return
	}
	if n.inHeld != 0 {
		t.held.Remove(&n.inHeld)
		n.forfeitShare()
		n.forfeitGuarantee(now)
	}
	t.shares.Set(&n.inShares, n, n.rank())
	if !n.guaranteed() {
		t.owed.Remove(&n.inOwed)
		return
	}
	t.owed.Set(&n.inOwed, n, int64(n.due()))
}

// forfeitShare takes from a member what its share gave while it was held. It has done
// its waiting, though, and so keeps enough to be first in line.
func (n *Node) forfeitShare() {
	n.tag = later(n.tag, n.tree.floor-max(n.span(n.lead()), n.roundKept()))
}

// roundKept returns the virtual time that a member with a cap stays owed, both while it
// is held and while it is absent between two turns.
//
// A light sibling's turn moves virtual time far, and others that are in step with it
// would then all come first. So it keeps a round, up to some frames a sibling.
func (n *Node) roundKept() int64 {
	if n.CapRate() == 0 {
		return 0
	}
	return min(n.tree.round, n.span(int64(min(n.tree.busy, mostKeptFor))*framesKept*shaper.Frame))
}

// forfeitGuarantee takes from a member what its guarantee gave while it was held, but
// for its arrears. A slow Tree learns late that a hold has ended.
func (n *Node) forfeitGuarantee(now time.Duration) {
	t := n.tree
	met := t.met(now)
	if n.guaranteed() {
		kept := max(t.config.patience(), n.guarantee.Rate().Time(t.arrears))
		n.guarantee.Idle(tick.Sub(met, kept))
	}
}

// rank returns n's key in the line for shares. Of those that go first, the smallest
// leads, so that a call does not wait for bulk that is marked as voice.
func (n *Node) rank() int64 {
	if n.first {
		return math.MinInt64 + int64(n.size)
	}
	return n.turn() - n.tree.origin
}

// followChild gives n the next turn of its children, and returns when that may be.
func (n *Node) followChild(now time.Duration) time.Duration {
	child := n.children.Head(now)
	if child == nil {
		return n.children.Release()
	}
	n.size = child.size
	n.overtakes = child.overtakes || n.children.busy > 1 && (child.first || child.late())
	return longAgo
}

// later returns the later of two virtual times.
func later(a, b int64) int64 { return a + max(b-a, 0) }
