package trace

import (
	"encoding/binary"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// This file adds the framings that gopacket lacks, or reads too narrowly. The
// numbers and layouts are those of tcpdump.org's list of link-layer header types.

func init() {
	const windowsIPv6 = 23
	layers.ProtocolFamilyMetadata[windowsIPv6] = layers.ProtocolFamilyMetadata[layers.ProtocolFamilyIPv6BSD]
}

func linkDecoder(link layers.LinkType) gopacket.Decoder {
	switch link {
	case layers.LinkTypeIPv4, layers.LinkTypeIPv6, 12, 14: // older files give raw IP their system's number
		return layers.LinkTypeRaw
	case layers.LinkTypeLinuxSLL: // gopacket refuses the long addresses of tunnels...
		return withEtherType(14, 16)
	case layers.LinkTypeLinuxSLL2: // ...and expects Ethernet on a GRE device
		return withEtherType(0, 20)
	case layers.LinkTypePPP, layers.LinkTypePPP_HDLC, layers.LinkTypeC_HDLC:
		return gopacket.DecodeFunc(decodeHDLC)
	case layers.LinkTypePPPEthernet:
		return layers.LayerTypePPPoE
	case 166: // PPP_PPPD: a direction in place of the address
		return after(2, layers.LayerTypePPP)
	case 204: // PPP_WITH_DIR
		return after(1, layers.LayerTypePPP)
	case layers.LinkTypeATM_RFC1483, 106: // and Linux's classical IP over ATM
		return layers.LayerTypeLLC
	case layers.LinkTypeSLIP:
		return after(16, layers.LinkTypeRaw)
	case 109: // ENC: BSD's IPsec device
		return after(12, layers.LinkTypeRaw)
	case 149, 258: // macOS's PKTAP
		return wrapper(0, 8)
	case 192: // PPI
		return wrapper(2, 4)
	case 239:
		return gopacket.DecodeFunc(decodeNFLOG)
	case 123: // SunATM
		return after(4, layers.LayerTypeLLC)
	case 226: // Solaris's IPNET
		return after(24, layers.LinkTypeRaw)
	case 242: // IP over InfiniBand
		return withEtherType(40, 44)
	case layers.LinkTypeFRelay:
		return gopacket.DecodeFunc(decodeFrameRelay)
	case 143:
		return gopacket.DecodeFunc(decodeDOCSIS)
	case 163: // AVS, a radio header
		return after(64, layers.LayerTypeDot11)
	case 178:
		return gopacket.DecodeFunc(decodeJuniper)
	case 281, 282, 284: // Ethernet with the tag of a Broadcom or Marvell switch
		return withEtherType(16, 18)
	case 285: // Marvell's longer tag
		return withEtherType(20, 22)
	default:
		return link
	}
}

// A skipped is a header of which only the length matters.
type skipped struct{ layers.BaseLayer }

func (*skipped) LayerType() gopacket.LayerType { return gopacket.LayerTypePayload }

// skip passes over a header, and has next decode what follows it.
func skip(data []byte, length int, next gopacket.Decoder, p gopacket.PacketBuilder) error {
	if length > len(data) {
		return errStop
	}
	p.AddLayer(&skipped{layers.BaseLayer{Contents: data[:length], Payload: data[length:]}})
	return p.NextDecoder(next)
}

func after(length int, next gopacket.Decoder) gopacket.DecodeFunc {
	return func(data []byte, p gopacket.PacketBuilder) error { return skip(data, length, next, p) }
}

// withEtherType reads a header of the given length that has an EtherType in it.
func withEtherType(at, length int) gopacket.DecodeFunc {
	const linuxLLC = 4 // ETH_P_802_2
	return func(data []byte, p gopacket.PacketBuilder) error {
		if len(data) < length {
			return errStop
		}
		next := layers.EthernetType(binary.BigEndian.Uint16(data[at:]))
		if next == linuxLLC {
			next = layers.EthernetTypeLLC
		}
		return skip(data, length, next, p)
	}
}

// wrapper reads a header that gives its own length and the link type behind it.
func wrapper(lengthAt, linkAt int) gopacket.DecodeFunc {
	return func(data []byte, p gopacket.PacketBuilder) error {
		if len(data) < linkAt+4 {
			return errStop
		}
		link := layers.LinkType(binary.LittleEndian.Uint16(data[linkAt:]))
		return skip(data, int(binary.LittleEndian.Uint16(data[lengthAt:])), linkDecoder(link), p)
	}
}

// decodeHDLC tells PPP from Cisco's HDLC by the address.
func decodeHDLC(data []byte, p gopacket.PacketBuilder) error {
	if len(data) > 0 && data[0]&0x7f == 0x0f {
		return withEtherType(2, 4)(data, p)
	}
	return layers.LayerTypePPP.Decode(data, p)
}

// decodeFrameRelay tells RFC 2427's form from Cisco's by the control byte.
func decodeFrameRelay(data []byte, p gopacket.PacketBuilder) error {
	if len(data) > 2 && data[2] == 3 {
		return skip(data, 3, gopacket.DecodeFunc(decodeNLPID), p)
	}
	return withEtherType(2, 4)(data, p)
}

// decodeDOCSIS reads a cable modem's header, if it carries a packet.
func decodeDOCSIS(data []byte, p gopacket.PacketBuilder) error {
	const fixed, kind, extended = 6, 0xc0, 0x01
	if len(data) < fixed || data[0]&kind != 0 {
		return errStop
	}
	return skip(data, fixed+int(data[0]&extended)*int(data[1]), layers.LayerTypeEthernet, p)
}

// decodeJuniper reads what Junos puts before an Ethernet frame, or in place of its header.
func decodeJuniper(data []byte, p gopacket.PacketBuilder) error {
	const flags, extended, noEthernet = 3, 0x80, 0x02
	if len(data) < 6 {
		return errStop
	}
	length := 4
	if data[flags]&extended != 0 {
		length += 2 + int(binary.BigEndian.Uint16(data[length:]))
	}
	if data[flags]&noEthernet != 0 {
		return skip(data, length+4, layers.LinkTypeRaw, p)
	}
	return skip(data, length, layers.LayerTypeEthernet, p)
}

// decodeNFLOG finds the packet among netfilter's attributes, which are in the
// byte order of the host that logged them.
func decodeNFLOG(data []byte, p gopacket.PacketBuilder) error {
	const payload = 9 // NFULA_PAYLOAD
	for at := 4; at+4 <= len(data); {
		var order binary.ByteOrder = binary.LittleEndian
		if data[at+2] == 0 { // no attribute has the type zero
			order = binary.BigEndian
		}
		length := int(order.Uint16(data[at:]))
		if order.Uint16(data[at+2:]) == payload {
			return skip(data, at+4, layers.LinkTypeRaw, p)
		}
		if length < 4 {
			break
		}
		at += (length + 3) &^ 3
	}
	return errStop
}
