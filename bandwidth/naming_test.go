package bandwidth_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pires/go-proxyproto"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// A late is a connection whose addresses wait for its peer. In virtual time it stands
// for go-proxyproto's, which waits on a mutex.
type late struct {
	sink
	known chan struct{}
}

func newLate() *late { return &late{known: make(chan struct{})} }

func (c *late) RemoteAddr() net.Addr {
	<-c.known
	return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)}
}

func (c *late) LocalAddr() net.Addr            { return c.RemoteAddr() }
func (*late) ProxyHeader()                     {}
func (*late) Close() error                     { return nil }
func (*late) SetDeadline(time.Time) error      { return nil }
func (*late) SetReadDeadline(time.Time) error  { return nil }
func (*late) SetWriteDeadline(time.Time) error { return nil }

func accept(t *testing.T, ln net.Listener) *bandwidth.Conn {
	conn, err := ln.Accept()
	require.NoError(t, err)
	return conn.(*bandwidth.Conn)
}

func names(l *bandwidth.Limiter) (all []string) {
	for _, c := range l.Clients() {
		all = append(all, fmt.Sprint(c.Client, ":", c.Conns))
	}
	return all
}

// acceptOne returns what a new listener makes of conn.
func (r *rig) acceptOne(conn net.Conn) *bandwidth.Conn {
	c := accept(r.t, r.Listener(offering(conn)))
	r.open = append(r.open, c)
	return c
}

func TestSlowPeersCostAcceptNothing(t *testing.T) {
	calls := 0 // unguarded, as a program with one Accept loop may have it
	byAddress := func(c net.Conn) string {
		calls++
		return c.RemoteAddr().String()
	}
	simulate(t, bandwidth.Config{Client: byAddress}, func(r *rig) {
		start, ready := time.Now(), offering()
		ln := r.Listener(ready)
		for i := range 1000 {
			inner := newLate()
			time.AfterFunc(time.Duration(i%3)*time.Second, func() { close(inner.known) })
			pipe, _ := net.Pipe()
			ready.conns = append(ready.conns, inner, pipe)
			c := accept(t, ln)
			r.running.Go(func() { _, _ = c.Read(make([]byte, 1)) })
			r.running.Go(func() { _, _ = c.Write(block[:1]) })
			r.open = append(r.open, c, accept(t, ln))
		}
		require.Zero(t, time.Since(start))
		require.Equal(t, 2000, r.Stats().Conns)
		r.running.Wait()
		require.Equal(t, []string{"192.0.2.1:0:1000", "pipe:1000"}, names(r.Limiter))
		require.Equal(t, 2000, calls)
	})
}

func TestAClientIsKnownAtOnceUnlessAcceptCouldBlock(t *testing.T) {
	l := limiter(t, bandwidth.Config{})
	socket, _ := tcpPair(t)
	for i, c := range []net.Conn{socket, tls.Server(socket, nil)} {
		defer accept(t, l.Listener(offering(c))).Close()
		require.Equal(t, []string{fmt.Sprint("127.0.0.1:", i+1)}, names(l))
	}
	defer l.Conn(embedsConn{socket}).Close()
	defer dialled(t, l, embedsConn{socket}).Close()
	require.Equal(t, []string{"127.0.0.1:4"}, names(l))
}

// A program may look up, as soon as Accept returns, what its Client has noted.
func TestClientRunsInAcceptBehindOtherWrappers(t *testing.T) {
	var seen net.Conn
	l := limiter(t, bandwidth.Config{Client: func(c net.Conn) string {
		seen = c
		return "ann"
	}})
	socket, _ := tcpPair(t)
	for i, c := range []net.Conn{embedsConn{socket}, tls.Server(embedsConn{socket}, nil)} {
		defer accept(t, l.Listener(offering(c))).Close()
		require.Equal(t, c, seen)
		require.Equal(t, []string{fmt.Sprint("ann:", i+1)}, names(l))
	}

	seen = nil
	proxied := proxyproto.NewConn(socket)
	for _, c := range []net.Conn{proxied, embedsConn{proxied}, tls.Server(proxied, nil), struct{ *proxyproto.Conn }{proxied}} {
		defer accept(t, l.Listener(offering(c))).Close()
		require.Nil(t, seen, "%T", c)
	}
}

