package main

import (
	"net"
	"testing"
	"time"

	"github.com/pion/turn/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/examples/internal/memnet"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// relaysInMemory has only the UDP relays that the example asks for.
type relaysInMemory struct {
	turn.RelayAddressGenerator
	packets *memnet.Packets
}

func (relaysInMemory) Validate() error { return nil }

func (r relaysInMemory) AllocatePacketConn(turn.AllocateListenerConfig) (net.PacketConn, net.Addr, error) {
	socket := r.packets.Listen()
	return socket, socket.LocalAddr(), nil
}

func TestUsersShareOneRateEqually(t *testing.T) {
	harnesstest.Virtual(t, func(t *testing.T) {
		packets := memnet.NewPackets(t.Context(), 0)
		assertEqualShares(t, network{
			listen: func() (net.PacketConn, error) { return packets.Listen(), nil },
			relays: func() turn.RelayAddressGenerator { return relaysInMemory{packets: packets} },
		})
	})
	if testenv.Full() {
		assertEqualShares(t, loopback)
	}
}

func assertEqualShares(t *testing.T, w network) {
	o := harness.Brief("auto peers")
	o.Rate, o.Duration = 2*queue.Mbit, 2*time.Second
	plain, managed, err := harness.Both(o, w.run, w.run)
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
	server, addr, err := loopback.newServer(out)
	require.NoError(t, err)
	defer server.Close()
	peer, err := harness.ListenUDP()
	require.NoError(t, err)
	defer peer.Close()
	require.NoError(t, peer.SetDeadline(time.Now().Add(time.Minute)))
	for range 2 {
		relay, leave, err := loopback.allocate(addr, "ann")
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
