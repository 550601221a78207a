package sched

import (
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/queue"
)

const (
	// mostOvertaken is how many bytes of a peer's voice go ahead of its other
	// packets in a row. It leaves those about a tenth.
	mostOvertaken = 9 * shaper.Frame

	// The DSCPs of voice: RFC 3246's expedited forwarding and RFC 5865's VOICE-ADMIT.
	expedited, voiceAdmit = 46, 44
)

// IsVoice reports whether a packet goes ahead of its peer's others.
func (s *Peers) IsVoice(m queue.Meta) bool {
	return (m.DSCP() == expedited || m.DSCP() == voiceAdmit) && !s.terms.IgnoreDSCP
}

// urgent reports whether p's next packet should be voice.
func (p *Peer) urgent() bool {
	return p.voice > 0 && (p.overtaken < mostOvertaken || int(p.voice) == p.Packets)
}

// meanSize stands in for the size of p's next packet. P must have one.
func (p *Peer) meanSize() uint32 { return uint32(max(p.Bytes, 0) / int64(p.Packets)) }

// Busy returns how many peers have packets.
func (s *Peers) Busy() int { return s.busy }

// Ready returns when a peer may next send, or queue.Never if none has packets. Latest
// is the Qdisc's clock.
func (s *Peers) Ready(now, latest time.Duration) time.Duration {
	latest = max(now, latest)
	s.Refresh(latest)
	if s.terms.Rate != nil && s.tree.Held() == s.busy {
		s.askHeld(latest)
	}
	if s.newPeers.line.Len()+s.suspended.Len() > 0 {
		return now
	}
	return s.tree.Ready(now)
}

// Next returns the peer whose turn it is, or nil. If that one is Suspended, its
// packets must be dropped.
func (s *Peers) Next(now time.Duration) *Peer {
	s.Refresh(now)
	if s.suspended.Len() > 0 {
		return s.suspended.First()
	}
	if s.terms.Rate != nil {
		s.askHeld(now)
	}
	for {
		if s.newPeers.line.Len() > 0 {
			s.admit(now)
		}
		if n := s.tree.Head(now); n != nil {
			return n.Value.(*Peer)
		}
		if s.newPeers.line.Len() == 0 {
			return nil
		}
	}
}

// Block holds p back until its own Qdisc is ready.
func (s *Peers) Block(now time.Duration, p *Peer, ready time.Duration) { p.node.Hold(now, ready) }

// Added must follow each packet that is queued for p.
func (s *Peers) Added(now time.Duration, p *Peer, m queue.Meta) {
	p.tally.arrive(m)
	wasUrgent := p.urgent()
	p.Packets++
	p.Bytes += int64(m.Size)
	if s.IsVoice(m) {
		p.voice++
	}
	s.grew(p)
	switch {
	case p.Packets == 1:
		s.arrive(now, p, m)
	case p.inLine != 0:
		s.recognise(now, p)
	case p.urgent() && !wasUrgent && !p.Suspended:
		p.node.GoFirst(now, m.Size)
	}
	if p.asks && p.ownCap.Next() > now {
		s.ask(now, p)
	}
}

// arrive is for a peer that had no packet before this one.
func (s *Peers) arrive(now time.Duration, p *Peer, m queue.Meta) {
	s.busy++
	s.table.Use(p.entry)
	p.overtaken = 0
	p.node.Hold(now, now)
	switch {
	case p.Suspended:
		s.replace(now, p)
	case p.isNew && s.newPeers.mustWait():
		s.newPeers.queueUp(now, p)
	default:
		s.enter(now, p, m.Size)
	}
}

// enter puts p in the tree. It had nothing queued, so it asks to go first.
func (s *Peers) enter(now time.Duration, p *Peer, size uint32) {
	s.newPeers.line.Remove(&p.inLine)
	if p.isNew {
		s.newPeers.debt += int64(max(size, 1))
	}
	if p.urgent() {
		p.node.Wake(now, size) // voice may run ahead as if it overtook other packets
	}
	p.node.GoFirst(now, size)
}

// Removed must follow each packet that leaves p, and be followed by Sent or Dropped.
func (s *Peers) Removed(now time.Duration, p *Peer, m queue.Meta) {
	s.leaving = p
	p.Bytes -= int64(m.Size)
	p.Packets--
	if p.voice > 0 {
		if s.IsVoice(m) {
			p.voice--
		}
		p.voice = min(p.voice, int32(p.Packets)) // its Qdisc may have changed the DSCP
	}
	if p.Packets == 0 {
		s.busy--
		s.leave(now, p)
		s.table.Rest(now, p.entry)
	}
}

// leave takes p from wherever it waits.
func (s *Peers) leave(now time.Duration, p *Peer) {
	p.node.Rest(now)
	s.newPeers.line.Remove(&p.inLine)
	s.suspended.Remove(&p.inSuspended)
}

// Dropped counts a packet that was Removed, or else an arrival for the given group.
func (s *Peers) Dropped(group uint32, m queue.Meta) {
	p := s.leaving
	if p == nil {
		if p := s.Find(group); p != nil {
			p.tally.drop(m, false)
		}
		return
	}
	s.leaving = nil
	p.tally.drop(m, true)
	p.isNew = p.isNew && p.Packets > 0
}

// Sent charges the peer that Next gave for a packet that was Removed.
func (s *Peers) Sent(now time.Duration, p *Peer, m queue.Meta, sojourn time.Duration) {
	s.leaving = nil
	if s.newPeers.debt > 0 && !p.isNew && !p.node.Owed(now) {
		s.newPeers.debt = max(s.newPeers.debt-Cost(m), 0)
	}
	p.isNew = false
	switch {
	case !s.IsVoice(m):
		p.overtaken = 0
	case p.Packets > int(p.voice):
		p.overtaken = int32(min(int64(p.overtaken)+Cost(m), mostOvertaken))
	}
	s.ask(now, p)
	s.tree.Carries(m.Size)
	p.node.Charge(now, m.Size)
	if p.urgent() {
		p.node.GoFirst(now, m.Size) // the next is likely to be of this size too
	}
	p.tally.send(m, sojourn)
}
