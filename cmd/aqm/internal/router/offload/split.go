package offload

import (
	"encoding/binary"
	"iter"

	"github.com/aqm/aqm/internal/iphdr"
)

// A Splitter cuts up what is read from one device.
type Splitter struct {
	count   uint64
	headers []byte // those of the packet being cut
}

// Split yields the packets that one read stands for, as they would be on the
// wire. It works in place, so each is valid only until the next. What it cannot
// cut it yields whole, for the receiving kernel to cut.
func (s *Splitter) Split(read []byte) iter.Seq2[[]byte, Segment] {
	return func(yield func([]byte, Segment) bool) {
		if len(read) <= HeaderSize {
			return
		}
		h, p := readHeader(read), read[HeaderSize:]
		size, ok := h.measure(p)
		if !ok {
			yield(p, Segment{header: h})
			return
		}
		s.count++
		h.headers, s.headers = uint16(size), append(s.headers[:0], p[:size]...)
		// Each segment's headers overwrite the end of the segment before it.
		for i, at := 0, 0; at+size < len(p); i, at = i+1, at+int(h.gsoSize) {
			end := min(at+size+int(h.gsoSize), len(p))
			segment := p[at:end]
			copy(segment, s.headers)
			h.advance(segment, i, end == len(p))
			h.resize(segment, len(p))
			if !yield(segment, Segment{h, s.count, i}) {
				return
			}
		}
	}
}

// measure returns the size of the headers of a packet that can be cut. The
// kernel's own hdr_len is only a hint, and may take in some payload.
func (h header) measure(p []byte) (size int, ok bool) {
	if h.gsoType == gsoNone || h.flags != needsChecksum || h.gsoSize == 0 {
		return 0, false
	}
	transport := int(h.transport)
	if length, err := iphdr.Check(p, len(p), false); err != nil || length != len(p) || transport < iphdr.HeaderSize(p) {
		return 0, false
	}
	switch {
	case h.gsoType == gsoUDP && h.checksum == udpChecksum:
		size = transport + udpSize
	case (h.gsoType == gsoTCP4 || h.gsoType == gsoTCP6) && h.checksum == tcpChecksum && transport+tcpSize <= len(p):
		size = transport + max(tcpSize, int(p[transport+tcpOffset]>>4)*4)
	default:
		return 0, false
	}
	return size, size < len(p)
}

// advance turns the large packet's headers into those of its ith segment, but
// for the lengths.
func (h header) advance(segment []byte, i int, last bool) {
	if iphdr.Version(segment) == 4 {
		binary.BigEndian.PutUint16(segment[v4ID:], binary.BigEndian.Uint16(segment[v4ID:])+uint16(i))
	}
	if h.gsoType == gsoUDP {
		return
	}
	tcp := segment[h.transport:]
	binary.BigEndian.PutUint32(tcp[tcpSequence:], binary.BigEndian.Uint32(tcp[tcpSequence:])+uint32(i)*uint32(h.gsoSize))
	if i > 0 {
		tcp[tcpFlags] &^= tcpFirstOnly
	}
	if !last {
		tcp[tcpFlags] &^= tcpLastOnly
	}
}
