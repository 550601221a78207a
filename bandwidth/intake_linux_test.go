package bandwidth_test

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// ethernetPair is tcpPair with Ethernet's segments, and not loopback's of 64 KB.
func ethernetPair(t testing.TB) (accepted, dialed *net.TCPConn) {
	var config net.ListenConfig
	config.SetMultipathTCP(false)
	config.Control = func(_, _ string, c syscall.RawConn) error {
		return c.Control(func(fd uintptr) {
			assert.NoError(t, unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_MAXSEG, 1460))
		})
	}
	ln, err := config.Listen(context.Background(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer ln.Close()
	dialed, err = net.DialTCP("tcp", nil, ln.Addr().(*net.TCPAddr))
	require.NoError(t, err)
	accepted, err = ln.(*net.TCPListener).AcceptTCP()
	require.NoError(t, err)
	t.Cleanup(func() { accepted.Close(); dialed.Close() })
	return accepted, dialed
}

// A receiver is what the kernel says of a socket's receiving half.
type receiver struct {
	unread, clamp, buffer int
	locked                bool
}

func receiverOf(t testing.TB, conn *net.TCPConn) (r receiver) {
	raw, err := conn.SyscallConn()
	require.NoError(t, err)
	require.NoError(t, raw.Control(func(fd uintptr) {
		get := func(level, option int) int {
			value, err := unix.GetsockoptInt(int(fd), level, option)
			if option == unix.SO_BUF_LOCK && err != nil {
				t.Skip("a buffer is held only from Linux 5.15 on")
			}
			require.NoError(t, err)
			return value
		}
		r.unread, err = unix.IoctlGetInt(int(fd), unix.SIOCINQ)
		require.NoError(t, err)
		r.clamp, r.buffer = get(unix.IPPROTO_TCP, unix.TCP_WINDOW_CLAMP), get(unix.SOL_SOCKET, unix.SO_RCVBUF)
		r.locked = get(unix.SOL_SOCKET, unix.SO_BUF_LOCK)&2 != 0
	}))
	return r
}

// flooded returns a connection to which its peer writes without end, and its socket.
func flooded(t *testing.T, l *bandwidth.Limiter) (*bandwidth.Conn, *net.TCPConn) {
	socket, peer := ethernetPair(t)
	go func() { _, _ = io.Copy(peer, endless{}) }() // until it is closed
	c := l.Conn(socket)
	t.Cleanup(func() { c.Close() })
	return c, socket
}

// readUntil reads until the socket's state is as wanted.
func readUntil(t *testing.T, c net.Conn, socket *net.TCPConn, wanted func(receiver) bool) {
	t.Helper()
	eventually(t, func() bool {
		for p, n := make([]byte, 32<<10), 0; n < 50; n++ {
			_, err := c.Read(p)
			require.NoError(t, err)
			if wanted(receiverOf(t, socket)) {
				return true
			}
		}
		return false
	})
}

// A socket starts with a buffer of 128 KB, and a window of 64 KB.
func small(r receiver) bool { return r.locked && r.buffer <= 32<<10 && r.unread <= 16<<10 }

func TestALimitEmptiesTheSocketAndGivesItBack(t *testing.T) {
	for name, c := range map[string]struct {
		limit, lift func(*bandwidth.Limiter) error
	}{
		"a rate": {
			func(l *bandwidth.Limiter) error { return l.SetConfig(bandwidth.Config{Read: 4 * queue.Mbit}) },
			func(l *bandwidth.Limiter) error { return l.SetConfig(bandwidth.Config{}) },
		},
		"a rate that rises": {
			func(l *bandwidth.Limiter) error { return l.SetConfig(bandwidth.Config{Read: 4 * queue.Mbit}) },
			func(l *bandwidth.Limiter) error { return l.SetConfig(bandwidth.Config{Read: queue.Gbit}) },
		},
		"a cap": {
			func(l *bandwidth.Limiter) error { return l.SetPlan("127.0.0.1", queue.Plan{Cap: 4 * queue.Mbit}) },
			func(l *bandwidth.Limiter) error { return l.SetPlan("127.0.0.1", queue.Plan{}) },
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := limiter(t, bandwidth.Config{})
			require.NoError(t, c.limit(l))
			conn, socket := flooded(t, l)
			before := receiverOf(t, socket)
			readUntil(t, conn, socket, small)
			require.NoError(t, c.lift(l))
			readUntil(t, conn, socket, func(r receiver) bool { return !r.locked && r.buffer >= before.buffer && r.clamp >= 64<<10 })
		})
	}
}

func TestAConnectionThatIsNoLongerReadHasItsWindowBack(t *testing.T) {
	t.Parallel()
	conn, socket := flooded(t, limiter(t, bandwidth.Config{Read: 4 * queue.Mbit}))
	readUntil(t, conn, socket, small)
	eventually(t, func() bool { r := receiverOf(t, socket); return !r.locked && r.clamp >= 64<<10 })
}

// unclosable is a stream whose Close leaves the connection that carries it.
type unclosable struct{ net.Conn }

