package realtraffic

import (
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/internal/netns"
)

var (
	serverAddr = netip.AddrPortFrom(testbed.IPv4.NodeAddr(1), 7000)
	relayAddr  = netip.MustParseAddrPort("127.0.0.1:5000")
)

func openUDP(t *testing.T, node *netns.Namespace, open func() (*net.UDPConn, error)) (conn *net.UDPConn) {
	require.NoError(t, node.Do(func() (err error) {
		conn, err = open()
		return err
	}))
	t.Cleanup(func() { conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func dialUDP(t *testing.T, node *netns.Namespace, to netip.AddrPort) *net.UDPConn {
	return openUDP(t, node, func() (*net.UDPConn, error) { return net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to)) })
}

func newServer(t *testing.T, chain *testbed.Chain) *net.UDPConn {
	return openUDP(t, chain.Receiver(), func() (*net.UDPConn, error) { return net.ListenUDP("udp", net.UDPAddrFromAddrPort(serverAddr)) })
}

func say(t *testing.T, conn *net.UDPConn, data []byte) {
	_, err := conn.Write(data)
	require.NoError(t, err)
}

// relayed returns a chain with "aqm relay" on its sender, which leads to
// serverAddr on its receiver.
func relayed(t *testing.T, aqm, flags string) (*testbed.Chain, *process) {
	chain := copied(t)
	require.NoError(t, testbed.OnDevice(chain.Sender(), "lo", netlink.LinkSetUp))
	args := append([]string{"relay", "--listen", relayAddr.String(), "--to", serverAddr.String()}, strings.Split(flags, ", ")...)
	relay := startIn(t, chain.Sender(), aqm, args...)
	relay.stderr.await(t, "relaying")
	return chain, relay
}

func TestRelaySurvivesItsDeviceAndServer(t *testing.T) {
	t.Parallel()
	aqm := need(t)
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		chain, relay := relayed(t, aqm, "--rate=10mbit")
		client, data := dialUDP(t, chain.Sender(), relayAddr), make([]byte, 100)
		say(t, client, []byte("no server yet"))
		relay.stderr.await(t, "connection refused")

		require.NoError(t, testbed.OnDevice(chain.Sender(), testbed.Left(0), netlink.LinkSetDown))
		say(t, client, []byte("no route"))
		relay.stderr.await(t, "clients > server: ")
		require.NoError(t, testbed.OnDevice(chain.Sender(), testbed.Left(0), netlink.LinkSetUp))

		server := newServer(t, chain)
		say(t, client, []byte("at last"))
		n, from, err := server.ReadFromUDPAddrPort(data)
		require.NoError(t, err)
		_, err = server.WriteToUDPAddrPort(data[:n], from)
		require.NoError(t, err)
		n, err = client.Read(data)
		require.NoError(t, err)
		assert.Equal(t, "at last", string(data[:n]))

		require.NoError(t, relay.Process.Signal(syscall.SIGUSR1))
		relay.stdout.await(t, "dev server > clients")
		assert.Equal(t, 2, strings.Count(relay.stop(t, signal), " 3 pkt (dropped 0, marked 0, undelivered 1)"), &relay.stdout)
	}
}

// flood offers twice a megabit for three seconds, from ten senders of which the
// first is AF41. It returns the share of its datagrams that arrived, and of the others'.
func flood(t *testing.T, chain *testbed.Chain, to netip.AddrPort) (favoured, ordinary float64) {
	const senders, each, gap, size = 10, 150, 20 * time.Millisecond, 500 - 28
	server, arrived := newServer(t, chain), make(chan [senders]float64, 1)
	require.NoError(t, server.SetReadBuffer(1<<20))
	go func() {
		var counts [senders]float64
		for data := make([]byte, size); ; {
			if _, err := server.Read(data); err != nil {
				arrived <- counts
				return
			}
			counts[data[0]]++
		}
	}()
	var clients [senders]*net.UDPConn
	for i := range clients {
		clients[i] = dialUDP(t, chain.Sender(), to)
	}
	require.NoError(t, ipv4.NewConn(clients[0]).SetTOS(af41<<2))
	start, data := time.Now(), make([]byte, size)
	for round := range each {
		time.Sleep(time.Until(start.Add(time.Duration(round) * gap)))
		for i := range senders {
			data[0] = byte((round + i) % senders) // none is always first
			say(t, clients[data[0]], data)
		}
	}
	require.NoError(t, server.SetReadDeadline(time.Now().Add(time.Second)))
	counts := <-arrived
	for _, count := range counts[1:] {
		ordinary += count / each / (senders - 1)
	}
	return counts[0] / each, ordinary
}

// eitherRouter runs a test through "aqm link" and "aqm relay", each of which gives
// AF41 a requirement. What the test sends to the address reaches serverAddr.
func eitherRouter(t *testing.T, aqm string, test func(t *testing.T, chain *testbed.Chain, router *process, to netip.AddrPort)) {
	const flags = "--rate=1mbit, --json, --qdisc=qosr, --dscp-requirement=af41=1%"
	t.Run("link", func(t *testing.T) {
		t.Parallel()
		chain, links := linked(t, aqm, flags)
		test(t, chain, links[0], serverAddr)
	})
	t.Run("relay", func(t *testing.T) {
		t.Parallel()
		chain, relay := relayed(t, aqm, flags)
		test(t, chain, relay, relayAddr)
	})
}

func TestDSCPStatesARequirement(t *testing.T) {
	eitherRouter(t, need(t), func(t *testing.T, chain *testbed.Chain, router *process, to netip.AddrPort) {
		server, ordinary, favoured := newServer(t, chain), dialUDP(t, chain.Sender(), to), dialUDP(t, chain.Sender(), to)
		require.NoError(t, ipv4.NewConn(favoured).SetTOS(af41<<2))
		cross := func(client *net.UDPConn) {
			say(t, client, []byte{0})
			_, err := server.Read(make([]byte, 1))
			require.NoError(t, err)
			require.NoError(t, router.Process.Signal(syscall.SIGUSR1))
		}
		cross(ordinary)
		router.stdout.await(t, `"priority_flows"`)
		const listed = `"priority_flows":1`
		require.NotContains(t, router.stdout.String(), listed)
		until(t, "the flow to be listed", func() bool {
			cross(favoured)
			return strings.Contains(router.stdout.String(), listed)
		})
	})
}

func TestARequirementProtectsInAFlood(t *testing.T) {
	eitherRouter(t, study(t), func(t *testing.T, chain *testbed.Chain, _ *process, to netip.AddrPort) {
		favoured, ordinary := flood(t, chain, to)
		t.Logf("arrived: %.0f %% of AF41, %.0f %% of the others", 100*favoured, 100*ordinary)
		assert.Greater(t, favoured, 1.4*ordinary)
	})
}
