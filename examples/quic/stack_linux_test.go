package main

import (
	"context"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/instack"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// connect opens a stream from a server to a client on loopback. Each is behind its
// Link, or bare if that is nil.
func connect(tb testing.TB, serverOut, clientOut *link.Link[*link.Datagram]) (sender io.Writer, receiver io.Reader, stop func()) {
	open := func(out *link.Link[*link.Datagram]) *quic.Transport {
		socket, err := harness.ListenUDP()
		require.NoError(tb, err)
		if out == nil {
			return &quic.Transport{Conn: socket}
		}
		transport, err := newTransport(socket, link.ConnConfig{Out: out})
		require.NoError(tb, err)
		return transport
	}
	return join(tb, open(serverOut), open(clientOut))
}

func join(tb testing.TB, server, client *quic.Transport) (sender io.Writer, receiver io.Reader, stop func()) {
	serverTLS, clientTLS, err := harness.Certificates()
	require.NoError(tb, err)
	listener, err := server.Listen(serverTLS, nil)
	require.NoError(tb, err)

	ctx, cancel := context.WithTimeout(tb.Context(), time.Minute)
	defer cancel()
	dialled, err := client.Dial(ctx, server.Conn.LocalAddr(), clientTLS, nil)
	require.NoError(tb, err)
	accepted, err := listener.Accept(ctx)
	require.NoError(tb, err)
	sender, err = accepted.OpenUniStreamSync(ctx)
	require.NoError(tb, err)
	_, err = sender.Write([]byte{0})
	require.NoError(tb, err)
	receiver, err = dialled.AcceptUniStream(ctx)
	require.NoError(tb, err)
	return sender, receiver, func() {
		for _, c := range []io.Closer{client, server, client.Conn, server.Conn} {
			c.Close()
		}
	}
}

func BenchmarkInStack(b *testing.B) {
	instack.Compare(b, "quic-go", func(b *testing.B, l *link.Link[*link.Datagram]) (io.Writer, io.Reader, func()) {
		return connect(b, l, nil)
	})
}

func BenchmarkUnderALimiter(b *testing.B) {
	open := func(l *bandwidth.Limiter) *quic.Transport {
		socket, err := net.ListenPacket("udp4", "127.0.0.1:0")
		if err == nil && l != nil {
			socket, err = l.PacketConn(socket)
		}
		require.NoError(b, err)
		return &quic.Transport{Conn: socket}
	}
	instack.CompareLimiter(b, "quic-go", 2, func(b *testing.B, ends [2]*bandwidth.Limiter) (io.Writer, io.Reader, func()) {
		return join(b, open(ends[0]), open(ends[1]))
	})
}

// quic-go's first packet is too long for this MTU, and it shrinks only if the write says so.
func TestConnectsAtTheSmallestMTU(t *testing.T) {
	t.Parallel()
	if !instack.InNamespace(t, 1280) {
		return
	}
	for name, rate := range map[string]queue.Rate{"idle": 0, "shaped": queue.Mbit, "in debt": queue.Mbit} {
		for end := range 2 {
			out, err := harness.NewLink[*link.Datagram](harness.Options{Spec: "auto", Rate: rate})
			require.NoError(t, err)
			if name == "in debt" { // the first packet has to queue
				owe(t, out)
			}
			var links [2]*link.Link[*link.Datagram]
			links[end] = out
			sender, receiver, stop := connect(t, links[0], links[1])
			go sender.Write(make([]byte, 10_000)) //nolint:errcheck // The read tells.
			_, err = io.ReadFull(receiver, make([]byte, 10_000))
			require.NoError(t, err, name)
			stop()
		}
	}
}

// owe sends 80 ms of a megabit through out.
func owe(t *testing.T, out *link.Link[*link.Datagram]) {
	socket, err := harness.ListenUDP()
	require.NoError(t, err)
	conn, err := link.NewConn(socket, link.ConnConfig{Out: out, KeepOpen: true})
	require.NoError(t, err)
	defer conn.Close()
	_, err = conn.WriteToUDP(make([]byte, 10_000), socket.LocalAddr().(*net.UDPAddr))
	require.NoError(t, err)
}

func TestMain(m *testing.M) {
	os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
	m.Run()
}
