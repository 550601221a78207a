package link_test

import (
	"errors"
	"net"
	"net/netip"
	"os/exec"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/internal/netns"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

func dial(t *testing.T, peer *net.UDPConn) *net.UDPConn {
	socket, err := net.DialUDP("udp", nil, peer.LocalAddr().(*net.UDPAddr))
	require.NoError(t, err)
	return socket
}

func TestRefusalIsNotSwallowed(t *testing.T) {
	for _, heard := range []chan error{nil, make(chan error, 100)} {
		peer, out := listen(t, "127.0.0.1:0"), datagramLink(t, nil, link.Config{Rate: 1})
		config := link.ConnConfig{Out: out}
		if heard != nil {
			config.OnError = func(err error) { heard <- err }
		}
		conn := wrap(t, dial(t, peer), config)
		for range 20 {
			_, err := conn.Write([]byte{1})
			require.NoError(t, err)
		}
		shut(t, peer)
		require.NoError(t, out.SetRate(0))
		if heard != nil {
			assert.ErrorIs(t, <-heard, unix.ECONNREFUSED)
			continue
		}
		require.Eventually(t, func() bool {
			_, err := conn.Write([]byte{1})
			return errors.Is(err, unix.ECONNREFUSED)
		}, patience, ms)
	}
}

func TestSocketsOptionsAreCounted(t *testing.T) {
	socket, peer, out := listen(t, "127.0.0.1:0"), listen(t, "127.0.0.1:0"), plainLink(t)
	setOption(t, socket, unix.IPPROTO_UDP, unix.UDP_SEGMENT, 1000)
	const noOperation = "\x01\x01\x01\x01"
	control(t, socket, func(fd int) error { return unix.SetsockoptString(fd, unix.IPPROTO_IP, unix.IP_OPTIONS, noOperation) })
	writeTo(t, wrap(t, socket, link.ConnConfig{Out: out}), make([]byte, 9500), peer.LocalAddr())
	assert.Equal(t, queue.Count{Packets: 10, Bytes: 9500 + 10*(20+4+8)}, out.Stats().Sent)
}

// A peer with UDP_GRO on loopback reads each write whole.
func TestSegmentsThatLeaveTogetherAreJoined(t *testing.T) {
	out := namedLink(t, "fq law=fifo", 1)
	conn := wrap(t, listen(t, "127.0.0.1:0"), link.ConnConfig{Out: out})
	peers := []*net.UDPConn{listen(t, "127.0.0.1:0"), listen(t, "127.0.0.1:0")}
	for _, peer := range peers {
		setOption(t, peer, unix.IPPROTO_UDP, unix.UDP_GRO, 1)
		for _, size := range []int{5000, 4500, 2000} {
			_, _, err := conn.WriteMsgUDPAddrPort(counting(size), segmentMessage(1000), addrOf(peer))
			require.NoError(t, err)
		}
	}
	b := make([]byte, 1<<16)
	n, err := peers[0].Read(b)
	require.NoError(t, err)
	require.Equal(t, 1000, n, "the first leaves before the rate holds the rest")
	require.NoError(t, out.SetRate(0))
	for i, peer := range peers {
		for _, want := range [][]byte{append(counting(5000), counting(4500)...)[1000-1000*i:], counting(2000)} {
			n, err := peer.Read(b)
			require.NoError(t, err)
			assert.Equal(t, want, b[:n])
		}
	}
}

func TestEachHostIsAPeer(t *testing.T) {
	out := namedLink(t, "auto peer_rate=1kbit", 0)
	conn := wrap(t, listen(t, "127.0.0.1:0"), link.ConnConfig{Out: out})
	for _, host := range []string{"127.0.0.2", "127.0.0.3", "127.0.0.4", "127.0.0.5"} {
		peer := listen(t, host+":0")
		writeTo(t, conn, make([]byte, 60_000), peer.LocalAddr()) // eight minutes of its cap
		writeTo(t, conn, []byte{1}, listen(t, host+":0").LocalAddr())
		_, err := peer.Read(make([]byte, 1))
		require.NoError(t, err)
	}
	assert.Equal(t, 4, out.Len(), "two ports of a host share its cap")
}

func TestGoingPastTheConnIsNotSilent(t *testing.T) {
	var warnings []error
	conn := wrap(t, listen(t, "127.0.0.1:0"), link.ConnConfig{Out: plainLink(t), In: plainLink(t), OnError: func(err error) { warnings = append(warnings, err) }})
	past, m := ipv4.NewPacketConn(conn), []ipv4.Message{{Buffers: [][]byte{{1}}, Addr: conn.LocalAddr()}}
	require.NoError(t, past.SetTOS(af41))
	for range 2 {
		_, err := past.WriteBatch(m, 0)
		require.NoError(t, err)
	}
	require.Len(t, warnings, 1)
	assert.ErrorContains(t, warnings[0], "bypass the Out queue")
	_, err := past.ReadBatch(m, 0)
	assert.ErrorContains(t, err, "use the Conn's ReadBatch")
	_, class, _ := readClass(t, conn)
	assert.EqualValues(t, af41, class)
}

func TestWritesAllocateNothing(t *testing.T) {
	if testenv.Race {
		t.Skip("pools forget under the race detector")
	}
	peer, b, oob := listen(t, "127.0.0.1:0"), make([]byte, 3000), segmentMessage(1000)
	to := addrOf(peer)
	for _, out := range []*link.Link[*link.Datagram]{namedLink(t, "auto", 0), queueingLink(t)} {
		conn := wrap(t, listen(t, "127.0.0.1:0"), link.ConnConfig{Out: out})
		assert.Zero(t, testing.AllocsPerRun(200, func() {
			_, _, _ = conn.WriteMsgUDPAddrPort(b, oob, to)
			for range 3 {
				_, _ = peer.Read(b)
			}
		}))
	}
}

// TestInANamespace runs itself again where it may change the loopback interface.
func TestInANamespace(t *testing.T) {
	if !netns.Inside() {
		cmd := netns.AsRoot(t.Context(), "-test.run=^TestInANamespace$", "-test.timeout=5m")
		output, err := cmd.CombinedOutput()
		if cmd.ProcessState == nil {
			t.Skip("no namespaces:", err)
		}
		require.NoError(t, err, "%s", output)
		return
	}
	lo, err := netlink.LinkByName("lo")
	if err == nil {
		err = errors.Join(netlink.LinkSetMTU(lo, 1280), netlink.LinkSetUp(lo))
	}
	if err != nil {
		t.Skip("the namespace has no privileges:", err)
	}
	t.Run("MTU", func(t *testing.T) {
		beforeAndAfter(t, func(r *trial) { r.set(unix.IP_MTU_DISCOVER, unix.IPV6_MTU_DISCOVER, unix.IP_PMTUDISC_PROBE) }, aroundTheMTU)
	})
	t.Run("no route", func(t *testing.T) {
		differ(t, func(r *trial) {
			r.wrap()
			for _, to := range []string{"192.0.2.1:9", "[2001:db8::1]:9", "127.255.255.255:0"} {
				r.writeAll([]byte{1}, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(to)))
			}
		})
	})
	t.Run("firewall", func(t *testing.T) {
		// Every other datagram whose first byte is 0xee is refused.
		const rule = "table inet test { chain out { type filter hook output priority 0; meta l4proto udp @th,64,8 0xee numgen inc mod 2 0 drop; }; }"
		output, err := exec.CommandContext(t.Context(), "nft", rule).CombinedOutput()
		if err != nil {
			t.Skipf("no nftables: %v: %s", err, output)
		}
		refusalByTheFirewallFailsNoOtherCall(t)
	})
	t.Run("full socket", func(t *testing.T) {
		slow := &netlink.Tbf{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: lo.Attrs().Index, Parent: netlink.HANDLE_ROOT}, Rate: 1e6, Limit: 1e6, Buffer: netlink.Xmittime(1e6, 2000)}
		if err := netlink.QdiscAdd(slow); err != nil {
			t.Skip("no tbf:", err)
		}
		fullSocketLeavesItsBacklogToTheQueue(t)
	})
}

