package tree

import (
	"math"
	"slices"
	"time"

	"github.com/aqm/aqm/internal/agenda"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// Config says how the members of a Tree behave. The zero Config suits packets, which
// stay where they are until they are sent.
type Config struct {
	// Absence is how long a member may have nothing to send, and keep what it is owed.
	// A stream is absent whenever it is in a system call. Without this, a client with
	// one stream would get one turn for each wake of its host, and a client with many
	// would take the rest.
	Absence time.Duration
	// Overdraft is how far a cap or a guarantee may be overdrawn for a child that goes
	// first, or that was absent when its turn came.
	Overdraft time.Duration
	// HeadStart is how many bytes a member that was idle may get ahead of its share by
	// going first. One turn is always allowed.
	HeadStart int64
}

// patience returns how late a guarantee may be served, and still be made up.
func (c *Config) patience() time.Duration { return max(shaper.CatchUp, c.Absence) }

// A Tree is a set of siblings. One goroutine at a time may use it, its members and
// all that lies below them. Time must not run backwards.
type Tree struct {
	config *Config
	parent *Node // nil at the top
	busy   int   // members

	held   agenda.Agenda[*Node] // by when they may send
	shares agenda.Agenda[*Node] // by finish, counted from origin
	owed   agenda.Agenda[*Node] // by when the guarantee is due

	// Virtual times wrap around, so only their differences mean anything.
	virtual int64 // the latest finish that was served
	second  int64 // the latest before that
	round   int64 // about the longest that a recent turn took
	origin  int64
	floor   int64         // nobody is owed for earlier virtual time than this
	mark    int64         // the next floor, which takes over after Config.Absence
	markAt  time.Duration // when the mark was made

	// Guarantees keep promised time, which is slip behind the real time. It slips
	// while they exceed what the Tree is given, so that they fall behind together.
	slip     time.Duration
	sold     queue.Rate    // the busy members' guarantees together
	promised time.Duration // up to which they had been met at the last turn
	oversold bool          // they have slipped since the last ordinary turn

	// arrears is how many bytes of its cap or its guarantee a member that was kept
	// waiting may make up: the packet that it found on the link, and one that was due
	// before it. In a slow Tree those two outlast any patience.
	arrears int64

	fund  fund
	phase uint32 // see stagger
}

// New returns the top of a tree.
func New(c Config) *Tree { return newTree(&c, nil) }

func newTree(c *Config, parent *Node) *Tree {
	return &Tree{config: c, parent: parent, promised: longAgo, markAt: longAgo, arrears: 2 * shaper.Frame}
}

// Carries says that members may have to wait behind packets of this size, and not only
// behind Ethernet frames. It heeds no more than the largest IP packet.
func (t *Tree) Carries(size uint32) {
	t.arrears = max(t.arrears, 2*int64(min(size, math.MaxUint16)))
}

// Busy returns how many members are busy.
func (t *Tree) Busy() int { return t.busy }

// Held returns how many busy members a cap or a hold keeps back.
func (t *Tree) Held() int { return t.held.Len() }

// HeldAt returns one of those, which are in no order.
func (t *Tree) HeldAt(i int) *Node { return t.held.At(i) }

// Ready returns when to call Next, if nothing changes: now, a later time, or
// queue.Never. A member that is due then may turn out to be held for longer.
func (t *Tree) Ready(now time.Duration) time.Duration {
	if t.shares.Len() > 0 {
		return now
	}
	return max(now, t.Release())
}

// Release returns when the first member that is held may send, or queue.Never.
func (t *Tree) Release() time.Duration {
	if t.held.Len() == 0 {
		return queue.Never
	}
	return time.Duration(t.held.FirstKey())
}

// A Turn says why a leaf is next. A host whose members can be absent lets the more
// urgent turns overdraw the link, since others would otherwise have used it up by the
// time that those members are back.
type Turn struct {
	First      bool // it goes first in the top Tree
	Guaranteed bool // a guarantee in the top Tree pays for it
	// Missed counts the turns in the top Tree, up to two, that should have come after it
	// but were taken while its member was absent or held.
	Missed int
	// MissedBelow adds a half if there was such a turn in the Tree below that, a quarter for the
	// next, and so on. It stays under one, so that nothing inside a member outranks its siblings.
	MissedBelow float64
}

// Next returns the leaf whose turn it is, or nil if none may send. The host then
// calls Charge for what the leaf sends.
func (t *Tree) Next(now time.Duration) (*Node, Turn) {
	n := t.Head(now)
	if n == nil {
		return nil, Turn{}
	}
	turn := Turn{First: n.first, Guaranteed: n.Owed(now), Missed: n.missed(now)}
	for part := 0.5; n.children != nil; part /= 2 {
		n = n.children.Head(now)
		if n.missed(now) > 0 {
			turn.MissedBelow += part
		}
	}
	return n, turn
}

// missed returns Turn.Missed for n's own Tree. One turn of a very light member can make
// all the others late, and the count of two still tells those apart.
func (n *Node) missed(now time.Duration) int {
	switch t := n.tree; {
	case n.Owed(now):
		if n.due() < t.promised {
			return 1
		}
	case n.finish()-t.second < 0:
		return 2
	case n.late():
		return 1
	}
	return 0
}

// Head returns the member whose turn it is, or nil. It is Next for a Tree of leaves.
func (t *Tree) Head(now time.Duration) *Node {
	for t.held.Due(int64(now)) && t.Release() != queue.Never {
		t.held.First().file(now)
	}
	for t.shares.Len() > 0 {
		n := t.shares.First()
		if t.owed.Len() > 0 && t.owed.Due(int64(t.promise(now))) {
			n = t.owed.First()
		}
		if n.Cap == nil || n.opens() <= now {
			return n
		}
		n.file(now) // its cap was spent in another Tree
	}
	return nil
}

// promise returns the promised time at now.
func (t *Tree) promise(now time.Duration) time.Duration { return tick.Sub(now, t.slip) }

// met returns the promised time up to which every guarantee in line has been met.
//
// It also records that. A member that overtakes is due long ago if its guarantee is small,
// and after a lull those who came behind it would otherwise seem to be owed since then.
func (t *Tree) met(now time.Duration) time.Duration {
	met := t.promise(now)
	if t.owed.Due(int64(met)) {
		return max(t.promised, time.Duration(t.owed.FirstKey()))
	}
	t.promised = met
	return met
}

// Restart forgets what the members, and those below them, are owed by their shares
// or owe, and the sizes of their turns. It follows a sharp cut in the rate, after
// which a moment's worth of bytes would take an age.
func (t *Tree) Restart(now time.Duration) {
	t.restart(now)
	t.parent.refile(now)
}

func (t *Tree) restart(now time.Duration) {
	t.floor, t.mark, t.round = t.virtual, t.virtual, 0
	for _, n := range slices.AppendSeq(slices.Collect(t.shares.All()), t.held.All()) {
		n.tag, n.size, n.last = t.virtual, 0, 0
		if n.children != nil {
			n.children.restart(now)
		}
		n.file(now)
	}
}

// Walk calls visit for each busy leaf, in no order. Visit must not change the Tree.
func (t *Tree) Walk(visit func(*Node)) {
	for _, line := range [...]*agenda.Agenda[*Node]{&t.shares, &t.held} {
		for n := range line.All() {
			if n.children == nil {
				visit(n)
			} else {
				n.children.Walk(visit)
			}
		}
	}
}

// Reserve allocates for n busy members.
func (t *Tree) Reserve(n int) {
	t.held.Reserve(n)
	t.shares.Reserve(n)
	t.owed.Reserve(n)
}

// Trim gives back what memory it can, after many members were busy.
func (t *Tree) Trim() {
	t.held.Trim()
	t.shares.Trim()
	t.owed.Trim()
}
