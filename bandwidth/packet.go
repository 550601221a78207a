package bandwidth

import (
	"net"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/preset"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// PacketConn returns a socket whose remote hosts share rate in each direction, and
// whose queues stay short: the default discipline drops datagrams, or marks them
// with ECN, to tell a sender to slow down. The rate counts IP and UDP headers.
// With a rate of zero only writes are queued, and only while the socket is full.
//
// It takes inner over, and closing the result closes inner. For a *net.UDPConn the
// result is a [*link.Conn], on which quic-go keeps ECN and segmentation offload. It
// keeps ECN on a wrapper that embeds one too, unless that would skip the wrapper's own
// ReadFrom or WriteTo. Do not read or write the result through ipv4.NewPacketConn,
// which goes past the queues.
//
// For counters, a rate that changes or one rate for many sockets, use
// [link.NewPacketConn].
func PacketConn(inner net.PacketConn, rate queue.Rate) (net.PacketConn, error) {
	var c link.ConnConfig
	var err error
	if c.Out, err = peersLink(rate); err == nil && rate != 0 {
		c.In, err = peersLink(rate)
	}
	if err != nil {
		return nil, err
	}
	return link.NewPacketConn(inner, c)
}

// peersLink returns a Link under "auto peers".
func peersLink(rate queue.Rate) (*link.Link[*link.Datagram], error) {
	c := preset.Auto()
	c.Peers = new(fair.PeerConfig)
	return packetLink(c, rate)
}

func packetLink(c fair.FQConfig, rate queue.Rate) (*link.Link[*link.Datagram], error) {
	q, err := fair.NewFQ[*link.Datagram](c)
	if err != nil {
		return nil, err
	}
	return link.New(q, link.Config{Rate: rate})
}
