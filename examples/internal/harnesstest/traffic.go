package harnesstest

import (
	"context"
	"encoding/binary"
	"io"
	"net"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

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

// DialThrough returns a dial function for [harness.Download]. Its connections are in
// memory, and their server writes through streams.
func DialThrough(streams *link.Streams) func(context.Context, int) (io.ReadWriteCloser, error) {
	return func(_ context.Context, flow int) (io.ReadWriteCloser, error) {
		client, server := net.Pipe()
		go harness.Serve(struct {
			io.Reader
			io.WriteCloser
		}{server, streams.Open(context.Background(), server, queue.Meta{Flow: uint32(flow)})})
		return client, nil
	}
}
