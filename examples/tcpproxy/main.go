// Tcpproxy shapes what its clients download and shares it fairly. A byte stream
// cannot lose anything, so the queue has no law and pushes back instead. The glue
// is in proxy.go. The path is bare loopback, so -rtt has no effect. Where the
// discipline need not be your own, package bandwidth is simpler: see ../httpserver.
package main

import (
	"context"
	"io"
	"net"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/link"
)

const fairShares aqm.Spec = "fq law=fifo flow_limit=8"

func main() {
	o := harness.Flags(fairShares)
	o.RTT = 0
	harness.Compare(o, run, run)
}

func run(o harness.Options) (result harness.Result, err error) {
	server, err := listen()
	if err != nil {
		return result, err
	}
	defer server.Close()
	go harness.ServeAll(server)
	front, l, err := start(o, server)
	if err != nil {
		return result, err
	}
	defer l.Close()
	defer front.Close()
	return harness.Download(o, l.Stats, func(ctx context.Context, _ int) (io.ReadWriteCloser, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", front.Addr().String())
	})
}

// start runs a proxy in front of server until the listener and the Link are closed.
func start(o harness.Options, server net.Listener) (*net.TCPListener, *link.Link[*link.Chunk], error) {
	l, streams, err := newStreams(o)
	if err != nil {
		return nil, nil, err
	}
	front, err := listen()
	if err != nil {
		return nil, nil, err
	}
	go proxy(front, server.Addr().(*net.TCPAddr), streams)
	return front, l, nil
}

func newStreams(o harness.Options) (*link.Link[*link.Chunk], *link.Streams, error) {
	q, err := aqm.New[*link.Chunk](o.Spec)
	if err != nil {
		return nil, nil, err
	}
	l, err := link.New(q, link.Config{Rate: o.Rate, Backpressure: true})
	if err != nil {
		return nil, nil, err
	}
	streams, err := link.NewStreams(l)
	return l, streams, err
}

func listen() (*net.TCPListener, error) {
	return net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
}
