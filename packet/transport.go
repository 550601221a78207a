package packet

import (
	"encoding/binary"

	"github.com/aqm/aqm/internal/iphdr"
)

// Protocol numbers, from IANA's registry.
const (
	protoHopByHop    = 0
	protoIPv4        = 4
	protoTCP         = 6
	protoUDP         = 17
	protoDCCP        = 33
	protoIPv6        = 41
	protoRouting     = 43
	protoFragment    = 44
	protoGRE         = 47
	protoESP         = 50
	protoAH          = 51
	protoDestOptions = 60
	protoSCTP        = 132
	protoUDPLite     = 136
	protoShim6       = 140
)

const (
	v4FragmentBits = 0x3fff // more fragments, and the offset
	v6FragmentBits = 0xfff9 // the offset, and more fragments
	minExtension   = 8      // bytes
	tcpFlags       = 13     // the offset of the flags in a TCP header
	tcpSYN         = 0x02
)

// A transport is what, beside the addresses, tells flows apart.
type transport struct {
	id       uint32 // both ports, or ESP's security parameters index
	protocol uint8
	hasPorts bool
	syn      bool // it is TCP, with the SYN flag
}

// noPayload is the offset of a fragment's payload, which is not to be read.
const noPayload = 0

// findTransport skips options and extension headers, and returns what follows them
// and its offset. b is the start of a packet of the given length.
func findTransport(b []byte, length int) (transport, int, error) {
	at, protocol := iphdr.HeaderSize(b), b[v6NextHeader]
	if iphdr.Version(b) == 4 {
		protocol = b[v4Protocol]
		if binary.BigEndian.Uint16(b[v4Fragment:])&v4FragmentBits != 0 {
			return transport{protocol: protocol}, noPayload, nil
		}
	}
	for isExtension(iphdr.Version(b), protocol) {
		if at > length-minExtension {
			return transport{}, 0, ErrMalformed
		}
		if at > len(b)-minExtension {
			break // the capture ends here
		}
		size := minExtension
		switch protocol {
		case protoFragment:
			// An atomic fragment is a whole packet (RFC 6946).
			if binary.BigEndian.Uint16(b[at+2:])&v6FragmentBits != 0 {
				return transport{protocol: protocol}, noPayload, nil
			}
		case protoAH:
			size += 4 * int(b[at+1]) // RFC 4302 §2.2
		default:
			size += 8 * int(b[at+1]) // RFC 8200 §4.3
		}
		if size > length-at {
			return transport{}, 0, ErrMalformed
		}
		protocol, at = b[at], at+size
	}
	switch protocol {
	case protoTCP, protoUDP, protoUDPLite, protoSCTP, protoDCCP, protoESP:
		if at <= len(b)-4 {
			syn := protocol == protoTCP && at+tcpFlags < len(b) && b[at+tcpFlags]&tcpSYN != 0
			return transport{binary.BigEndian.Uint32(b[at:]), protocol, protocol != protoESP, syn}, at, nil
		}
	}
	return transport{protocol: protocol}, at, nil
}

func isExtension(version int, protocol uint8) bool {
	switch protocol {
	case protoHopByHop, protoRouting, protoFragment, protoDestOptions, protoShim6:
		return version == 6
	default:
		return protocol == protoAH
	}
}
