// Quicauto carries downloads and a ping in one quic-go connection, over a link with
// a long queue whose rate it is not told. The glue is in transport.go; with -probes
// it is one call at each end, in this file. It needs Linux, and either root or user
// namespaces.
package main

import (
	"context"
	"flag"
	"io"
	"net"

	"github.com/quic-go/quic-go"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/link"
)

func main() {
	probes := flag.Bool("probes", false, "wrap both sockets with bandwidth.AutoPacketConn, and do not use QUIC's round trips")
	bloat.Main(func(n *bloat.Network, managed bool) (harness.Result, error) { return run(n, managed, *probes) })
}

func run(n *bloat.Network, managed, probes bool) (result harness.Result, err error) {
	serverSocket, err := n.ListenUDP(bloat.ServerAddr)
	if err != nil {
		return result, err
	}
	defer serverSocket.Close()
	clientSocket, err := n.ListenUDP(bloat.ClientAddr)
	if err != nil {
		return result, err
	}
	defer clientSocket.Close()
	return between(n, serverSocket, clientSocket, managed, probes)
}

// between measures over two sockets, which it wraps if managed.
func between(n *bloat.Network, server, client net.PacketConn, managed, probes bool) (result harness.Result, err error) {
	var out *link.Link[*link.Datagram]
	if managed && probes {
		if server, err = bandwidth.AutoPacketConn(server); err == nil {
			client, err = bandwidth.AutoPacketConn(client)
		}
	} else if managed {
		server, out, err = queued(server)
	}
	if err != nil {
		return result, err
	}
	defer server.Close()
	defer client.Close()
	return download(n, server, client, out)
}

// download steers out, unless that is nil.
func download(n *bloat.Network, server, client net.PacketConn, out *link.Link[*link.Datagram]) (result harness.Result, err error) {
	serverTLS, clientTLS, err := harness.Certificates()
	if err != nil {
		return result, err
	}
	listener, err := quic.Listen(server, serverTLS, nil)
	if err != nil {
		return result, err
	}
	defer listener.Close()
	ctx := context.Background()
	near, err := quic.Dial(ctx, client, server.LocalAddr(), clientTLS, nil)
	if err != nil {
		return result, err
	}
	far, err := listener.Accept(near.Context())
	if err != nil {
		return result, err
	}
	defer func() { _ = far.CloseWithError(0, "") }()
	if out != nil {
		go func() { _ = steer(out, far) }() // if it fails, the figures show it
	}
	go func() {
		for stream, err := far.AcceptStream(ctx); err == nil; stream, err = far.AcceptStream(ctx) {
			go harness.Serve(stream)
		}
	}()
	return n.Download(func(context.Context, int) (io.ReadWriteCloser, error) {
		stream, err := near.OpenStream()
		return ending{stream, near}, err
	})
}

// An ending is a stream whose Close ends the connection, and so its reads.
type ending struct {
	io.ReadWriter
	conn *quic.Conn
}

func (e ending) Close() error { return e.conn.CloseWithError(0, "") }
