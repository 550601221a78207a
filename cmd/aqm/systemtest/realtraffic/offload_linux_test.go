package realtraffic

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/queue"
)

// The first hop is fast enough for offloads, and marks. The second is not, so the
// router finishes each partial checksum and the receiver verifies it.
func TestOffloadsKeepDataMarksAndChecksums(t *testing.T) {
	t.Parallel()
	aqm := need(t)
	for _, f := range families {
		t.Run(fmt.Sprint("IPv", f), func(t *testing.T) {
			chain, links := linked(t, aqm,
				"--rate=1gbit, --json, --qdisc=fq_codel ce_threshold 10us target 10s", "--rate=90mbit, --json, --qdisc=fifo limit=10000")
			// The router's device holds the whole stream, so no mark is lost while the second link waits for a processor.
			require.NoError(t, testbed.OnDevice(chain.Nodes[1], testbed.Left(1), func(d netlink.Link) error { return netlink.LinkSetTxQLen(d, 10000) }))
			streamUntilMarked(t, chain, f, 2<<20)
			segmentsArrive(t, chain, netip.AddrPortFrom(chain.ReceiverAddr(f), 5201))

			first := decodeLines[queue.Stats](t, links[0].stop(t, syscall.SIGTERM))[0]
			assert.LessOrEqual(t, first.Sent.Bytes, 1500*first.Sent.Packets, "the queue counts the wire's packets")
			assertMarksAndChecksums(t, chain, first)
		})
	}
}

// segmentsArrive sends eleven datagrams in one write, as QUIC stacks do.
func segmentsArrive(t *testing.T, chain *testbed.Chain, to netip.AddrPort) {
	const size = 1200
	var receiver *net.UDPConn
	require.NoError(t, chain.Receiver().Do(func() (err error) {
		receiver, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(to))
		return err
	}))
	defer receiver.Close()
	sender := dialUDP(t, chain.Sender(), to)
	raw, err := sender.SyscallConn()
	require.NoError(t, err)
	require.NoError(t, raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT, size) }))
	require.NoError(t, err)
	data := bytes.Repeat([]byte("0123456789abc"), 950)
	_, err = sender.Write(data)
	require.NoError(t, err)
	require.NoError(t, receiver.SetDeadline(time.Now().Add(patience)))
	for want := range slices.Chunk(data, size) {
		got := make([]byte, len(data))
		n, err := receiver.Read(got)
		require.NoError(t, err)
		assert.Equal(t, want, got[:n])
	}
}

// The forwarders take turns, so that a change in the machine's load meets them all.
func TestTableForwarding(t *testing.T) {
	const rounds = 3
	aqm := study(t, "iperf3", "ping")
	rates := []string{"", "1gbit", "100gbit"} // the first is the copy loop
	mbps, ms := make([][]float64, len(rates)), make([][]float64, len(rates))
	for range rounds {
		for i, rate := range rates {
			t.Run(rate, func(t *testing.T) {
				var chain *testbed.Chain
				if rate == "" {
					chain = copied(t)
				} else {
					chain, _ = linked(t, aqm, "--rate="+rate)
				}
				client := iperf(t, chain, testbed.IPv4, transfer{0, 1, "--parallel 4 --time 4"})[0]
				time.Sleep(time.Second)
				trips := ping(t, chain, testbed.IPv4, 50)
				require.NotEmpty(t, trips)
				mbps[i], ms[i] = append(mbps[i], goodput(t, client)), append(ms[i], trips[len(trips)/2])
				slices.Sort(mbps[i])
				slices.Sort(ms[i])
			})
		}
	}
	require.False(t, t.Failed())
	median := func(i int) float64 { return mbps[i][rounds/2] }
	heading("Forwarder", "Goodput (Mbit/s)", "Range", "Times the copy loop", "Ping under load (ms)")
	for i, rate := range rates {
		name := "`aqm link --rate " + rate + "`"
		if rate == "" {
			name = "Copy loop"
		}
		fmt.Printf("| %s | %.0f | %.0f to %.0f | %.2f | %.2f |\n", name, median(i), mbps[i][0], mbps[i][rounds-1], median(i)/median(0), ms[i][rounds/2])
	}
	const gigabit = 1000 * 1448.0 / 1500 // what headers leave
	assert.Greater(t, median(1), min(0.98*gigabit, 0.8*median(0)))
}
