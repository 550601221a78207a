package sched

import "time"

// cushion is how much of its guarantee a peer may queue before it counts as fat.
const cushion = 50 * time.Millisecond

// fatness orders peers for overflow, by what they would hold with more bulk. It is
// their bulk beyond their cushion, for their weight.
func (p *Peer) fatness(more int64) int64 {
	bulk := p.Bytes + int64(p.Packets) + more
	return min(max(bulk-int64(p.cushion), 0), 1<<38)*int64(p.fatPerByte) + bulk
}

func (s *Peers) grew(p *Peer) {
	if fatness := p.fatness(0); fatness > p.bound {
		p.bound = fatness
		s.fat.Set(&p.inFat, p, -fatness)
	}
}

// Fattest returns the peer that loses a packet to an overflow. Own, which may be
// nil, counts an arrival of the given bulk and wins a tie. The new peers in line count
// as one, for which the oldest stands.
func (s *Peers) Fattest(own *Peer, arrival int64) *Peer {
	p := s.fattest(own, arrival)
	if line := &s.newPeers.line; line.Len() > max(allowance, p.Packets) {
		return line.First()
	}
	return p
}

// As in a Level, a departure leaves a peer's bound too high, and only an overflow
// corrects it.
func (s *Peers) fattest(own *Peer, arrival int64) *Peer {
	for s.fat.Len() > 0 {
		p := s.fat.First()
		if own != nil && own.fatness(arrival) >= p.bound {
			break
		}
		fatness := p.fatness(0)
		if fatness == p.bound {
			return p
		}
		p.bound = fatness
		if fatness > 0 {
			s.fat.Set(&p.inFat, p, -fatness)
		} else {
			s.fat.Remove(&p.inFat)
		}
	}
	return own
}
