package bandwidth_test

import (
	"bytes"
	"errors"
	"io"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/nettest"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/bandwidth"
)

func TestAPacedConnAndItsStreamsAreNetConns(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes real time")
	}
	t.Parallel()
	l := limiter(t, bandwidth.Config{Auto: true})
	for name, wrap := range map[string]func(net.Conn) net.Conn{
		"Conn": func(c net.Conn) net.Conn { return l.Conn(c) },
		"Stream": func(c net.Conn) net.Conn {
			paced := l.Conn(c)
			return paced.Stream(paced) // the simplest multiplexer
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nettest.TestConn(t, func() (c1, c2 net.Conn, stop func(), err error) {
				a, b := tcpPair(t)
				c1, c2 = wrap(a), wrap(b)
				return c1, c2, func() { c1.Close(); c2.Close() }, nil
			})
		})
	}
}

// stall writes under Auto to a peer that does not read, and returns the socket and the
// highest TCP_NOTSENT_LOWAT under which it was written.
func stall(t testing.TB, l *bandwidth.Limiter) (socket *net.TCPConn, bound int) {
	socket, unread := tcpPair(t)
	require.NoError(t, unread.SetReadBuffer(16<<10)) // less than it has offered, so bytes stay in flight
	stalled := l.Conn(spy{socket, func() { bound = max(bound, unsentBound(t, socket)) }})
	require.Positive(t, stalled.PathRate())
	_, err := stalled.Write(block[:1])
	require.NoError(t, err)
	require.NoError(t, stalled.SetWriteDeadline(time.Now().Add(300*ms)))
	_, err = io.Copy(stalled, endless{})
	requireTimeout(t, err)
	return socket, bound
}

// A spy is told of each write.
type spy struct {
	net.Conn
	told func()
}

func (s spy) Write(p []byte) (int, error) {
	s.told()
	return s.Conn.Write(p)
}

func ask(t testing.TB, socket *net.TCPConn, question func(fd int) (int, error)) (answer int) {
	raw, err := socket.SyscallConn()
	require.NoError(t, err)
	require.NoError(t, raw.Control(func(fd uintptr) { answer, err = question(int(fd)) }))
	require.NoError(t, err)
	return answer
}

func unsent(t testing.TB, socket *net.TCPConn) int {
	return ask(t, socket, func(fd int) (int, error) { return unix.IoctlGetInt(fd, unix.SIOCOUTQNSD) })
}

// unsentBound is zero for a socket that has none of its own.
func unsentBound(t testing.TB, socket *net.TCPConn) int {
	return ask(t, socket, func(fd int) (int, error) { return unix.GetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT) })
}

// The bound follows the pace, and so the machine's speed. A plain socket takes megabytes.
func BenchmarkAutoBacklog(b *testing.B) {
	most := 0
	for b.Loop() {
		socket, _ := stall(b, limiter(b, bandwidth.Config{Auto: true}))
		most = max(most, unsent(b, socket))
	}
	b.ReportMetric(float64(most), "unsent-bytes")
}

func TestAutoKeepsTheKernelsBacklogSmallAndAStallToItself(t *testing.T) {
	t.Parallel()
	l := limiter(t, bandwidth.Config{Auto: true})
	socket, bound := stall(t, l)
	require.Positive(t, bound)
	require.LessOrEqual(t, unsent(t, socket), bound+64<<10, "the kernel fills one buffer past its bound")

	socket, peer := tcpPair(t)
	data := randomBytes(5, 1<<20)
	go func() {
		c := l.Conn(socket)
		defer c.Close()
		_, err := c.Write(data)
		assert.NoError(t, err)
	}()
	require.NoError(t, peer.SetDeadline(time.Now().Add(patience)))
	got, err := io.ReadAll(peer)
	require.NoError(t, err)
	require.True(t, bytes.Equal(data, got))
}

func TestAutoLeavesOtherConnectionsAlone(t *testing.T) {
	pipe, stream := net.Pipe()
	c := limiter(t, bandwidth.Config{Auto: true}).Conn(pipe)
	require.Zero(t, c.PathRate())
	require.Same(t, stream, c.Stream(stream))
}

func TestPathsAreThoseOfTheOpenConnections(t *testing.T) {
	l := limiter(t, bandwidth.Config{Auto: true})
	pipe, _ := net.Pipe()
	first, _ := tcpPair(t)
	second, _ := tcpPair(t)
	untimed, idle, busy := l.Conn(pipe), l.Conn(first), l.Conn(second)
	busy.SetClient("ann")
	require.Equal(t, []string{" not supported", "127.0.0.1 learning"}, statesOf(l.Paths()))
	_, err := busy.Write(block[:10_000])
	require.NoError(t, err)
	eventually(t, func() bool { return l.Paths()[1].RTT > 0 })

	require.NoError(t, errors.Join(untimed.Close(), busy.Close()))
	require.Len(t, l.Paths(), 1)
	require.NoError(t, idle.Close())
	require.Empty(t, l.Paths())

	plain := limiter(t, bandwidth.Config{})
	defer plain.Conn(pipe).Close()
	require.Empty(t, plain.Paths())
}

func statesOf(paths []bandwidth.Path) (lines []string) {
	for _, p := range paths {
		lines = append(lines, p.Remote+" "+p.State.String())
	}
	return lines
}
