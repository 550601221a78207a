package bandwidth_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/pires/go-proxyproto"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// A transport is a kind of connection that a program may hand to a Limiter.
type transport struct {
	network  string
	open     func(*testing.T) ends
	above    func(t *testing.T, near, far net.Conn) (net.Conn, net.Conn) // goes on top of the wrapper
	messages bool
	buffers  bool // it reads ahead of its caller
	tls      bool
}

func (k transport) connectionless() bool { return k.network == "udp" || k.network == "unixgram" }

type ends struct {
	near, far net.Conn
	socket    syscall.Conn // under near; nil for a pipe
	farSocket net.Conn
}

var transports = map[string]transport{
	"tcp":        {network: "tcp", open: overTCP(func(c *net.TCPConn) net.Conn { return c })},
	"tls above":  {network: "tcp", open: overTCP(func(c *net.TCPConn) net.Conn { return c }), above: secure, buffers: true, tls: true},
	"tls below":  {network: "tcp", open: openTLS, buffers: true, tls: true},
	"unix":       {network: "unix", open: overUnix(unix.SOCK_STREAM)},
	"unixgram":   {network: "unixgram", open: overUnix(unix.SOCK_DGRAM), messages: true},
	"unixpacket": {network: "unixpacket", open: overUnix(unix.SOCK_SEQPACKET), messages: true},
	"udp":        {network: "udp", open: openUDP, messages: true},
	"pipe":       {network: "pipe", open: openPipe},

	"proxyproto":          {network: "tcp", open: openProxied, buffers: true},
	"embeds a TCPConn":    {network: "tcp", open: overTCP(func(c *net.TCPConn) net.Conn { return embedsTCP{c} })},
	"embeds a net.Conn":   {network: "tcp", open: overTCP(func(c *net.TCPConn) net.Conn { return embedsConn{c} })},
	"takes no deadlines":  {network: "tcp", open: overTCP(func(c *net.TCPConn) net.Conn { return timeless{c} })},
	"embeds a UDP socket": {network: "udp", open: openEmbeddedUDP, messages: true},
}

type embedsTCP struct{ *net.TCPConn }

// A timeless refuses deadlines, as a channel of x/crypto/ssh does.
type timeless struct{ net.Conn }

func (timeless) SetDeadline(time.Time) error      { return errors.ErrUnsupported }
func (timeless) SetReadDeadline(time.Time) error  { return errors.ErrUnsupported }
func (timeless) SetWriteDeadline(time.Time) error { return errors.ErrUnsupported }

func overTCP(wrap func(*net.TCPConn) net.Conn) func(*testing.T) ends {
	return func(t *testing.T) ends {
		near, far := tcpPair(t)
		return ends{wrap(near), far, near, far}
	}
}

func openTLS(t *testing.T) ends {
	socket, farSocket := tcpPair(t)
	near, far := secure(t, socket, farSocket)
	return ends{near, far, socket, farSocket}
}

var certificate = sync.OnceValue(func() tls.Certificate {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, key.Public(), key)
	if err != nil {
		panic(err)
	}
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}
})

func secure(t *testing.T, near, far net.Conn) (net.Conn, net.Conn) {
	config := &tls.Config{
		Certificates: []tls.Certificate{certificate()}, InsecureSkipVerify: true,
		CurvePreferences: []tls.CurveID{tls.X25519}, SessionTicketsDisabled: true,
	}
	server, client := tls.Server(near, config), tls.Client(far, config)
	done := make(chan error)
	go func() { done <- client.Handshake() }()
	require.NoError(t, server.Handshake())
	require.NoError(t, <-done)
	return server, client
}

func openProxied(t *testing.T) ends {
	socket, far := tcpPair(t)
	_, err := io.WriteString(far, proxyHeader("192.0.2.1"))
	require.NoError(t, err)
	near := proxyproto.NewConn(socket)
	require.NotNil(t, near.ProxyHeader())
	return ends{near, far, socket, far}
}

func overUnix(kind int) func(*testing.T) ends {
	return func(t *testing.T) ends {
		fds, err := unix.Socketpair(unix.AF_UNIX, kind|unix.SOCK_CLOEXEC, 0)
		require.NoError(t, err)
		var conns [2]net.Conn
		for i, fd := range fds {
			file := os.NewFile(uintptr(fd), "")
			conns[i], err = net.FileConn(file)
			require.NoError(t, err)
			file.Close()
		}
		return ends{conns[0], conns[1], conns[0].(syscall.Conn), conns[1]}
	}
}

// An answering is a UDP socket that writes to one address.
type answering struct {
	*net.UDPConn
	to net.Addr
}

func (a answering) Write(p []byte) (int, error) { return a.WriteTo(p, a.to) }

// Close ends reads but keeps the port, which another program could otherwise take.
func (a answering) Close() error { return a.SetDeadline(time.Unix(1, 0)) }

func openUDP(t *testing.T) ends {
	far, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	t.Cleanup(func() { far.Close() })
	near, err := net.DialUDP("udp", nil, far.LocalAddr().(*net.UDPAddr))
	require.NoError(t, err)
	return ends{near, answering{far, near.LocalAddr()}, near, far}
}

func openEmbeddedUDP(t *testing.T) ends {
	e := openUDP(t)
	e.near = embedsConn{e.near}
	return e
}

func openPipe(*testing.T) ends {
	near, far := net.Pipe()
	return ends{near: near, far: far}
}
