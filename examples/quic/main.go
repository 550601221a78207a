// Quic downloads over quic-go from a server whose socket has a managed queue. The
// glue is in transport.go.
package main

import (
	"context"
	"fmt"
	"io"
	"net"

	"github.com/quic-go/quic-go"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/link"
)

func main() { harness.Compare(harness.Flags("auto"), run, run) }

func run(o harness.Options) (harness.Result, error) {
	out, err := harness.NewLink[*link.Datagram](o)
	if err != nil {
		return harness.Result{}, err
	}
	return transfer(o, link.ConnConfig{Out: out}, new(sender))
}

// transfer runs a server behind the queues of c, and the clients.
func transfer(o harness.Options, c link.ConnConfig, seen *sender) (result harness.Result, err error) {
	socket, err := harness.ListenUDP()
	if err != nil {
		return result, err
	}
	transport, err := newTransport(socket, c)
	if err != nil {
		return result, err
	}
	return download(o, transport, c.Out.Stats, seen, func(running context.Context) (net.PacketConn, net.Addr, error) {
		server, err := harness.Distant(running, socket.LocalAddr().(*net.UDPAddr).AddrPort(), o.RTT)
		if err != nil {
			return nil, nil, err
		}
		own, err := harness.ListenUDP()
		return own, net.UDPAddrFromAddrPort(server), err
	})
}

// A route opens a client's socket, and gives the address by which it reaches the
// server for as long as the context lasts.
type route func(context.Context) (own net.PacketConn, server net.Addr, err error)

// download serves on the transport, which it takes over, and runs the clients.
func download(o harness.Options, transport *quic.Transport, stats func() link.Stats, seen *sender, open route) (result harness.Result, err error) {
	defer transport.Conn.Close()
	defer transport.Close()
	serverTLS, clientTLS, err := harness.Certificates()
	if err != nil {
		return result, err
	}
	listener, err := transport.Listen(serverTLS, &quic.Config{Tracer: seen.trace})
	if err != nil {
		return result, err
	}
	running, stop := context.WithCancel(context.Background())
	defer stop()
	go serve(running, listener, seen)

	result, err = harness.Download(o, stats, func(ctx context.Context, _ int) (io.ReadWriteCloser, error) {
		own, server, err := open(running)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(running, func() { own.Close() })
		conn, err := quic.Dial(ctx, own, server, clientTLS, nil)
		if err != nil {
			return nil, err
		}
		stream, err := conn.OpenStream()
		return client{stream, conn}, err
	})
	result.Note += fmt.Sprintf("; ECN valid on %d of %d connections; the sender saw %d CE",
		seen.validated.Load(), o.Flows+1, seen.marks.Load())
	return result, err
}

func serve(ctx context.Context, listener *quic.Listener, seen *sender) {
	for {
		conn, err := listener.Accept(ctx)
		if err != nil {
			return
		}
		seen.gso.Store(conn.ConnectionState().GSO)
		go func() {
			if stream, err := conn.AcceptStream(ctx); err == nil {
				harness.Serve(stream)
			}
		}()
	}
}

// A client is a connection with one stream.
type client struct {
	*quic.Stream
	conn *quic.Conn
}

func (c client) Close() error { return c.conn.CloseWithError(0, "") }
