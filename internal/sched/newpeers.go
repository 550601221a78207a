package sched

import (
	"time"

	"github.com/aqm/aqm/internal/agenda"
	"github.com/aqm/aqm/internal/shaper"
)

// newPeers are to peers what newcomers are to flows. Each has a share like any other
// peer, so enough of them would leave the rest nothing. Once they are an allowance
// ahead they wait in a line before the tree, and their first packets get half of what
// the guarantees leave while others want it.
//
// A peer is new if it has no plan and has not been heard from of late.
type newPeers struct {
	line  agenda.Agenda[*Peer] // by when they came
	since time.Duration        // when the line was last empty
	debt  int64                // the bytes by which their first packets are ahead
}

func (n *newPeers) ahead() bool { return n.debt >= allowance*shaper.Frame }

func (n *newPeers) mustWait() bool { return n.line.Len() > 0 || n.ahead() }

func (n *newPeers) queueUp(now time.Duration, p *Peer) {
	if n.line.Len() == 0 {
		n.since = now
	}
	n.line.Set(&p.inLine, p, int64(now))
}

// recognise takes a peer out of the line if it sends again after its first burst.
func (s *Peers) recognise(now time.Duration, p *Peer) {
	const burst = 10 * time.Millisecond
	if now-p.entry.Since() > burst {
		p.isNew = false
		s.enter(now, p, p.meanSize())
	}
}

// admit ends the wait of the first in line, if it is due.
func (s *Peers) admit(now time.Duration) {
	n := &s.newPeers
	if s.tree.Ready(now) > now {
		n.debt = 0 // they keep nobody waiting
	}
	if !n.ahead() {
		p := n.line.First()
		s.enter(now, p, p.meanSize())
	}
}

// Flood returns a new peer that should lose its packets, or nil. It does for a flood
// what no peer's law can, since each sees only a packet or two: once the line has
// stood for FloodGrace, it gives those that have waited longer than Terms.NewWait.
func (s *Peers) Flood(now time.Duration) *Peer {
	n := &s.newPeers
	if n.line.Len() <= allowance || s.terms.NewWait == 0 || now-n.since < FloodGrace {
		return nil
	}
	if now-time.Duration(n.line.FirstKey()) <= s.terms.NewWait {
		return nil
	}
	return n.line.First()
}
