package realtraffic

import (
	"fmt"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/queue"
)

var families = []testbed.Family{testbed.IPv4, testbed.IPv6}

// loaded runs iperf3 and ping through a link of 5 Mbit/s and 20 ms, with ECN on
// at the sender. It returns the goodput and the delay that the load added.
func loaded(t *testing.T, aqm, spec string, f testbed.Family) (mbps, addedMs float64, s queue.Stats, receiver map[string]int64) {
	chain, links := linked(t, aqm, "--rate=5mbit, --rtt=20ms, --json, --qdisc="+spec)
	require.NoError(t, chain.Sender().Sysctl("net.ipv4.tcp_ecn", "1"))
	idle := ping(t, chain, f, 10)
	require.Len(t, idle, 10)
	client := iperf(t, chain, f, transfer{0, 1, "--parallel 4 --time 6 --length 8K"})[0]
	time.Sleep(3 * time.Second)
	busy := ping(t, chain, f, 40)
	require.NotEmpty(t, busy)
	mbps = goodput(t, client)
	stats := decodeLines[queue.Stats](t, links[0].stop(t, syscall.SIGTERM))
	require.Len(t, stats, 2)
	return mbps, busy[len(busy)/2] - idle[0], stats[0], kernelCounters(t, chain.Receiver())
}

func TestLinkHoldsLatencyDown(t *testing.T) {
	aqm := need(t, "iperf3", "ping")
	for _, f := range families {
		t.Run(fmt.Sprint("IPv", f), func(t *testing.T) {
			t.Parallel()
			fifoMbps, fifoMs, _, _ := loaded(t, aqm, "fifo", f)
			mbps, ms, stats, kernel := loaded(t, aqm, "codel ecn", f)
			t.Logf("fifo %.2f Mbit/s, +%.1f ms; codel %.2f Mbit/s, +%.1f ms", fifoMbps, fifoMs, mbps, ms)
			assert.InDelta(t, 4.2, fifoMbps, 0.8)
			assert.Greater(t, mbps, 0.9*fifoMbps)
			assert.Less(t, ms, fifoMs/10)

			assert.Equal(t, stats.Arrived.Packets, stats.Sent.Packets+stats.Dropped.Packets)
			assert.Positive(t, stats.Marked.Packets)
			// A few marked packets may have been on the wire when the link stopped.
			assert.InDelta(t, stats.Marked.Packets, kernel["IpExtInCEPkts"]+kernel["Ip6InCEPkts"], 0.1*float64(stats.Marked.Packets))
			for _, name := range []string{"IpExtInCsumErrors", "IpInHdrErrors", "Ip6InHdrErrors", "TcpInCsumErrors"} {
				require.Contains(t, kernel, name)
				assert.Zero(t, kernel[name], name)
			}
		})
	}
}

// The quickest of many pings is the one that a busy machine disturbed least.
func TestLinkAddsTheRoundTripAskedFor(t *testing.T) {
	aqm := need(t, "ping")
	for _, ms := range []float64{0, 1, 40, 300} {
		t.Run(fmt.Sprint(ms, "ms"), func(t *testing.T) {
			t.Parallel()
			chain, _ := linked(t, aqm, fmt.Sprintf("--rate=100mbit, --rtt=%vms", ms))
			trips := ping(t, chain, testbed.IPv4, 30)
			require.NotEmpty(t, trips)
			t.Logf("least %v ms, median %v ms", trips[0], trips[len(trips)/2])
			assert.GreaterOrEqual(t, trips[0], ms)
			assert.Less(t, trips[0], 1.1*ms+5)
		})
	}
}

func TestLinkSurvivesItsDevicesAndPeers(t *testing.T) {
	chain, links := linked(t, need(t, "ping"), "--rate=10mbit")
	link, receiver, right := links[0], chain.Receiver(), testbed.Right(0)
	answers := func() bool { return len(ping(t, chain, testbed.IPv4, 1)) == 1 }

	conn := dialUDP(t, chain.Sender(), netip.AddrPortFrom(chain.ReceiverAddr(testbed.IPv4), 9))
	knock := func() { say(t, conn, []byte("anyone?")) }
	knock()
	_, err := conn.Read(make([]byte, 1))
	require.ErrorIs(t, err, syscall.ECONNREFUSED, "the ICMP error comes back through the link")

	require.NoError(t, testbed.OnDevice(receiver, right, netlink.LinkSetDown))
	knock()
	link.stderr.await(t, "the device is down")
	require.NoError(t, testbed.OnDevice(receiver, right, netlink.LinkSetUp))
	assert.True(t, answers())

	require.NoError(t, link.Process.Signal(syscall.SIGUSR1))
	link.stdout.await(t, "dev right0 > left0 rate 10Mbit\n Sent ")
	assert.True(t, answers())

	require.NoError(t, testbed.OnDevice(receiver, right, netlink.LinkDel))
	link.stderr.await(t, "the device is gone")
	knock()
	assert.Regexp(t, `(?s)Sent.*Sent.*undelivered [1-9].*Sent`, link.stop(t, os.Interrupt))
	assert.Error(t, testbed.OnDevice(chain.Sender(), testbed.Left(0), netlink.LinkSetUp), "the other device goes with the process")
}

func TestLinkNamesADeviceThatIsTaken(t *testing.T) {
	aqm := need(t)
	p := startIn(t, newChain(t, 1).Sender(), aqm, "link", "--left=a", "--right=lo", "--rate=1mbit")
	require.EqualError(t, p.Wait(), "exit status 1")
	assert.Contains(t, p.stderr.String(), "creating device lo: invalid argument (another device has that name)")
}
