package bandwidth_test

import (
	"bytes"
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

func TestAutoKeepsTheKernelsBacklogSmallAndAStallToItself(t *testing.T) {
	t.Parallel()
	l := limiter(t, bandwidth.Config{Auto: true})
	socket, unread := tcpPair(t)
	require.NoError(t, unread.SetReadBuffer(16<<10)) // less than it has offered, so bytes stay in flight
	stalled := l.Conn(socket)
	require.Positive(t, stalled.PathRate())
	require.NoError(t, stalled.SetWriteDeadline(time.Now().Add(300*ms)))
	_, err := io.Copy(stalled, endless{})
	requireTimeout(t, err)
	raw, err := socket.SyscallConn()
	require.NoError(t, err)
	require.NoError(t, raw.Control(func(fd uintptr) {
		unsent, err := unix.IoctlGetInt(int(fd), unix.SIOCOUTQNSD)
		assert.NoError(t, err)
		assert.Less(t, unsent, 200_000, "a plain socket takes megabytes")
	}))

	socket, peer := tcpPair(t)
	data := randomBytes(5, 1<<20)
	go func() {
		c := l.Conn(socket)
		defer c.Close()
		_, err := c.Write(data)
		assert.NoError(t, err)
	}()
	require.NoError(t, peer.SetDeadline(time.Now().Add(time.Minute)))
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
