package bandwidth_test

import (
	"fmt"
	"io"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pires/go-proxyproto"
	"github.com/stretchr/testify/assert"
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
func (*late) Close() error                     { return nil }
func (*late) SetDeadline(time.Time) error      { return nil }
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

func TestSlowPeersCostAcceptLittle(t *testing.T) {
	for _, delay := range []time.Duration{300 * time.Microsecond, 40 * ms, 10 * time.Second} {
		calls := 0 // unguarded, as a program with one Accept loop may have it
		byAddress := func(c net.Conn) string {
			calls++
			return c.RemoteAddr().String()
		}
		simulate(t, bandwidth.Config{Client: byAddress}, func(r *rig) {
			start, ready := time.Now(), offering()
			ln := r.Listener(ready)
			for range 1000 {
				c := newLate()
				time.AfterFunc(delay, func() { close(c.known) })
				ready.conns = append(ready.conns, c)
				r.open = append(r.open, accept(t, ln))
			}
			require.LessOrEqual(t, time.Since(start), 50*ms+1000*50*time.Microsecond+ms, delay)
			require.Equal(t, 1000, r.Stats().Conns)
			time.Sleep(delay)
			synctest.Wait()
			require.Equal(t, []string{"192.0.2.1:0:1000"}, names(r.Limiter))
			require.Equal(t, 1000, calls)
		})
	}
}

func TestAClientIsKnownOnceAcceptReturns(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		for i := range 3000 {
			c := newLate()
			close(c.known)
			r.open = append(r.open, accept(t, r.Listener(offering(c))), r.Conn(c))
			require.Equal(t, []string{fmt.Sprint("192.0.2.1:", 2*i+2)}, names(r.Limiter))
		}
	})
}

func TestALateNameLosesToSetClientAndClose(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		inner := newLate()
		moved, anonymous, closed := r.Conn(inner), r.Conn(inner), r.Conn(inner)
		moved.SetClient("ann")
		anonymous.SetClient("")
		require.NoError(t, closed.Close())
		close(inner.known)
		synctest.Wait()
		require.Equal(t, []string{":1", "ann:1"}, names(r.Limiter))
		r.open = append(r.open, moved, anonymous)
	})
}

func TestAnUnnamedConnectionWaitsAndCanBeStopped(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		require.NoError(t, r.SetPlan("192.0.2.1", queue.Plan{Cap: 80 * queue.Kbit}))
		inner := newLate()
		c := r.Conn(inner)
		require.NoError(t, c.SetDeadline(time.Now().Add(time.Second)))
		n, err := c.Write(block[:10])
		require.Zero(t, n)
		requireTimeout(t, err)
		require.ErrorContains(t, c.CloseWrite(), "unsupported")
		other := r.Conn(inner)
		time.AfterFunc(time.Second, func() { other.Close() })
		_, err = other.Read(make([]byte, 10))
		require.ErrorIs(t, err, net.ErrClosed)

		require.NoError(t, c.SetDeadline(time.Time{}))
		start := time.Now()
		time.AfterFunc(time.Second, func() { close(inner.known) })
		_, err = c.Write(block[:10_000])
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

	require.NoError(t, silent.SetWriteDeadline(time.Unix(1, 0)))
	_, err = silent.Write(got)
	assert.ErrorIs(t, err, os.ErrDeadlineExceeded)
	require.NoError(t, silent.Close())
	require.Equal(t, 1, l.Stats().Conns)
}
