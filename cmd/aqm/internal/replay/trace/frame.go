package trace

import (
	"bytes"
	"errors"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/iphdr"
	"github.com/aqm/aqm/packet"
)

// classifier has a fixed salt, so that a replay can be repeated.
var classifier = packet.NewClassifier(1)

// SetECN writes a changed codepoint to the frame's IP header.
func (p Packet) SetECN(c ecn.Codepoint) {
	if c == p.Meta.ECN {
		return
	}
	if ip, ok := p.ip(); ok {
		ip.SetECN(c)
	}
}

// IPPacket returns the part of Frame from the IP header on, or nil if it has none.
func (p Packet) IPPacket() []byte {
	if p.Opaque || p.ipAt >= len(p.Frame) {
		return nil
	}
	return p.Frame[p.ipAt:]
}

func (p Packet) ip() (packet.IP, bool) {
	ip, err := packet.ParseCaptured(p.IPPacket(), int(p.Meta.Size)-p.ipAt)
	return ip, err == nil
}

const (
	// longestFraming is the most that a length field in a link's header covers.
	longestFraming = 1<<16 + 64
	// trailer is the checksum that gopacket expects at the end of an 802.11 frame.
	trailer = 4
	// mostLayers bounds the headers before IP.
	mostLayers = 32
)

// A finder has gopacket decode a frame as far as its first IP header.
type finder struct {
	scratch []byte
	last    gopacket.Layer
	data    []byte // what is being decoded
	depth   int
	ip      []byte
	options gopacket.DecodeOptions
}

var errStop = errors.New("no further layer is wanted")

// find returns the offset of the IP header in a frame that was size bytes long.
func (f *finder) find(link layers.LinkType, frame []byte, size int) (at int, ok bool) {
	if link == layers.LinkTypeEthernet { // the usual case, without a copy
		if ip, err := packet.FromEthernet(frame); err == nil {
			return len(frame) - len(ip), true
		}
	}
	// Some decoders refuse a snapped frame, and some move its bytes. They are
	// given a copy of the full length, and the header is then looked up.
	kept := frame[:min(len(frame), longestFraming)]
	f.scratch = append(append(f.scratch[:0], kept...), make([]byte, min(size, longestFraming)-len(kept)+trailer)...)
	f.data, f.last, f.depth, f.ip = f.scratch, nil, 0, nil
	f.decode(link)
	if len(f.ip) < iphdr.V4Size {
		return 0, false
	}
	at = bytes.Index(frame, f.ip[:iphdr.V4Size])
	return max(at, 0), at >= 0
}

func (f *finder) decode(link layers.LinkType) {
	defer func() { _ = recover() }() // as gopacket.NewPacket does: its decoders may panic
	_ = linkDecoder(link).Decode(f.data, f)
}

// AddLayer and the methods below implement gopacket.PacketBuilder.
func (f *finder) AddLayer(l gopacket.Layer) {
	f.last = l
	version := 4
	switch l.(type) {
	case *layers.IPv4:
	case *layers.IPv6:
		version = 6
	default:
		return
	}
	if f.depth = mostLayers; iphdr.Version(f.data) == version {
		f.ip = f.data
	}
}

func (f *finder) NextDecoder(next gopacket.Decoder) error {
	if f.depth++; f.depth >= mostLayers {
		return errStop
	}
	f.data = f.last.LayerPayload()
	return behind(f.last, next).Decode(f.data, f)
}

func (f *finder) DecodeOptions() *gopacket.DecodeOptions      { return &f.options }
func (*finder) SetTruncated()                                 {}
func (*finder) SetLinkLayer(gopacket.LinkLayer)               {}
func (*finder) SetNetworkLayer(gopacket.NetworkLayer)         {}
func (*finder) SetTransportLayer(gopacket.TransportLayer)     {}
func (*finder) SetApplicationLayer(gopacket.ApplicationLayer) {}
func (*finder) SetErrorLayer(gopacket.ErrorLayer)             {}
func (*finder) DumpPacketData()                               {}
