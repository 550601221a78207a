package cake_test

import (
	"encoding/binary"
	"maps"
	"slices"
)

const (
	fin, syn, rst, psh, ackFlag, urg, ece, cwr, ae = 1, 2, 4, 8, 16, 32, 64, 128, 256
)

// A tcp describes a segment. Its numbers are small, and have origin added on the
// wire, so that the model need not know that they wrap round.
type tcp struct {
	carrier int // IPv4, IPv6 or 6in4
	port    uint16
	origin  uint32

	ack     uint32
	flags   uint16 // as they differ from a bare ACK
	sacks   [][2]uint32
	stamps  []uint32 // none or two
	option  []byte   // any other
	payload int
	ce      bool
}

func (s tcp) bytes() []byte {
	options := slices.Clone(s.option)
	number := func(n uint32) { options = binary.BigEndian.AppendUint32(options, s.origin+n) }
	if s.stamps != nil {
		options = append(options, 1, 1, 8, 10)
		number(s.stamps[0])
		number(s.stamps[1])
	}
	if len(s.sacks) > 0 {
		options = append(options, 5, byte(2+8*len(s.sacks)))
		for _, block := range s.sacks {
			number(block[0])
			number(block[1])
		}
	}
	options = append(options, make([]byte, -len(options)&3)...)

	b := make([]byte, 20)
	binary.BigEndian.PutUint16(b, s.port)
	binary.BigEndian.PutUint32(b[8:], s.origin+s.ack)
	binary.BigEndian.PutUint16(b[12:], uint16(5+len(options)/4)<<12|s.flags^ackFlag)
	b = slices.Concat(b, options, make([]byte, s.payload))
	var class uint8
	if s.ce {
		class = 3
	}
	if s.carrier == 0 {
		return ipPacket(hostAddr(1), hostAddr(2), class, 6, b)
	}
	if b = ipPacket(far6, near6, class, 6, b); s.carrier == 2 {
		return ipPacket(hostAddr(1), hostAddr(2), 0, 41, b)
	}
	return b
}

func (s tcp) connection() [2]int { return [2]int{s.carrier, int(s.port)} }

// received is the set of bytes that s says have arrived.
func (s tcp) received() map[uint32]bool {
	set := map[uint32]bool{}
	for _, block := range append([][2]uint32{{0, s.ack}}, s.sacks...) {
		for n := block[0]; n < block[1]; n++ {
			set[n] = true
		}
	}
	return set
}

// tellsOfADuplicate follows RFC 2883, section 4.
func (s tcp) tellsOfADuplicate() bool {
	if len(s.sacks) == 0 {
		return false
	}
	first := s.sacks[0]
	return first[0] < s.ack || len(s.sacks) > 1 && first[0] >= s.sacks[1][0] && first[1] <= s.sacks[1][1]
}

// saysLessThan reports whether a sender that gets newer learns all that s would
// have told it, and more. It leaves the echo of congestion to its caller.
func (s tcp) saysLessThan(newer tcp) bool {
	had, has := s.received(), newer.received()
	for n := range maps.Keys(had) {
		if !has[n] {
			return false
		}
	}
	unheeded := newer.flags&(ackFlag|syn|rst) != 0
	unique := s.payload > 0 || s.ce || s.flags&^(ece|cwr) != 0 || s.tellsOfADuplicate() || len(s.option) > 0 && s.option[0] > 1
	fresher := s.stamps != nil && (newer.stamps == nil || s.stamps[0] > newer.stamps[0] || s.stamps[1] > newer.stamps[1])
	return s.connection() == newer.connection() && !unheeded && !unique && !fresher &&
		s.ack <= newer.ack && (s.ack < newer.ack || len(had) < len(has))
}

// redundant returns the places of the queued segments that the last makes redundant.
func redundant(queued []tcp) (places []int) {
	for i, s := range queued[:len(queued)-1] {
		rest := queued[i+1:]
		next := slices.IndexFunc(rest, func(later tcp) bool { return later.connection() == s.connection() })
		if s.saysLessThan(rest[len(rest)-1]) && rest[next].flags&(ece|cwr) == s.flags&(ece|cwr) {
			places = append(places, i)
		}
	}
	return places
}
