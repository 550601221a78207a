package sched

import (
	"math"
	"time"

	"github.com/aqm/aqm/queue"
)

const (
	// catchUp is how much of a wait for its turn a capped peer makes up.
	catchUp = 20 * time.Millisecond
	// Among more than fewPeers it makes up no more than that, even if one packet
	// takes longer. Slow peers that fall due together then drift apart, and leave
	// gaps for the fast.
	fewPeers = 16

	// cushion is how much of its guarantee a peer may queue before it counts as fat.
	cushion = 50 * time.Millisecond
	// mostOvertaken is how many bytes of a peer's voice go ahead of its other
	// packets in a row. It leaves those about a tenth.
	mostOvertaken = 9 * Frame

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

// lead returns the bytes by which p may run ahead of its clocks: enough to undo its
// last ordinary packet, and then send a frame of voice.
func (p *Peer) lead() int64 {
	if !p.urgent() {
		return 0
	}
	return int64(p.last) + Frame
}

// Added must follow each packet that is queued for p.
func (s *Peers) Added(now time.Duration, p *Peer, m queue.Meta) {
	p.tally.arrive(m)
	urgent := p.urgent()
	p.Packets++
	p.Bytes += int64(m.Size)
	if s.IsVoice(m) {
		p.voice++
	}
	s.grew(p)
	if p.Packets == 1 {
		s.busy++
		p.notBefore, p.overtaken = math.MinInt64, 0
		p.cap.Wake(now)
		if p.guarantee.Rate() > 0 {
			p.guarantee.Idle(s.met(now - s.slip))
		}
	}
	if p.isNew {
		s.queueUp(now, p)
	}
	if p.Packets == 1 || urgent != p.urgent() {
		s.place(now, p)
	}
	if p.asks && !p.cap.Open(now) {
		s.askAgain(now, p)
	}
}

// Removed must follow each packet that leaves p, and be followed by Sent or Dropped.
func (s *Peers) Removed(now time.Duration, p *Peer, m queue.Meta) {
	s.leaving = p
	p.Bytes -= int64(m.Size)
	if s.IsVoice(m) {
		p.voice--
	}
	p.Packets--
	p.voice = max(min(p.voice, int32(p.Packets)), 0) // its Qdisc may have changed the DSCP
	if p.Packets == 0 {
		s.busy--
		s.unplace(p)
		p.Touch(now)
	}
}

// Dropped counts a packet that was Removed, or else an arrival for the given group.
func (s *Peers) Dropped(now time.Duration, group uint32, m queue.Meta) {
	p := s.leaving
	if p == nil {
		if p = s.Find(group); p != nil {
			p.tally.drop(m, false)
		}
		return
	}
	s.leaving = nil
	p.tally.drop(m, true)
	p.isNew = p.isNew && p.Packets > 0
	if p.Packets > 0 && (p.voice > 0 || s.IsVoice(m)) {
		s.place(now, p)
	}
}

// Sent charges the peer that Next gave for a packet that was Removed.
func (s *Peers) Sent(now time.Duration, p *Peer, m queue.Meta, sojourn time.Duration) {
	s.leaving = nil
	cost := Cost(m)
	s.newPeers.spent(p.isNew, cost)
	p.isNew = false
	switch {
	case !s.IsVoice(m):
		p.last, p.overtaken = m.Size, 0
	case p.Packets > int(p.voice):
		p.overtaken = int16(min(int64(p.overtaken)+cost, mostOvertaken))
	}
	if !p.charged {
		// Peers that start together must not stay in step, or each round would be
		// one long wait for a peer that is due many turns in it.
		p.charged, cost = true, cost-cost*int64(uint64(p.ID)*golden>>48)>>16
	}
	if s.assured {
		p.guarantee.Take(s.met(now-s.slip), catchUp, uint64(cost))
	} else {
		p.tag = max(p.tag, s.virtual-1) + cost*int64(p.stride)
	}
	if p.asks {
		s.ask(now, p)
	}
	if throttle := p.cap; throttle.clock.Rate() > 0 {
		burst := catchUp
		if s.busy <= fewPeers {
			burst = max(burst, throttle.burst)
		}
		throttle.clock.Take(now, burst, uint64(m.Size))
	}
	if p.Packets > 0 {
		s.place(now, p)
	} else {
		p.Touch(now) // a debtor is not idle yet
	}
	p.tally.send(m, sojourn)
}

// fatness orders peers for overflow, by what they would hold with more bulk. It is
// their bulk beyond their cushion, for their weight.
func (p *Peer) fatness(more int64) int64 {
	bulk := p.Bytes + int64(p.Packets) + more
	return min(max(bulk-int64(p.cushion), 0), 1<<38)*int64(p.stride) + bulk
}

func (s *Peers) grew(p *Peer) {
	if fatness := p.fatness(0); fatness > p.bound {
		p.bound = fatness
		s.fat.set(p.ID, -fatness)
	}
}

// Fattest returns the peer that loses a packet to an overflow. Own, which may be
// nil, counts an arrival of the given bulk and wins a tie. The new peers in line count
// as one, for which the oldest stands.
func (s *Peers) Fattest(own *Peer, arrival int64) *Peer {
	p := s.fattest(own, arrival)
	if line := &s.newPeers.line; len(line.entries) > max(allowance, p.Packets) {
		return s.all[line.first().id()]
	}
	return p
}

// As in a Level, a departure leaves a peer's bound too high, and only an overflow
// corrects it.
func (s *Peers) fattest(own *Peer, arrival int64) *Peer {
	for len(s.fat.entries) > 0 {
		p := s.all[s.fat.first().id()]
		if own != nil && own.fatness(arrival) >= p.bound {
			break
		}
		fatness := p.fatness(0)
		if fatness == p.bound {
			return p
		}
		if p.bound = fatness; fatness > 0 {
			s.fat.set(p.ID, -fatness)
		} else {
			s.fat.remove(p.ID)
		}
	}
	return own
}
