package main

import (
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/bloattest"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

func startEnd(t *testing.T, e *end, limiter *bandwidth.Limiter, peers ...*end) {
	require.NoError(t, e.start(limiter, peers...))
	t.Cleanup(e.device.Close)
}

func autoLimiter(t *testing.T) *bandwidth.Limiter {
	limiter, err := bandwidth.New(bandwidth.Config{Auto: true})
	require.NoError(t, err)
	return limiter
}

func statusOf(limiter *bandwidth.Limiter) autorate.Status {
	for _, path := range limiter.Paths() {
		return path.Status
	}
	return autorate.Status{}
}

func TestStreamsArriveWhole(t *testing.T) {
	bloattest.Carries(t, func(n *bloat.Network, managed bool) (harness.Result, error) {
		results, err := run([]*bloat.Network{n}, managed)
		return results[0], err
	})
}

func TestEachPeerKeepsItsGoodputAndLosesItsQueue(t *testing.T) {
	testenv.NeedFull(t, "a measurement for a quiet machine")
	o := bloat.Defaults()
	bloattest.Network(t, o) // to skip where there are none
	bare, managed, err := both(o)
	require.NoError(t, err)
	table(t.Output(), o, bare, managed)
	for i := range rates {
		assert.Greater(t, managed[i].Goodput(), 0.9*bare[i].Goodput())
		assert.Less(t, o.Added(managed[i], 0.5), 30*time.Millisecond)
	}
}

func TestTableUpsets(t *testing.T) {
	bloattest.Upsets(t, bloattest.Carrier{
		Listen: func(t *testing.T, n *bloat.Network, managed bool) (net.Listener, func() autorate.Status) {
			var limiter *bandwidth.Limiter
			if managed {
				limiter = autoLimiter(t)
			}
			hub := hubOf(n)
			startEnd(t, hub, limiter, peerOf(n, 0))
			l, err := n.ListenAt(hub.inner)
			require.NoError(t, err)
			return l, func() autorate.Status { return statusOf(limiter) }
		},
		Prepare: func(t *testing.T, n *bloat.Network) { startEnd(t, peerOf(n, 0), nil, hubOf(n)) },
	})
}

// The peer's old address is gone.
func TestProbesFollowAPeerThatRoams(t *testing.T) {
	n := bloattest.Network(t, bloat.Options{Rates: []queue.Rate{4 * queue.Mbit}, RTT: 20 * time.Millisecond})
	hub, peer, limiter := hubOf(n), peerOf(n, 0), autoLimiter(t)
	startEnd(t, hub, limiter, peer)
	startEnd(t, peer, nil, hub)
	l, err := n.ListenAt(hub.inner)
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
		for seen := map[time.Duration]bool{}; len(seen) < more; seen[statusOf(limiter).RTT] = true {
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
	require.NoError(t, peer.device.BindUpdate()) // as a phone does when its network changes
	exchangeUntilProbed()
	require.GreaterOrEqual(t, statusOf(limiter).RTT, n.RTT)
}
