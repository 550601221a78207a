package trace

import (
	"encoding/binary"

	"github.com/gopacket/gopacket/layers"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/packet"
)

// classifier has a fixed salt, so that a replay can be repeated.
var classifier = packet.NewClassifier(1)

// Older files give raw IP the number that it has on the machine that wrote them.
const (
	linkRawBSD     layers.LinkType = 12
	linkRawOpenBSD layers.LinkType = 14
)

// SetECN writes a changed codepoint to the frame's IP header.
func (p Packet) SetECN(c ecn.Codepoint) {
	if c == p.Meta.ECN {
		return
	}
	if ip, ok := p.ip(); ok {
		ip.SetECN(c)
	}
}

func (p Packet) ip() (packet.IP, bool) {
	payload := ipPayload(p.Link, p.Frame)
	ip, err := packet.ParseCaptured(payload, int(p.Meta.Size)-(len(p.Frame)-len(payload)))
	return ip, err == nil
}

// ipPayload returns what follows the link's header, if that says it is IP.
func ipPayload(link layers.LinkType, frame []byte) []byte {
	switch link {
	case layers.LinkTypeEthernet:
		return afterEtherType(frame, 12, 14)
	case layers.LinkTypeLinuxSLL:
		return afterEtherType(frame, 14, 16)
	case layers.LinkTypeLinuxSLL2:
		return afterEtherType(frame, 0, 20)
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return afterFamily(frame)
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, linkRawBSD, linkRawOpenBSD:
		return frame
	default:
		return nil
	}
}

// afterEtherType reads a header of the given length with an EtherType in it.
func afterEtherType(frame []byte, at, length int) []byte {
	const addresses = 12
	if len(frame) < length {
		return nil
	}
	if at+2 == length { // it ends as Ethernet's does, so VLAN tags may follow
		payload, _ := packet.FromEthernet(frame[at-addresses:])
		return payload
	}
	if kind := layers.EthernetType(binary.BigEndian.Uint16(frame[at:])); kind == layers.EthernetTypeIPv4 || kind == layers.EthernetTypeIPv6 {
		return frame[length:]
	}
	return nil
}

// afterFamily reads a loopback header: an address family in either byte order.
func afterFamily(frame []byte) []byte {
	if len(frame) < 4 {
		return nil
	}
	switch min(binary.BigEndian.Uint32(frame), binary.LittleEndian.Uint32(frame)) {
	case 2, 10, 23, 24, 28, 30: // IPv4; IPv6 on Linux, Windows, NetBSD, FreeBSD and macOS
		return frame[4:]
	default:
		return nil
	}
}
