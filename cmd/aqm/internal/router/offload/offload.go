// Package offload splits and joins the large packets of a TUN device that has
// segmentation offload (GSO), so that one system call carries up to 64 KB while
// a queue still judges each packet of the wire.
//
// Every read and write of such a device starts with a virtio_net_hdr (Virtio 1.2,
// §5.1.6). A TCP or UDP checksum that the sender left to the device stays partial,
// covering the pseudo-header alone, and the receiving kernel is told so.
package offload

import (
	"encoding/binary"

	"github.com/aqm/aqm/internal/iphdr"
)

// HeaderSize is the size of a virtio_net_hdr.
const HeaderSize = 10

const (
	needsChecksum = 1 // in flags

	gsoNone = 0
	gsoTCP4 = 1
	gsoTCP6 = 4
	gsoUDP  = 5
)

// A header is a virtio_net_hdr.
type header struct {
	flags, gsoType uint8
	headers        uint16 // hdr_len: of IP and transport together
	gsoSize        uint16 // the payload of each segment but the last
	transport      uint16 // csum_start
	checksum       uint16 // csum_offset, from there
}

func readHeader(b []byte) header {
	word := func(i int) uint16 { return binary.NativeEndian.Uint16(b[2*i:]) }
	return header{b[0] & needsChecksum, b[1], word(1), word(2), word(3), word(4)}
}

func (h header) append(b []byte) []byte {
	b = append(b, h.flags, h.gsoType)
	for _, word := range [...]uint16{h.headers, h.gsoSize, h.transport, h.checksum} {
		b = binary.NativeEndian.AppendUint16(b, word)
	}
	return b
}

// A Segment is what must be kept with a packet to write it again.
type Segment struct {
	header header
	whole  uint64 // numbers the large packet that it was cut from; zero if none
	index  int    // its place in that
}

// Offsets of fields (RFC 791, RFC 8200, RFC 9293, RFC 768).
const (
	v4Length   = 2
	v4ID       = 4
	v4Checksum = 10
	v6Length   = 4

	tcpSequence = 4
	tcpOffset   = 12
	tcpFlags    = 13
	tcpChecksum = 16
	tcpSize     = 20

	udpLength   = 4
	udpChecksum = 6
	udpSize     = 8

	// Only the last segment keeps FIN and PSH, and only the first CWR.
	tcpLastOnly  = 0x01 | 0x08
	tcpFirstOnly = 0x80
)

// resize mends the lengths and checksums of a packet whose headers were written
// for one of the old length.
func (h header) resize(p []byte, old int) {
	transport := p[h.transport:]
	if h.gsoType == gsoUDP {
		binary.BigEndian.PutUint16(transport[udpLength:], uint16(len(transport)))
	}
	partial := binary.BigEndian.Uint16(transport[h.checksum:])
	binary.BigEndian.PutUint16(transport[h.checksum:],
		fold(uint32(partial)+uint32(^uint16(old-int(h.transport)))+uint32(len(transport))))

	if iphdr.Version(p) == 6 {
		binary.BigEndian.PutUint16(p[v6Length:], uint16(len(p)-iphdr.V6Size))
		return
	}
	binary.BigEndian.PutUint16(p[v4Length:], uint16(len(p)))
	clear(p[v4Checksum : v4Checksum+2])
	var sum uint32
	for at, end := 0, iphdr.HeaderSize(p); at < end; at += 2 {
		sum += uint32(binary.BigEndian.Uint16(p[at:]))
	}
	binary.BigEndian.PutUint16(p[v4Checksum:], ^fold(sum))
}

// fold reduces a sum to one in ones' complement (RFC 1071).
func fold(sum uint32) uint16 {
	sum = sum&0xffff + sum>>16
	return uint16(sum + sum>>16)
}
