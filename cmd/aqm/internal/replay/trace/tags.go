package trace

import (
	"bytes"
	"encoding/binary"
	"strconv"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/aqm/aqm/packet"
)

// This file adds the headers between a link's and IP's that gopacket lacks.

func init() {
	const firstFree = 2000 // of gopacket's numbers for layers
	for etherType, decoder := range map[layers.EthernetType]gopacket.DecodeFunc{
		0x9100: withEtherType(2, 4), // outer VLAN tags from before 802.1ad
		0x9200: withEtherType(2, 4),
		0x9300: withEtherType(2, 4),
		0x8926: withEtherType(4, 6),                // Cisco's VN-Tag
		0x8909: withEtherType(6, 8),                // Cisco's security group tag
		0x893f: withEtherType(6, 8),                // 802.1BR
		0xdada: withEtherType(6, 8),                // a Marvell switch's tag
		0x88e7: after(4, layers.LayerTypeEthernet), // 802.1ah
		0x88e5: decodeMACsec,
	} {
		name := strconv.FormatUint(uint64(etherType), 16)
		layer := gopacket.RegisterLayerType(firstFree+int(etherType), gopacket.LayerTypeMetadata{Name: name, Decoder: decoder})
		layers.EthernetTypeMetadata[etherType] = layers.EnumMetadata{DecodeWith: decoder, Name: name, LayerType: layer}
	}
}

// decodeMACsec reads an 802.1AE tag, unless what follows it is encrypted.
func decodeMACsec(data []byte, p gopacket.PacketBuilder) error {
	const hasChannel, encrypted = 0x20, 0x0c
	switch {
	case len(data) == 0 || data[0]&encrypted != 0:
		return errStop
	case data[0]&hasChannel != 0:
		return withEtherType(14, 16)(data, p)
	default:
		return withEtherType(6, 8)(data, p)
	}
}

// behind returns the decoder for a layer's payload, which is mostly gopacket's choice.
func behind(layer gopacket.Layer, choice gopacket.Decoder) gopacket.Decoder {
	const iso, bridged = 0xfe, "\x00\x80\xc2" // RFC 2364 and RFC 2684
	switch l := layer.(type) {
	case *layers.LLC:
		if l.DSAP == iso {
			return gopacket.DecodeFunc(decodeNLPID)
		}
	case *layers.SNAP:
		if string(l.OrganizationalCode) == bridged {
			return after(2, layers.LayerTypeEthernet)
		}
	case *layers.MPLS:
		if l.StackBottom {
			return pseudowire(l.Payload, choice)
		}
	case *layers.Dot11Data, *layers.Dot11DataQOSData:
		if choice != layers.LayerTypeDot11WEP {
			return wifiBody(l.LayerPayload(), choice)
		}
	}
	return choice
}

// pseudowire recognizes Ethernet over MPLS, with or without a control word (RFC 4448).
func pseudowire(data []byte, otherwise gopacket.Decoder) gopacket.Decoder {
	if _, err := packet.ParseCaptured(data, len(data)); err == nil {
		return otherwise
	}
	for _, at := range []int{4, 0} {
		if _, err := packet.FromEthernet(data[min(at, len(data)):]); err == nil {
			return after(at, layers.LayerTypeEthernet)
		}
	}
	return otherwise
}

// wifiBody skips the header of an aggregate's first packet, or a mesh's with
// none, one or two addresses.
func wifiBody(data []byte, otherwise gopacket.Decoder) gopacket.Decoder {
	for _, at := range []int{0, 14, 6, 12, 18} {
		if bytes.HasPrefix(data[min(at, len(data)):], []byte("\xaa\xaa\x03\x00\x00")) {
			return after(at, layers.LayerTypeLLC)
		}
	}
	return otherwise
}

// decodeNLPID reads ISO's protocol identifier (RFC 2427).
func decodeNLPID(data []byte, p gopacket.PacketBuilder) error {
	if len(data) < 2 {
		return errStop
	}
	switch data[0] {
	case 0xcc, 0x8e:
		return skip(data, 1, layers.LinkTypeRaw, p)
	case 0xcf:
		return skip(data, 1, layers.LayerTypePPP, p)
	}
	if binary.BigEndian.Uint16(data) == 0x0080 { // padding, and SNAP
		return skip(data, 2, layers.LayerTypeSNAP, p)
	}
	return errStop
}
