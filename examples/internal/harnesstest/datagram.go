package harnesstest

import "encoding/binary"

// Headers is the length that [Datagram] adds.
const Headers = 20 + 8

// Datagram puts UDP and IPv4 headers, without checksums, before a payload. The flow
// is its source port, and it goes to 10.0.0.host.
func Datagram(flow uint32, host byte, payload []byte) []byte {
	p := make([]byte, Headers, Headers+len(payload))
	copy(p, []byte{0: 0x45, 8: 64, 9: 17, 12: 10, 15: 1, 16: 10, 19: host, 23: 9})
	binary.BigEndian.PutUint16(p[2:], uint16(Headers+len(payload)))
	binary.BigEndian.PutUint16(p[20:], uint16(flow))
	binary.BigEndian.PutUint16(p[24:], uint16(8+len(payload)))
	return append(p, payload...)
}
