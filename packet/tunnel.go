package packet

import (
	"encoding/binary"

	"github.com/aqm/aqm/internal/iphdr"
)

// mostTunnels bounds the work on one packet. Linux stops after as many headers.
const mostTunnels = 15

// GRE's header (RFC 2784, RFC 2890), and PPTP's version of it (RFC 2637 §4.1).
const (
	greSize = 4 // without optional fields, each of which is as long again

	greChecksum       = 0x8000
	greRouting        = 0x4000
	greKey            = 0x2000
	greSequence       = 0x1000
	greAcknowledgment = 0x0080
	greVersion        = 0x0007

	etherBridged = 0x6558 // a whole Ethernet frame
	etherPPP     = 0x880b

	pppSize = 4 // address, control and protocol
	pppIPv4 = 0x0021
	pppIPv6 = 0x0057
)

// Innermost returns the packet that p carries through any tunnels: IP in IP of
// either version, and GRE that holds IP, Ethernet or PPTP. It stops at a fragment and
// at a packet whose contents it cannot read, so it returns p if that is no tunnel's.
//
// The result is for reading. Its setters would spoil a GRE checksum.
func (p IP) Innermost() IP {
	if isTunnel(p.transport.protocol) {
		p, _ = p.decapsulate()
	}
	return p
}

func isTunnel(protocol uint8) bool {
	return protocol == protoIPv4 || protocol == protoIPv6 || protocol == protoGRE
}

// decapsulate returns the innermost packet, and the last GRE key on the way to it.
func (p IP) decapsulate() (innermost IP, key uint32) {
	for range mostTunnels {
		_, at, _ := findTransport(p.bytes, p.length) // p has been through it before
		if !isTunnel(p.transport.protocol) || at == noPayload || at > len(p.bytes) {
			break
		}
		payload := p.bytes[at:]
		switch p.transport.protocol {
		case protoIPv4:
			payload = ofVersion(4, payload)
		case protoIPv6:
			payload = ofVersion(6, payload)
		default:
			payload, key = fromGRE(payload)
		}
		headers := len(p.bytes) - len(payload)
		inner, err := ParseCaptured(payload, p.length-headers)
		if err != nil {
			break
		}
		p = inner
	}
	return p, key
}

// fromGRE returns the IP packet behind a GRE header, or nil, and the header's key.
func fromGRE(b []byte) (packet []byte, key uint32) {
	if len(b) < greSize {
		return nil, 0
	}
	flags, protocol := binary.BigEndian.Uint16(b), binary.BigEndian.Uint16(b[2:])
	pptp := flags&greVersion == 1 && flags&greKey != 0 && protocol == etherPPP
	if flags&greRouting != 0 || flags&greVersion != 0 && !pptp {
		return nil, 0
	}
	if !pptp {
		flags &^= greAcknowledgment
	}
	b = b[greSize:]
	for _, field := range [...]uint16{greChecksum, greKey, greSequence, greAcknowledgment} {
		if flags&field == 0 {
			continue
		}
		if len(b) < greSize {
			return nil, 0
		}
		if field == greKey {
			key = binary.BigEndian.Uint32(b)
		}
		b = b[greSize:]
	}
	switch {
	case pptp:
		return fromPPP(b), key & 0xffff // the call's number; the other half is a length
	case protocol == etherIPv4:
		packet = ofVersion(4, b)
	case protocol == etherIPv6:
		packet = ofVersion(6, b)
	case protocol == etherBridged:
		packet, _ = FromEthernet(b) // nil after an error
	}
	return packet, key
}

// fromPPP returns the IP packet in a PPP frame, or nil.
func fromPPP(frame []byte) []byte {
	if len(frame) < pppSize {
		return nil
	}
	switch binary.BigEndian.Uint16(frame[2:]) {
	case pppIPv4:
		return ofVersion(4, frame[pppSize:])
	case pppIPv6:
		return ofVersion(6, frame[pppSize:])
	default:
		return nil
	}
}

// ofVersion returns b if it starts as IP of the given version does, or else nil.
func ofVersion(version int, b []byte) []byte {
	if len(b) == 0 || iphdr.Version(b) != version {
		return nil
	}
	return b
}