func (unclosable) Close() error { return nil }

func TestCloseLeavesASharedSocketAsItWas(t *testing.T) {
	t.Parallel()
	socket, peer := ethernetPair(t)
	go func() { _, _ = io.Copy(peer, endless{}) }()
	conn := limiter(t, bandwidth.Config{Read: 4 * queue.Mbit, AutoRead: true}).Conn(unclosable{socket})
	readUntil(t, conn, socket, small)
	require.NoError(t, conn.Close())
	r := receiverOf(t, socket)
	assert.False(t, r.locked)
	assert.GreaterOrEqual(t, r.clamp, 64<<10)
}

func TestABufferThatTheProgramHasSetIsKept(t *testing.T) {
	t.Parallel()
	socket, peer := ethernetPair(t)
	require.NoError(t, socket.SetReadBuffer(100_000))
	before := receiverOf(t, socket)
	go func() { _, _ = io.Copy(peer, endless{}) }()
	conn := limiter(t, bandwidth.Config{Read: 8 * queue.Mbit}).Conn(socket)
	_, err := io.CopyN(io.Discard, conn, 300_000)
	require.NoError(t, err)
	after := receiverOf(t, socket)
	assert.Equal(t, before.buffer, after.buffer)
	assert.True(t, after.locked)
}

func TestABufferThatTheProgramSetsUnderALimitIsKept(t *testing.T) {
	for name, more := range map[string]int64{"closed at once": 0, "read on": 100_000} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			socket, peer := ethernetPair(t)
			go func() { _, _ = io.Copy(peer, endless{}) }()
			conn := limiter(t, bandwidth.Config{Read: 4 * queue.Mbit}).Conn(unclosable{socket})
			readUntil(t, conn, socket, small)
			require.NoError(t, socket.SetReadBuffer(100_000))
			_, err := io.CopyN(io.Discard, conn, more)
			require.NoError(t, err)
			require.NoError(t, conn.Close())
			after := receiverOf(t, socket)
			assert.Equal(t, 2*100_000, after.buffer) // Linux doubles what it is given
			assert.True(t, after.locked)
		})
	}
}

func TestBoundWindowsLoseNoByte(t *testing.T) {
	for name, pair := range map[string]func(testing.TB) (a, b *net.TCPConn){"Ethernet": ethernetPair, "loopback": tcpPair} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sent := make([]byte, 2<<20)
			_, _ = rand.NewChaCha8([32]byte{}).Read(sent) // it never fails
			socket, peer := pair(t)
			go func() {
				_, _ = peer.Write(sent) // the reader finds any failure
				peer.Close()
			}()
			l := limiter(t, bandwidth.Config{AutoRead: true})
			conn, got := l.Conn(socket), new(bytes.Buffer)
			for _, rate := range []queue.Rate{16 * queue.Mbit, 0, 32 * queue.Mbit, queue.Gbit} {
				require.NoError(t, l.SetConfig(bandwidth.Config{Read: rate}))
				_, err := io.CopyN(got, conn, 256<<10)
				require.NoError(t, err)
			}
			_, err := got.ReadFrom(conn)
			require.NoError(t, err)
			require.True(t, bytes.Equal(sent, got.Bytes()))
		})
	}
}

func TestReadPathsSayWhatIsSteered(t *testing.T) {
	t.Parallel()
	l := limiter(t, bandwidth.Config{AutoRead: true})
	pipe, _ := net.Pipe()
	other := l.Conn(pipe)
	socket, peer := ethernetPair(t)
	conn := l.Conn(socket)
	go func() { _, _ = io.Copy(io.Discard, conn) }() // until it is closed
	for start := time.Now(); l.ReadPaths()[1].Rate == 0; time.Sleep(2 * ms) {
		require.Less(t, time.Since(start), patience)
		_, err := peer.Write(block[:16<<10])
		require.NoError(t, err)
	}

	paths := l.ReadPaths()
	assert.Equal(t, bandwidth.Path{Status: autorate.Status{State: autorate.NotSupported}}, paths[0])
	assert.Equal(t, "127.0.0.1", paths[1].Remote)
	assert.Positive(t, paths[1].RTT)
	assert.Empty(t, l.Paths())
	other.Close()
	conn.Close()
	assert.Empty(t, l.ReadPaths())
}

func TestOtherSystemsGetABufferForTheirRate(t *testing.T) {
	bandwidth.UseOnlyBuffer(t)
	l := limiter(t, bandwidth.Config{Read: queue.Mbit, AutoRead: true})
	conn, socket := flooded(t, l)
	assert.Equal(t, autorate.NotSupported, l.ReadPaths()[0].State)
	const least = 2 * 64 << 10 // Linux doubles what it is given
	readUntil(t, conn, socket, func(r receiver) bool { return r.locked && r.buffer == least })
	require.NoError(t, l.SetConfig(bandwidth.Config{}))
	readUntil(t, conn, socket, func(r receiver) bool { return r.buffer > 2*least })
}
