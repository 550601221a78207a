package main

import (
	"bytes"
	"crypto/ecdh"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/bloattest"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/queue"
)

// knownEnds have keys that two processes can both work out.
func knownEnds(t *testing.T, n *bloat.Network) (server, client *end) {
	server, client = ends(n)
	for i, e := range []*end{server, client} {
		var err error
		e.key, err = ecdh.X25519().NewPrivateKey(bytes.Repeat([]byte{byte(i + 1)}, 32))
		require.NoError(t, err)
	}
	return server, client
}

func start(t *testing.T, e, peer *end, managed bool) {
	require.NoError(t, e.start(peer, managed, nil))
	t.Cleanup(e.device.Close)
}

// A countingSocket counts the datagrams that it reads.
type countingSocket struct {
	net.PacketConn
	count atomic.Int64
}

func (s *countingSocket) ReadFrom(b []byte) (int, net.Addr, error) {
	defer s.count.Add(1)
	return s.PacketConn.ReadFrom(b)
}

func respond(t *testing.T, client *end) *countingSocket {
	socket, err := client.listenUDP(responderPort)
	require.NoError(t, err)
	t.Cleanup(func() { socket.Close() })
	counting := &countingSocket{PacketConn: socket}
	go func() { _ = autorate.NewResponder(nil).Serve(counting) }() // until it is closed
	return counting
}

func TestTableUpsets(t *testing.T) {
	bloattest.Upsets(t, bloattest.Carrier{
		Listen: func(t *testing.T, n *bloat.Network, managed bool) (net.Listener, func() autorate.Status) {
			server, client := knownEnds(t, n)
			start(t, server, client, managed)
			l, err := n.ListenAt(server.inner)
			require.NoError(t, err)
			return l, server.driver.Status
		},
		Prepare: func(t *testing.T, n *bloat.Network) {
			server, client := knownEnds(t, n)
			start(t, client, server, false)
			respond(t, client)
		},
	})
}

// The client's old address is gone, so no probe that goes there is answered.
func TestProbesFollowAPeerThatRoams(t *testing.T) {
	n := bloattest.Network(t, bloat.Options{Rates: []queue.Rate{4 * queue.Mbit}, RTT: 20 * time.Millisecond})
	server, client := knownEnds(t, n)
	start(t, server, client, true)
	start(t, client, server, false)
	probes := respond(t, client)
	l, err := n.ListenAt(server.inner)
	require.NoError(t, err)
	defer l.Close()
	go harness.ServeAll(l)
	echo, err := n.Dial(t.Context(), l.Addr())
	require.NoError(t, err)
	defer echo.Close()
	require.NoError(t, echo.SetDeadline(time.Now().Add(time.Minute)))
	_, err = echo.Write([]byte("echo"))
	require.NoError(t, err)
	exchangeUntilProbed := func() {
		const more = 10 // than can have been on their way, with one block at a time
		block := make([]byte, 4<<10)
		for enough := probes.count.Load() + more; probes.count.Load() < enough || server.driver.Status().RTT == 0; {
			_, err := echo.Write(block)
			require.NoError(t, err)
			_, err = io.ReadFull(echo, block)
			require.NoError(t, err)
		}
	}
	exchangeUntilProbed()

	roamed := netip.MustParseAddr("198.18.0.9")
	require.NoError(t, n.Client(func() error { return bloat.Address(bloat.FirstDevice, roamed, bloat.ServerAddr) }))
	require.NoError(t, n.Server(func() error { return bloat.Address(bloat.FirstDevice, bloat.ServerAddr, roamed) }))
	require.NoError(t, client.device.BindUpdate()) // as a phone does when its network changes
	exchangeUntilProbed()
	require.GreaterOrEqual(t, server.driver.Status().RTT, n.RTT)
}
