package tree

import (
	"time"

	"github.com/aqm/aqm/internal/shaper"
)

const (
	// fundBytes covers the first flights of a few new clients at once.
	fundBytes = 32 << 10
	// The fund earns one byte for every fundShare that are shared by weight. If it is
	// keeping members waiting, they may be clients that ask again as soon as they are
	// served, and whatever it lent them would come out of the others' shares for good.
	// It then earns only one for every contendedShare.
	fundShare, contendedShare = 16, 64
)

// GoFirst asks that a leaf's next turn, of so many bytes, go before its siblings',
// and its parent's before those of its own, up to the top. It wakes the leaf if that
// is idle. This is the one way to pass the line, for new flows, small requests and
// voice alike.
//
// A member that is too far ahead of its share is refused, and waits for its turn as
// usual. One that was busy already, and so overtakes other bytes of its own, may also
// run that far ahead of its cap and its guarantee.
func (n *Node) GoFirst(now time.Duration, size uint32) {
	n.overtakes = n.busy // those above it follow their children
	for ; n != nil; n = n.tree.parent {
		wasBusy := n.busy
		n.join(now, size)
		n.size = max(size, 1)
		n.first = n.first || n.mayGoFirst(wasBusy)
		n.file(now)
		if parent := n.tree.parent; parent != nil && n.tree.Head(now) != n {
			parent.Wake(now, size) // its next turn is another child's
			return
		}
	}
}

// mayGoFirst decides, and borrows from the fund if it must.
func (n *Node) mayGoFirst(wasBusy bool) bool {
	size, limit := int64(n.size), n.lead()
	if !wasBusy {
		limit = max(size, n.tree.config.HeadStart)
	}
	switch ahead := n.finish() - n.tree.virtual; {
	case ahead > n.span(limit):
		return false
	case ahead <= 0, !n.newcomer && !n.onTrial && ahead <= n.span(n.lead()):
		return true
	default:
		return n.tree.fund.lend(size, n.finish())
	}
}

// lead returns the bytes by which a member that is known to stay may be ahead: enough
// to undo its last ordinary turn, and then send a frame.
func (n *Node) lead() int64 { return max(int64(n.last), shaper.Frame) + shaper.Frame }

// Begin says that an idle leaf starts a transfer. A stream may take many turns for one,
// so only a second transfer shows that it, and those above it, stay.
func (n *Node) Begin() {
	for ; n != nil; n = n.tree.parent {
		n.onTrial = false
	}
}

// Forgive makes an idle member that is ahead of its share a newcomer, which owes
// nothing. It is for one that could as well have come back under a new name.
func (n *Node) Forgive() {
	if n.ahead() > 0 {
		n.seen = longAgo
	}
}

// A fund pays for members that go first and may leave without repaying it. The zero
// fund is full.
type fund struct {
	lent           int64 // in parts of a byte, contendedShare to each
	contendedUntil int64 // the virtual time at which the last that it refused is served
}

// lend reports whether the fund has the bytes, and if so takes them. A member that
// is refused waits until the given virtual time.
func (f *fund) lend(bytes, finish int64) bool {
	if f.lent > 0 && f.lent+bytes*contendedShare > fundBytes*contendedShare {
		f.contendedUntil = later(f.contendedUntil, finish)
		return false
	}
	f.lent += bytes * contendedShare
	return true
}

// earn is for an ordinary turn of so many bytes, which begins at the given virtual time.
func (f *fund) earn(virtual, bytes int64) {
	if virtual-f.contendedUntil > 0 {
		f.contendedUntil = virtual - 1
		bytes *= contendedShare / fundShare
	}
	f.lent = max(f.lent-bytes, 0)
}
