package bandwidth_test

import (
	"crypto/tls"
	"io"
	"maps"
	"net"
	"syscall"
	"testing"

	"github.com/pires/go-proxyproto"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// An opaque gives no way to what it wraps.
type (
	opaque struct{ hidden }
	hidden net.Conn
)

func hide(c net.Conn) opaque { return opaque{c} }

// These hide a socket in each way that wrappers do.
type (
	givesRaw     struct{ opaque }
	givesNetConn struct{ opaque }
	unwraps      struct{ opaque }
	givesSyscall struct{ opaque }
	embedsInside struct{ *embedsConn }
)

func (c givesRaw) Raw() net.Conn         { return c.hidden }
func (c givesNetConn) NetConn() net.Conn { return c.hidden }
func (c unwraps) Unwrap() net.Conn       { return c.hidden }

func (c givesSyscall) SyscallConn() (syscall.RawConn, error) {
	return c.hidden.(syscall.Conn).SyscallConn()
}

var disguises = map[string]func(net.Conn) net.Conn{
	"Raw":             func(c net.Conn) net.Conn { return givesRaw{hide(c)} },
	"NetConn":         func(c net.Conn) net.Conn { return givesNetConn{hide(c)} },
	"Unwrap":          func(c net.Conn) net.Conn { return unwraps{hide(c)} },
	"embedded":        func(c net.Conn) net.Conn { return &embedsConn{c} },
	"embedded inside": func(c net.Conn) net.Conn { return embedsInside{&embedsConn{c}} },
	"proxyproto":      func(c net.Conn) net.Conn { return proxyproto.NewConn(c) },
	"several":         func(c net.Conn) net.Conn { return embedsConn{givesRaw{hide(embedsConn{c})}} },
}

func TestTheSocketIsFoundUnderWrappers(t *testing.T) {
	all := maps.Clone(disguises)
	all["SyscallConn"] = func(c net.Conn) net.Conn { return givesSyscall{hide(c)} }
	all["embedded TCPConn"] = func(c net.Conn) net.Conn { return embedsTCP{c.(*net.TCPConn)} }
	for name, disguise := range all {
		for _, config := range []bandwidth.Config{{Auto: true}, {Write: queue.Mbit}} {
			socket, peer := tcpPair(t)
			_, err := io.WriteString(peer, proxyHeader("192.0.2.1"))
			require.NoError(t, err)
			l := limiter(t, config)
			c := l.Conn(disguise(socket))
			_, err = c.Write(block[:1])
			require.NoError(t, err)
			require.Positive(t, unsentBound(t, socket), name)
			require.Equal(t, config.Auto, c.PathRate() > 0, name)
			require.Zero(t, l.Stats().Unpaced, name)
			c.Close()
		}
	}
}

func TestFindLooksUnderWrappers(t *testing.T) {
	socket, _ := tcpPair(t)
	inner := limiter(t, bandwidth.Config{}).Conn(socket)
	outer := limiter(t, bandwidth.Config{}).Conn(inner)
	for name, disguise := range disguises {
		found, _ := bandwidth.Find(disguise(outer))
		require.Same(t, outer, found, name)
	}
	found, _ := bandwidth.Find(struct{ *bandwidth.Conn }{outer})
	require.Same(t, outer, found, "its NetConn is promoted, and leads past it")

	cycle := &embedsConn{}
	cycle.Conn = givesRaw{hide(cycle)}
	for _, conn := range []net.Conn{
		nil, cycle, embedsConn{}, (*embedsConn)(nil), embedsInside{}, givesRaw{}, (*bandwidth.Conn)(nil),
		struct{ *tls.Conn }{}, hide(outer),
	} {
		_, ok := bandwidth.Find(conn)
		require.False(t, ok, "%T", conn)
	}
}

func TestStatsCountWhatAutoCannotPace(t *testing.T) {
	l := limiter(t, bandwidth.Config{Auto: true})
	socket, _ := tcpPair(t)
	defer l.Conn(socket).Close()
	socket, _ = tcpPair(t)
	c := l.Conn(hide(socket))
	require.Zero(t, c.PathRate())
	c.SetClient("ann")
	require.Equal(t, 1, l.Stats().Unpaced)
	require.Equal(t, []bandwidth.Stats{{Client: "127.0.0.1", Conns: 1}, {Client: "ann", Conns: 1, Unpaced: 1}}, l.Clients())
	c.Close()
	require.Zero(t, l.Stats().Unpaced)
}
