package realtraffic

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

var families = []testbed.Family{testbed.IPv4, testbed.IPv6}

// loaded runs iperf3 and ping through a link of 5 Mbit/s and 20 ms, with ECN on
// at the sender. It returns the goodput and the delay that the load added.
func loaded(t *testing.T, aqm, spec string, f testbed.Family) (mbps, addedMs float64) {
	chain, _ := linked(t, aqm, "--rate=5mbit, --rtt=20ms, --qdisc="+spec)
	require.NoError(t, chain.Sender().Sysctl("net.ipv4.tcp_ecn", "1"))
	idle := ping(t, chain, f, 10)
	require.Len(t, idle, 10)
	client := iperf(t, chain, f, transfer{0, 1, "--parallel 4 --time 6 --length 8K"})[0]
	time.Sleep(3 * time.Second)
	busy := ping(t, chain, f, 40)
	require.NotEmpty(t, busy)
	return goodput(t, client), busy[len(busy)/2] - idle[0]
}

func TestLinkHoldsLatencyDown(t *testing.T) {
	aqm := study(t, "iperf3", "ping")
	for _, f := range families {
		t.Run(fmt.Sprint("IPv", f), func(t *testing.T) {
			t.Parallel()
			fifoMbps, fifoMs := loaded(t, aqm, "fifo", f)
			mbps, ms := loaded(t, aqm, "codel ecn", f)
			t.Logf("fifo %.2f Mbit/s, +%.1f ms; codel %.2f Mbit/s, +%.1f ms", fifoMbps, fifoMs, mbps, ms)
			assert.InDelta(t, 4.2, fifoMbps, 0.8)
			assert.Greater(t, mbps, 0.9*fifoMbps)
			assert.Less(t, ms, fifoMs/10)
		})
	}
}

func TestLinkMarksWhatTheKernelCounts(t *testing.T) {
	t.Parallel()
	aqm := need(t)
	for _, f := range families {
		t.Run(fmt.Sprint("IPv", f), func(t *testing.T) {
			t.Parallel()
			chain, links := linked(t, aqm, "--rate=5mbit, --rtt=2ms, --json, --qdisc=codel ecn")
			streamUntilMarked(t, chain, f, 200_000)
			stats := decodeLines[queue.Stats](t, links[0].stop(t, syscall.SIGTERM))
			require.Len(t, stats, 2)
			assert.Equal(t, stats[0].Arrived.Packets, stats[0].Sent.Packets+stats[0].Dropped.Packets)
			assertMarksAndChecksums(t, chain, stats[0])
		})
	}
}

// The quickest of many pings is the one that a busy machine disturbed least.
func TestLinkAddsTheRoundTripAskedFor(t *testing.T) {
	t.Parallel()
	aqm := need(t, "ping")
	count := 3
	if testenv.Full() {
		count = 30
	}
	for _, ms := range []float64{0, 1, 40, 300} {
		t.Run(fmt.Sprint(ms, "ms"), func(t *testing.T) {
			t.Parallel()
			chain, _ := linked(t, aqm, fmt.Sprintf("--rate=100mbit, --rtt=%vms", ms))
			trips := answered(t, chain, count)
			t.Logf("least %v ms, median %v ms", trips[0], trips[len(trips)/2])
			assert.GreaterOrEqual(t, trips[0], ms)
			if testenv.Full() {
				assert.Less(t, trips[0], 1.1*ms+5)
			}
		})
	}
}

// answered is ping over IPv4, repeated until it has an answer.
func answered(t *testing.T, chain *testbed.Chain, count int) (trips []float64) {
	t.Helper()
	until(t, "an answer to ping", func() bool {
		trips = ping(t, chain, testbed.IPv4, count)
		return len(trips) > 0
	})
	return trips
}

func TestLinkSurvivesItsDevicesAndPeers(t *testing.T) {
	t.Parallel()
	chain, links := linked(t, need(t, "ping"), "--rate=10mbit")
	link, receiver, right := links[0], chain.Receiver(), testbed.Right(0)

	// Each knock has a socket of its own, since a late refusal would fail the next write.
	knock := func() *net.UDPConn {
		conn := dialUDP(t, chain.Sender(), netip.AddrPortFrom(chain.ReceiverAddr(testbed.IPv4), 9))
		say(t, conn, []byte("anyone?"))
		return conn
	}
	_, err := knock().Read(make([]byte, 1))
	require.ErrorIs(t, err, syscall.ECONNREFUSED, "the ICMP error comes back through the link")

	require.NoError(t, testbed.OnDevice(receiver, right, netlink.LinkSetDown))
	knock()
	link.stderr.await(t, "the device is down")
	require.NoError(t, testbed.OnDevice(receiver, right, netlink.LinkSetUp))
	answered(t, chain, 1)

	require.NoError(t, link.Process.Signal(syscall.SIGUSR1))
	link.stdout.await(t, "dev right0 > left0 rate 10Mbit\n Sent ")
	answered(t, chain, 1)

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
