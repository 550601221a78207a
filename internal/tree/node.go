package tree

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/agenda"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	// fullStride is the virtual time that a byte takes at a weight of one.
	fullStride    = 1 << 24
	longestStride = fullStride << 10
	longAgo       = time.Duration(math.MinInt64)
)

// A Node is a tenant, a client or a flow. It must be added to a Tree before use.
type Node struct {
	Value any // the adapter's
	// Cap is the bucket of its cap and burst, or nil. SetPlan makes one if it must.
	// An adapter may supply its own, to keep it for longer than the Node or to give
	// one cap to Nodes of several Trees.
	Cap *shaper.Bucket

	tree     *Tree // of its siblings
	children *Tree // nil for a leaf

	tag       int64         // the virtual time up to which it has had its share
	seen      time.Duration // when it was last busy
	notBefore time.Duration // see Hold
	guarantee shaper.Clock  // runs in the Tree's promised time

	stride int64  // virtual time for each byte
	size   uint32 // of its next turn, as far as that is known
	last   uint32 // the size of its last ordinary turn
	paid   uint32 // the bytes that it had waited for, if it left before its share's turn

	inHeld, inShares, inOwed agenda.Ticket

	busy      bool
	newcomer  bool // it has not sent since it was new, or long idle
	onTrial   bool // it is a stream in the transfer that it began as a newcomer
	first     bool // its next turn goes before its siblings'
	overtakes bool // its next turn goes before other bytes of its own
}

// Add makes n a member with no plan and no past. It must not be busy.
func (t *Tree) Add(n *Node) {
	*n = Node{Value: n.Value, tree: t, tag: t.virtual, seen: longAgo, notBefore: longAgo, stride: fullStride}
}

// Children returns the Tree below n, and makes it if n is a leaf. A leaf must not
// be busy then.
func (n *Node) Children() *Tree {
	if n.children == nil {
		n.children = newTree(n.tree.config, n)
	}
	return n.children
}

// Parent returns the node above n, or nil at the top.
func (n *Node) Parent() *Node { return n.tree.parent }

// Siblings returns the Tree that n is a member of.
func (n *Node) Siblings() *Tree { return n.tree }

// Move makes n a member of another Tree, which must not lie below it. It keeps its
// plan, its children and what it owes under its cap, and may be busy.
func (n *Node) Move(now time.Duration, to *Tree) {
	busy := n.busy
	n.Rest(now)
	n.tree, n.tag, n.paid = to, to.virtual, 0
	n.guarantee = shaper.New(n.guarantee.Rate())
	n.guarantee.Idle(to.met(now))
	if busy {
		n.Wake(now, n.size)
	}
}

// Prune makes an idle node a leaf again. Its children must not be used afterwards.
func (n *Node) Prune() { n.children = nil }

// Busy reports whether n, or a leaf below it, has bytes to send.
func (n *Node) Busy() bool { return n.busy }

// Weight returns n's weight, and at least one.
func (n *Node) Weight() int { return int(max(fullStride/n.stride, 1)) }

// CapRate returns n's cap, or zero for none.
func (n *Node) CapRate() queue.Rate {
	if n.Cap == nil {
		return 0
	}
	return n.Cap.Rate()
}

// SetPlan puts n on a plan, which is valid and whose Suspended is left to the
// adapter. What n owes, it goes on to pay on the new terms.
func (n *Node) SetPlan(now time.Duration, p queue.Plan) { n.SetPart(now, p, 1) }

// SetPart is SetPlan with a fraction of the plan's weight. No weight falls below 1/1024.
func (n *Node) SetPart(now time.Duration, p queue.Plan, fraction float64) {
	t := n.tree
	if stride := int64(min(fullStride/float64(cmp.Or(p.Weight, 1))/fraction, longestStride)); stride != n.stride {
		ahead := max(n.ahead(), -n.lead())
		n.stride = stride
		n.tag = t.virtual + n.span(ahead)
	}
	if n.busy {
		t.sold += p.Guarantee - n.guarantee.Rate()
	}
	if !n.guaranteed() {
		n.guarantee = shaper.New(p.Guarantee)
		n.guarantee.Idle(t.met(now))
	} else {
		n.guarantee.SetRate(t.promise(now), p.Guarantee)
	}
	if n.Cap == nil && p.Cap > 0 {
		n.Cap = new(shaper.Bucket)
	}
	if n.Cap != nil {
		uncapped := n.Cap.Rate() == 0
		if n.busy {
			n.Cap.Take(now, 0) // however long it was kept waiting, it has saved only its old burst
		}
		n.Cap.Set(now, p.Cap, p.Burst)
		if uncapped && n.busy {
			n.Cap.Wake(now)
		}
	}
	n.refile(now)
}

// Hold keeps n, and everything below it, from sending before the given time. A time
// that has come lifts the hold, and queue.Never lasts until that is done.
func (n *Node) Hold(now, until time.Duration) {
	if until <= now {
		until = longAgo
	}
	if until != n.notBefore {
		n.notBefore = until
		n.refile(now)
	}
}

// span returns the virtual time that n takes for so many bytes.
func (n *Node) span(bytes int64) int64 { return bytes * n.stride }

// ahead returns the bytes that n has had beyond its share. They are negative if it
// is owed some.
func (n *Node) ahead() int64 { return (n.tag - n.tree.virtual) / n.stride }

// finish returns the virtual time at which n's next turn is paid for.
func (n *Node) finish() int64 { return n.tag + n.span(int64(n.size)) }

// turn returns the virtual time at which n's share lets it send. As with its cap and
// its guarantee, that is sooner for a child that is owed a turn. Otherwise n would be
// next again only when that child is absent, and its siblings would take its part.
func (n *Node) turn() int64 {
	if n.overtakes && n.children != nil {
		return n.finish() - n.span(n.lead())
	}
	return n.finish()
}

// late reports whether n missed its turn, by being absent or held when it came.
func (n *Node) late() bool { return n.finish()-n.tree.virtual < 0 }

// opens returns when n's cap lets it send. It must have a Cap.
func (n *Node) opens() time.Duration {
	if n.overtakes && n.Cap.Rate() > 0 {
		return tick.Sub(n.Cap.Next(), n.overdraft(n.Cap.Rate()))
	}
	return n.Cap.Next()
}

// due returns when n's guarantee is next owed, in promised time. It must have one.
func (n *Node) due() time.Duration {
	if n.overtakes {
		return tick.Sub(n.guarantee.Next(), n.overdraft(n.guarantee.Rate()))
	}
	return n.guarantee.Next()
}

// overdraft returns how early a turn that overtakes may be, by a clock of the given rate.
func (n *Node) overdraft(rate queue.Rate) time.Duration {
	return tick.Add(rate.Time(n.lead()), n.tree.config.Overdraft)
}

// Owed reports whether n's next turn is one that its guarantee pays for.
func (n *Node) Owed(now time.Duration) bool {
	return n.guaranteed() && n.due() <= n.tree.promise(now)
}

func (n *Node) guaranteed() bool { return n.guarantee.Rate() > 0 }
