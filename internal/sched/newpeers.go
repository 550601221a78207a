package sched

import "time"

// newPeers are to peers what strangers are to flows. Each new peer goes first, so
// enough of them would starve the rest. Once they are an allowance ahead they wait in
// line, and their first packets get half of the link while others want it.
type newPeers struct {
	line  agenda        // by when they came
	since time.Duration // when the line was last empty
	debt  int64         // the bytes by which their first packets are ahead
}

func (n *newPeers) ahead() bool { return n.debt >= allowance*Frame }

// spent records that a packet was sent, which was a new peer's first or was not.
func (n *newPeers) spent(first bool, bytes int64) {
	if !first {
		bytes = -bytes
	}
	n.debt = min(max(n.debt+bytes, 0), 2*allowance*Frame)
}

// Unknown says that p has adopted a flow that is a stranger. It makes p a new peer,
// unless it has a plan or has sent before.
func (p *Peer) Unknown() { p.isNew = !p.charged && !p.planned }

// queueUp follows a new peer's packet. The first puts it in line, if it must wait, and
// one that is no part of the same burst takes it out.
func (s *Peers) queueUp(now time.Duration, p *Peer) {
	const burst = 10 * time.Millisecond
	n := &s.newPeers
	if p.Packets > 1 {
		if p.inLine && now-p.idleSince > burst {
			p.isNew = false
			s.unplace(p)
			s.place(now, p)
		}
		return
	}
	p.idleSince = now
	if len(n.line.entries) == 0 {
		n.since = now
	}
	if p.inLine = len(n.line.entries) > 0 || n.ahead(); p.inLine {
		n.line.set(p.ID, int64(now))
	}
}

// admit ends the wait of the first in line, if it is due.
func (s *Peers) admit(now time.Duration) {
	if len(s.shares.entries) == 0 && !s.held.due(int64(now)) {
		s.newPeers.debt = 0 // they keep nobody waiting
	}
	if !s.newPeers.ahead() {
		p := s.all[s.newPeers.line.first().id()]
		s.unplace(p)
		s.place(now, p)
	}
}

// Flood returns the new peer that has waited longest, if they are more than a burst,
// and for how long it, and any at all, have been waiting. Otherwise it returns nil.
func (s *Peers) Flood(now time.Duration) (oldest *Peer, waited, stood time.Duration) {
	n := &s.newPeers
	if len(n.line.entries) <= allowance {
		return nil, 0, 0
	}
	first := n.line.first()
	return s.all[first.id()], now - time.Duration(first.key()), now - n.since
}
