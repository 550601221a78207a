package main

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// The margins are wide enough for a busy machine.
func TestUsersShareOneRateEqually(t *testing.T) {
	o := harness.Brief("auto peers")
	o.Rate, o.Duration = 2*queue.Mbit, 2*time.Second
	plain, managed, err := harness.Both(o, run, run)
	require.NoError(t, err)
	harness.Print(t.Output(), plain, managed)
	assert.InDelta(t, 1.9, managed.Goodput(), 0.6)
	assert.InDelta(t, 0.5, managed.Flows[1]/managed.Goodput(), 0.1, "Bob has half")
	assert.Less(t, plain.Flows[1]/plain.Goodput(), 0.35, "Bob has a fifth of the relays")
	require.NotZero(t, managed.Ping.Count())
	assert.Less(t, managed.Ping.Quantile(0.5), plain.Ping.Quantile(0.5)/4)
}

func TestLinkOutlivesItsLastRelay(t *testing.T) {
	out, err := harness.NewLink[*link.Datagram](harness.Brief("auto peers"))
	require.NoError(t, err)
	defer out.Close()
	server, addr, err := newServer(out)
	require.NoError(t, err)
	defer server.Close()
	peer, err := harness.ListenUDP()
	require.NoError(t, err)
	defer peer.Close()
	require.NoError(t, peer.SetDeadline(time.Now().Add(time.Minute)))
	for range 2 {
		relay, leave, err := allocate(addr, "ann")
		require.NoError(t, err)
		_, err = relay.WriteTo([]byte{1}, peer.LocalAddr())
		require.NoError(t, err)
		_, from, err := peer.ReadFrom(make([]byte, 1))
		require.NoError(t, err)
		assert.Equal(t, relay.LocalAddr().String(), from.String())
		leave()
		require.Eventually(t, func() bool { return server.AllocationCount() == 0 }, time.Minute, time.Millisecond)
	}
}
