package bandwidth

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/packet"
)

// A ping is an ICMP echo request (RFC 792, RFC 4443) whose data is a probe.
const (
	ipv4Header, ipv6Header, echoHeader = 20, 40, 8
	echoSize                           = echoHeader + autorate.ProbeSize

	icmp4, request4, reply4 = 1, 8, 0
	icmp6, request6, reply6 = 58, 128, 129

	hopLimit = 64
)

// pingID is the identifier and the sequence number of every ping, by which echoes are known.
var pingID = rand.Uint32()

// appendPing appends an IP packet to b, which is empty. The addresses are of one family.
func appendPing(b []byte, from, to netip.Addr, probe []byte) []byte {
	var kind byte
	var pseudoHeader uint32
	if to.Is4() {
		kind = request4
		b = append(b, 0x45, 0, 0, ipv4Header+echoSize, 0, 0, 0x40, 0, hopLimit, icmp4, 0, 0) // 0x40 is "don't fragment"
		b = append(append(b, from.AsSlice()...), to.AsSlice()...)
		binary.BigEndian.PutUint16(b[10:], checksum(sum(b)))
	} else {
		kind = request6
		b = append(b, 0x60, 0, 0, 0, 0, echoSize, icmp6, hopLimit)
		b = append(append(b, from.AsSlice()...), to.AsSlice()...)
		pseudoHeader = sum(b[8:]) + echoSize + icmp6
	}
	start := len(b)
	b = binary.BigEndian.AppendUint32(append(b, kind, 0, 0, 0), pingID)
	b = append(b, probe...)
	binary.BigEndian.PutUint16(b[start+2:], checksum(pseudoHeader+sum(b[start:])))
	return b
}

// echoOf returns the source and the probe of a reply to one of our pings.
func echoOf(raw []byte) (source netip.Addr, probe []byte, ours bool) {
	if len(raw) != ipv4Header+echoSize && len(raw) != ipv6Header+echoSize {
		return source, nil, false
	}
	ip, err := packet.Parse(raw)
	if err != nil {
		return source, nil, false
	}
	echo := raw[len(raw)-echoSize:]
	kind := [2]byte{ip.Protocol(), echo[0]}
	ours = kind == [2]byte{icmp4, reply4} || kind == [2]byte{icmp6, reply6}
	return ip.Source(), echo[echoHeader:], ours && binary.BigEndian.Uint32(echo[4:]) == pingID
}

// sum adds up the 16-bit words of b, which has an even length.
func sum(b []byte) (total uint32) {
	for ; len(b) > 0; b = b[2:] {
		total += uint32(binary.BigEndian.Uint16(b))
	}
	return total
}

// checksum turns a sum into the Internet checksum (RFC 1071).
func checksum(total uint32) uint16 {
	for total > 0xffff {
		total = total>>16 + total&0xffff
	}
	return ^uint16(total)
}
