package cake

import (
	"bytes"
	"encoding/binary"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/iphdr"
)

const (
	protoTCP  = 6
	protoIPv6 = 41 // inside IPv4: "6in4"

	tcpSize = 20 // without options

	flagSYN = 0x02
	flagRST = 0x04
	flagACK = 0x10
	flagECE = 0x40
	flagCWR = 0x80
)

// A segment is a view of a TCP packet's headers.
type segment struct {
	outer, addresses []byte // outer are those of a tunnel, if there is one
	tcp              []byte // the header, with its options
	payload          int    // bytes
	marked           bool   // an IP header says CE
}

// read views TCP directly behind IPv4, IPv6 or 6in4. It reports false for anything
// else, and for a fragment or a header that is cut short.
func (s *segment) read(b []byte) bool {
	*s = segment{}
	protocol, length := s.readIP(&b)
	if protocol == protoIPv6 && len(s.addresses) == 8 && len(b) > 0 && iphdr.Version(b) == 6 {
		s.outer = s.addresses
		protocol, length = s.readIP(&b)
	}
	if protocol != protoTCP || len(b) < tcpSize {
		return false
	}
	size := 4 * int(b[12]>>4)
	if size < tcpSize || size > len(b) {
		return false
	}
	s.tcp, s.payload = b[:size], length-size
	return true
}

// readIP takes an IP header off *b, and returns the protocol and the length of what
// follows it. The protocol is zero if that cannot be read.
func (s *segment) readIP(b *[]byte) (protocol uint8, length int) {
	const largest = iphdr.V6Size + 1<<16 - 1 // the header's own length decides, since a capture may be cut
	ip := *b
	length, err := iphdr.Check(ip, largest, true)
	switch {
	case err != nil:
		return 0, 0
	case iphdr.Version(ip) == 6:
		protocol, s.addresses = ip[6], ip[8:iphdr.V6Size]
	case binary.BigEndian.Uint16(ip[6:])&0x3fff == 0: // not a fragment
		protocol, s.addresses = ip[9], ip[12:iphdr.V4Size]
	}
	s.marked = s.marked || ecn.Codepoint(iphdr.Class(ip))&ecn.CE == ecn.CE
	size := iphdr.HeaderSize(ip)
	*b = ip[size:min(len(ip), length)]
	return protocol, length - size
}

// flags returns the flags with the reserved bits, one of which Accurate ECN uses.
func (s *segment) flags() uint16 { return binary.BigEndian.Uint16(s.tcp[12:]) & 0xfff }

func (s *segment) ack() uint32 { return binary.BigEndian.Uint32(s.tcp[8:]) }

// echo returns the flags by which TCP's ends tell each other of congestion.
func (s *segment) echo() uint8 { return uint8(s.flags()) & (flagECE | flagCWR) }

// acknowledges reports whether the other end will heed the acknowledgement number.
func (s *segment) acknowledges() bool { return s.flags()&(flagACK|flagSYN|flagRST) == flagACK }

func (s *segment) sameConnection(other *segment) bool {
	return bytes.Equal(s.tcp[:4], other.tcp[:4]) && bytes.Equal(s.addresses, other.addresses) && bytes.Equal(s.outer, other.outer)
}

// repeatedBy reports whether s is a bare acknowledgement, and a newer segment of its
// connection says all that it does and more. A duplicate is not repeated by the
// next duplicate: their number is what tells the sender of a loss.
func (s *segment) repeatedBy(newer *segment) bool {
	if s.payload > 0 || s.marked || s.flags()&^(flagECE|flagCWR) != flagACK || before(newer.ack(), s.ack()) {
		return false
	}
	old, now := readOptions(s.tcp[tcpSize:]), readOptions(newer.tcp[tcpSize:])
	switch {
	case old.malformed || old.foreign || now.malformed,
		old.stampedAfter(&now),
		old.sack.reportsDuplicate(s.ack()),
		!now.sack.covers(newer.ack(), old.sack):
		return false
	}
	return s.ack() != newer.ack() || now.sack.bytes(newer.ack()) > old.sack.bytes(s.ack())
}

// before compares sequence numbers or timestamps, which wrap round.
func before(a, b uint32) bool { return int32(a-b) < 0 }