func refusalByTheFirewallFailsNoOtherCall(t *testing.T) {
	peer, b := listen(t, "127.0.0.1:0"), make([]byte, 1)
	for _, socket := range []*net.UDPConn{listen(t, "127.0.0.1:0"), dial(t, peer)} {
		conn := wrap(t, socket, link.ConnConfig{Out: queueingLink(t), In: plainLink(t)})
		to := addrOf(peer)
		if socket.RemoteAddr() != nil {
			to = netip.AddrPort{}
		}
		for _, first := range []byte{0xee, 1, 0xee, 2} {
			_, _, err := conn.WriteMsgUDPAddrPort([]byte{first}, nil, to)
			require.NoError(t, err)
			_, err = peer.Read(b)
			require.NoError(t, err)
			writeTo(t, peer, []byte{0}, conn.LocalAddr())
			_, err = conn.Read(b)
			require.NoError(t, err)
		}
	}
}

func fullSocketLeavesItsBacklogToTheQueue(t *testing.T) {
	var failures atomic.Int32
	out, peer := namedLink(t, "fifo", 0), listen(t, "127.0.0.1:0")
	conn := wrap(t, listen(t, "127.0.0.1:0"), link.ConnConfig{Out: out, OnError: func(error) { failures.Add(1) }})
	require.NoError(t, conn.SetWriteBuffer(1))
	require.NoError(t, peer.SetReadBuffer(1<<20))
	b, start := make([]byte, 1000), time.Now()
	for i := range 80 {
		b[0] = byte(i)
		writeTo(t, conn, b, peer.LocalAddr())
	}
	queued := out.Len()
	if time.Since(start) < 5*ms { // the interface has sent five at most
		assert.Greater(t, queued, 20)
	}
	for i := range 80 {
		_, err := peer.Read(b)
		require.NoError(t, err)
		require.EqualValues(t, i, b[0])
	}
	assert.Zero(t, failures.Load())
}
