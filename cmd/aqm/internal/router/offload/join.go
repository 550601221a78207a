package offload

import (
	"encoding/binary"

	"github.com/aqm/aqm/internal/iphdr"
)

// A Joiner builds one write from segments that were cut from one packet.
type Joiner struct {
	out   []byte // a virtio_net_hdr and a packet
	first int    // the length of the first segment
	last  Segment
	count int
}

// Start begins a write with the given packet.
func (j *Joiner) Start(p []byte, s Segment) {
	j.out = append(append(j.out[:0], make([]byte, HeaderSize)...), p...)
	j.first, j.last, j.count = len(p), s, 1
}

// Open reports whether the packet that Start was given is one that others could join.
func (j *Joiner) Open() bool { return j.last.whole != 0 }

// Add appends a packet, if it comes next and has not been marked or relabelled
// otherwise than those before it.
func (j *Joiner) Add(p []byte, s Segment) bool {
	if s.whole != j.last.whole || s.index != j.last.index+1 {
		return false
	}
	joined := j.out[HeaderSize:]
	if class(p) != class(joined) {
		return false
	}
	if s.header.gsoType != gsoUDP {
		flags := int(s.header.transport) + tcpFlags
		joined[flags] |= p[flags] & tcpLastOnly
	}
	j.out, j.last = append(j.out, p[s.header.headers:]...), s
	j.count++
	return true
}

// class returns the DSCP and ECN, with IPv6's flow label.
func class(p []byte) uint32 {
	if iphdr.Version(p) == 4 {
		return uint32(iphdr.Class(p))
	}
	return binary.BigEndian.Uint32(p)
}

// Len returns the length of the joined packet so far.
func (j *Joiner) Len() int { return len(j.out) - HeaderSize }

// Finish returns the bytes to write, and how many packets they stand for.
func (j *Joiner) Finish() (write []byte, packets int) {
	h := j.last.header
	if j.count > 1 {
		h.resize(j.out[HeaderSize:], j.first)
	} else if j.Open() {
		h.gsoType, h.gsoSize = gsoNone, 0
	}
	h.append(j.out[:0])
	return j.out, j.count
}