// A program may bound each address's connections by their count in the Limiter.
func TestAClientIsKnownOnceItsAddressIs(t *testing.T) {
	l := limiter(t, bandwidth.Config{})
	socket, _ := tcpPair(t)
	c := accept(t, l.Listener(offering(embedsConn{socket})))
	defer c.Close()
	client, _ := l.Client(c.RemoteAddr().(*net.TCPAddr).IP.String())
	require.Equal(t, 1, client.Conns)
}

func TestALateNameLosesToSetClientAndClose(t *testing.T) {
	name := func(net.Conn) string {
		t.Error("Config.Client ran")
		return "late"
	}
	simulate(t, bandwidth.Config{Client: name}, func(r *rig) {
		inner := newLate()
		moved, anonymous, closed := r.acceptOne(inner), r.acceptOne(inner), r.acceptOne(inner)
		for _, c := range []net.Conn{moved, anonymous, closed} {
			r.running.Go(func() { _, _ = c.Write(block[:1]) })
		}
		synctest.Wait()
		moved.SetClient("ann")
		anonymous.SetClient("")
		require.ErrorContains(t, closed.CloseWrite(), "unsupported")
		require.NoError(t, closed.Close())
		close(inner.known)
		r.running.Wait()
		require.Equal(t, []string{":1", "ann:1"}, names(r.Limiter))
	})
}

func TestNoByteEscapesThePlanOfALateName(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		require.NoError(t, r.SetPlan("192.0.2.1", queue.Plan{Cap: 80 * queue.Kbit}))
		start, inner := time.Now(), newLate()
		time.AfterFunc(time.Second, func() { close(inner.known) })
		_, err := r.acceptOne(inner).Write(block[:10_000])
		require.NoError(t, err)
		require.InEpsilon(t, 2*time.Second, time.Since(start), 0.02, "a second for the name, and one under its cap")
	})
}

func TestASilentClientBehindProxyProtocolHoldsUpNobody(t *testing.T) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer socket.Close()
	l := limiter(t, bandwidth.Config{Auto: true, Write: queue.Gbit})
	ln := l.Listener(&proxyproto.Listener{Listener: socket, ReadHeaderTimeout: time.Hour})
	connect := func() (client, server net.Conn) {
		client, err := net.Dial("tcp", socket.Addr().String())
		require.NoError(t, err)
		t.Cleanup(func() { client.Close() })
		defer time.AfterFunc(patience, func() { client.Close() }).Stop()
		return client, accept(t, ln)
	}
	start := time.Now()
	_, silent := connect()
	require.Less(t, time.Since(start), patience)
	client, server := connect()
	defer server.Close()
	_, err = io.WriteString(client, proxyHeader("192.0.2.7")+"hello")
	require.NoError(t, err)
	got := make([]byte, 5)
	_, err = io.ReadFull(server, got)
	require.NoError(t, err)
	require.Equal(t, "hello", string(got))
	require.Equal(t, []string{"192.0.2.7:1"}, names(l))

	require.NoError(t, silent.Close())
	require.Equal(t, 1, l.Stats().Conns)
}

func TestADeadlineAndTheHeadersTimeoutBothHold(t *testing.T) {
	const never, headerTimeout = 24 * time.Hour, 10 * time.Second
	for _, set := range []func(net.Conn, time.Time) error{net.Conn.SetDeadline, net.Conn.SetReadDeadline} {
		for _, c := range []struct{ header, deadline, want time.Duration }{
			{never, 0, headerTimeout},
			{never, time.Hour, headerTimeout},
			{never, time.Second, time.Second},
			{time.Second, time.Hour, time.Hour},
			{time.Second, 2 * time.Second, 2 * time.Second},
		} {
			simulate(t, bandwidth.Config{}, func(r *rig) {
				near, far := net.Pipe()
				inner := proxyproto.NewConn(near, proxyproto.WithPolicy(proxyproto.REQUIRE), proxyproto.SetReadHeaderTimeout(headerTimeout))
				time.AfterFunc(c.header, func() {
					_, _ = io.WriteString(far, proxyHeader("192.0.2.7"))
				})
				time.AfterFunc(never/2, func() { far.Close() })
				start := time.Now()
				conn := r.acceptOne(inner)
				synctest.Wait()
				require.NoError(t, set(conn, start.Add(500*ms)), "which the next replaces")
				var deadline time.Time
				if c.deadline != 0 {
					deadline = start.Add(c.deadline)
				}
				require.NoError(t, set(conn, deadline))
				_, err := conn.Read(make([]byte, 1))
				require.Error(t, err)
				require.Equal(t, c.want, time.Since(start), c)
			})
		}
	}
}
