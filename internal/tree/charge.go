package tree

import (
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/tick"
)

const (
	// farFromOrigin is the virtual time after which keys are counted afresh, so that
	// they do not overflow. It is 137 GB at a weight of one.
	farFromOrigin = 1 << 61
	// mostInRow is for how many guarantees a capped member makes up a frame's wait each.
	mostInRow = 32
	golden    = 0x9e3779b9 // 2³²/φ, whose multiples spread evenly
)

// Charge pays for bytes that the leaf from Next has sent. If it is a member of the
// top Tree, it may have come to Rest since.
func (n *Node) Charge(now time.Duration, bytes uint32) {
	for ; n != nil; n = n.tree.parent {
		n.charge(now, bytes)
		if n.busy {
			n.file(now)
		}
	}
}

// ChargeLast is Charge and Rest at once, for a leaf that has no more to send. A member
// whose guarantee pays was waiting for its share too, and that time still counts.
func (n *Node) ChargeLast(now time.Duration, bytes uint32) {
	for m := n; m != nil; m = m.tree.parent {
		m.paid = 0
		if m.Owed(now) {
			m.keepPaid()
		}
		m.charge(now, bytes)
	}
	n.Rest(now)
}

// Pass is Wake, Next and ChargeLast at once, for a leaf that need not wait. It
// reports false, and charges nothing, if others are busy or the leaf would be held.
func (n *Node) Pass(now time.Duration, bytes uint32) bool {
	for m := n; m != nil; m = m.tree.parent {
		if m.tree.busy > 0 || m.notBefore > now || m.Cap != nil && m.Cap.Next() > now {
			return false
		}
	}
	for ; n != nil; n = n.tree.parent {
		n.arrive(now, bytes)
		n.charge(now, bytes)
		n.seen = now
	}
	return true
}

func (n *Node) charge(now time.Duration, bytes uint32) {
	t := n.tree
	if n.Cap != nil {
		n.Cap.TakeLate(now, int64(bytes), t.capArrears())
	}
	turn := max(bytes, 1) // a turn of no size must not be free, or it would never end
	cost := int64(turn)
	if n.newcomer {
		cost = t.stagger(cost)
	}
	switch {
	case n.guaranteed() && n.Owed(now): // the first test spares most packets a call
		t.keepPromise(now, n)
		n.guarantee.Charge(uint64(cost))
	case n.first:
		n.tag += n.span(cost)
	default:
		t.round = max(t.round, n.span(int64(turn)))
		t.advance(now, n.turn(), int64(turn))
		n.tag += n.span(cost)
	}
	// The size of its next turn is a guess. One that fell after a small packet would have
	// a large one wait twice: once to pay for it, and once for the next of its size.
	if n.first || n.overtakes {
		n.size = max(n.last, 1)
	} else {
		n.size, n.last = max(n.size, turn), turn
	}
	n.newcomer, n.first, n.overtakes = false, false, false
}

// capArrears returns the bytes that a member may make up under its cap. All the guarantees
// in line may have gone before it. If they are oversold, the wait was its due.
func (t *Tree) capArrears() int64 {
	if t.oversold {
		return t.arrears / 2
	}
	return t.arrears + int64(min(t.owed.Len(), mostInRow))*shaper.Frame
}

// stagger returns what a newcomer's first turn costs: from a half to one and a half
// times its size. Members that start together would otherwise stay in step, and each
// round would be one long wait for whoever is due many turns in it.
func (t *Tree) stagger(size int64) int64 {
	t.phase += golden
	return size - size/2 + size*int64(t.phase>>16)>>16
}

// keepPromise records that n's guarantee is being served. The guarantees slip if they
// are further behind than the Tree's patience, and than they could be if they fitted:
// by n's own lead, or by a frame for each, when they all fall due at once.
//
// Patience is for a host that is late. Guarantees that have slipped are oversold, and get
// less of it, since they would make it up out of the others' shares once there is room.
func (t *Tree) keepPromise(now time.Duration, n *Node) {
	t.promised = max(t.promised, n.due())
	patience := t.config.patience()
	if t.oversold {
		patience /= 4
	}
	lag := tick.Since(t.promise(now), t.promised) - patience
	if lag > 0 {
		own := n.guarantee.Rate().Time(max(n.lead(), t.arrears))
		row := max(t.sold, n.guarantee.Rate()).Time(int64(t.owed.Len()) * shaper.Frame)
		lag -= max(own, row)
	}
	if lag > 0 {
		t.slip += lag
		t.oversold = true
	}
}

// advance records an ordinary turn of so many bytes, which was paid for at the
// given virtual time.
func (t *Tree) advance(now time.Duration, finish, bytes int64) {
	before := t.virtual
	if finish-before > 0 {
		t.virtual, t.second = finish, before
		t.round -= (finish - before) / 4
	} else {
		t.second = later(t.second, finish)
	}
	switch absence := t.config.Absence; {
	case absence == 0:
		t.floor = t.virtual
	case tick.Since(now, t.markAt) >= absence:
		t.floor, t.mark, t.markAt = t.mark, before, now
	}
	t.fund.earn(before, bytes)
	t.promised, t.oversold = t.promise(now), false
	if t.virtual-t.origin > farFromOrigin {
		t.moveOrigin()
	}
}

// moveOrigin also brings along the members that are held, whose tags would otherwise
// fall so far behind as to seem ahead.
func (t *Tree) moveOrigin() {
	t.origin = t.virtual
	for n := range t.held.All() {
		n.forfeitShare()
	}
	for n := range t.shares.All() {
		t.shares.Set(&n.inShares, n, n.rank())
	}
}
