// Package packet reads what a queue needs from raw IPv4 and IPv6 packets: size,
// flow, DSCP, ECN and the flow label. Most users want [Classifier.Meta]:
//
//	classifier := packet.NewClassifier(0)
//	meta, err := classifier.Meta(ipPacket)
//
// [Parse] gives a view of the header, to classify by address or to rewrite a field.
// Nothing allocates, and a packet that gives an error is left as it was.
package packet

import (
	"encoding/binary"
	"net/netip"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/iphdr"
)

// The errors for bytes that are not a whole IP packet. Package ecn returns the
// same values.
var (
	ErrNotIP     = iphdr.ErrNotIP     // another protocol
	ErrTruncated = iphdr.ErrTruncated // shorter than its header says
	ErrMalformed = iphdr.ErrMalformed // its length fields cannot be right
)

// Offsets of fields (RFC 791 §3.1, RFC 8200 §3).
const (
	v4Fragment   = 6
	v4Protocol   = 9
	v4Addresses  = 12
	v6NextHeader = 6
	v6Addresses  = 8
)

const flowLabelMask = 1<<20 - 1

// An IP is a view of a packet whose headers have been checked. Its setters
// write to the bytes that were parsed. Only Parse and ParseCaptured make a
// usable IP.
type IP struct {
	bytes     []byte // without padding; fewer than length if a capture cut them
	length    int
	transport transport
}

// Parse checks an IPv4 or IPv6 packet. Bytes beyond the length in its header
// are taken for padding. Checksums are not verified.
func Parse(packet []byte) (IP, error) { return parse(packet, len(packet), false) }

// ParseCaptured is Parse for a capture, which may have kept only the start of a
// packet that was size bytes long. The first header must be whole; ports that
// were cut off count as absent. A length of zero, which segmentation offload
// leaves in IPv4 and in TCP over IPv6, stands for size.
func ParseCaptured(start []byte, size int) (IP, error) {
	return parse(start, max(size, len(start)), true)
}

func parse(b []byte, size int, captured bool) (IP, error) {
	length, err := iphdr.Check(b, size, captured)
	if err != nil {
		return IP{}, err
	}
	b = b[:min(len(b), length)]
	t, _, err := findTransport(b, length)
	if err != nil {
		return IP{}, err
	}
	return IP{b, length, t}, nil
}

// Version returns 4 or 6.
func (p IP) Version() int { return iphdr.Version(p.bytes) }

// Len returns the packet's length in bytes, headers included.
func (p IP) Len() int { return p.length }

// Source returns the source address.
func (p IP) Source() netip.Addr {
	both := p.addresses()
	addr, _ := netip.AddrFromSlice(both[:len(both)/2])
	return addr
}

// Destination returns the destination address.
func (p IP) Destination() netip.Addr {
	both := p.addresses()
	addr, _ := netip.AddrFromSlice(both[len(both)/2:])
	return addr
}

func (p IP) addresses() []byte {
	if p.Version() == 4 {
		return p.bytes[v4Addresses:iphdr.V4Size]
	}
	return p.bytes[v6Addresses:iphdr.V6Size]
}

// Protocol returns the number of the protocol behind any extension headers. For
// an IPv6 fragment it is 44, since only the first fragment can tell.
func (p IP) Protocol() uint8 { return p.transport.protocol }

// Ports returns the ports of TCP, UDP, UDP-Lite, SCTP and DCCP. It returns false
// for other protocols and for every fragment, the first included.
func (p IP) Ports() (source, destination uint16, ok bool) {
	if !p.transport.hasPorts {
		return 0, 0, false
	}
	return uint16(p.transport.id >> 16), uint16(p.transport.id), true
}

// DSCP returns the differentiated services codepoint, 0 to 63.
func (p IP) DSCP() uint8 { return iphdr.Class(p.bytes) >> 2 }

// SetDSCP writes the low six bits of dscp, and keeps the IPv4 checksum right.
func (p IP) SetDSCP(dscp uint8) { iphdr.SetClass(p.bytes, ^uint8(ecn.CE), dscp<<2) }

// ECN returns the ECN codepoint.
func (p IP) ECN() ecn.Codepoint { return ecn.Codepoint(iphdr.Class(p.bytes)) & ecn.CE }

// SetECN writes the codepoint, and keeps the IPv4 checksum right.
func (p IP) SetECN(c ecn.Codepoint) { iphdr.SetClass(p.bytes, uint8(ecn.CE), uint8(c)) }

// FlowLabel returns IPv6's 20-bit flow label, or zero for IPv4.
func (p IP) FlowLabel() uint32 {
	if p.Version() == 4 {
		return 0
	}
	return binary.BigEndian.Uint32(p.bytes) & flowLabelMask
}

// SetFlowLabel writes the low 20 bits of label. It does nothing to IPv4. RFC
// 6437 forbids a router to change a label that is not zero, so this is for
// senders and for use inside one operator's network.
func (p IP) SetFlowLabel(label uint32) {
	if p.Version() == 6 {
		binary.BigEndian.PutUint32(p.bytes, binary.BigEndian.Uint32(p.bytes)&^flowLabelMask|label&flowLabelMask)
	}
}
