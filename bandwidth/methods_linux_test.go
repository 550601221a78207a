package bandwidth_test

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/dns/dnsmessage"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// methods returns v's methods with their signatures: all of them, or those named.
func methods(v any, only ...string) map[string]string {
	all := map[string]string{}
	for method, bound := range reflect.ValueOf(v).Methods() {
		if only == nil || slices.Contains(only, method.Name) {
			all[method.Name] = bound.Type().String()
		}
	}
	return all
}

func without(all map[string]string, names ...string) map[string]string {
	for _, name := range names {
		delete(all, name)
	}
	return all
}

// A program that follows NetConn until it finds a socket's method must reach the socket.
func TestAConnHasNoSocketOptionsOfItsOwn(t *testing.T) {
	socket, _ := tcpPair(t)
	require.Equal(t,
		methods(socket, "Read", "Write", "ReadFrom", "WriteTo", "Close", "CloseRead", "CloseWrite",
			"LocalAddr", "RemoteAddr", "SetDeadline", "SetReadDeadline", "SetWriteDeadline"),
		without(methods(limiter(t, bandwidth.Config{}).Conn(socket)), "NetConn", "SetClient", "PathRate", "Stream"))
}

func TestWrappersHaveTheOptionalMethodsOfWhatTheyWrap(t *testing.T) {
	l := limiter(t, bandwidth.Config{Auto: true})
	socket, _ := tcpPair(t)
	carrier := l.Conn(socket)
	readers := []io.Reader{endless{}, bytes.NewReader(nil), os.Stdin}
	writers := []io.Writer{io.Discard, httptest.NewRecorder(), bufio.NewWriter(nil), os.Stdout}
	for name, kind := range transports {
		e := kind.open(t)
		defer e.near.Close()
		defer e.far.Close()
		assert.Equal(t, methods(e.near, "CloseWrite", "CloseRead"), methods(carrier.Stream(e.near), "CloseWrite", "CloseRead"), name)
		conn := dialled(t, l, e.near)
		_, isPacketConn := conn.(net.PacketConn)
		_, isConn := conn.(*bandwidth.Conn)
		assert.Equal(t, name == "udp" || name == "unixgram", isPacketConn, name)
		assert.NotEqual(t, isPacketConn, isConn, name)
		found, _ := bandwidth.Find(conn)
		assert.Equal(t, e.near, found.NetConn(), name)
		readers, writers = append(readers, e.near), append(writers, e.near)
	}
	for _, r := range readers {
		assert.Equal(t, methods(r, "Read", "Seek"), without(methods(l.Reader(r, "")), "Close"), "%T", r)
	}
	for _, w := range writers {
		assert.Equal(t, methods(w, "Write", "Flush"), without(methods(l.Writer(w, "")), "Close"), "%T", w)
	}
}

func TestAListenerHasTheMethodsOfWhatItWraps(t *testing.T) {
	l := limiter(t, bandwidth.Config{})
	for network, address := range map[string]string{"tcp": "127.0.0.1:0", "unix": filepath.Join(t.TempDir(), "s")} {
		inner, err := net.Listen(network, address)
		require.NoError(t, err)
		defer inner.Close()
		secured := tls.NewListener(inner, nil)
		require.Equal(t, methods(secured), methods(l.Listener(secured)))
		ln := l.Listener(inner)
		require.Equal(t, without(methods(inner), "AcceptTCP", "AcceptUnix"), methods(ln))
		require.NoError(t, ln.(interface{ SetDeadline(time.Time) error }).SetDeadline(time.Unix(1, 0)))
		_, err = ln.Accept()
		requireTimeout(t, err)
	}
}

func TestSeekCountsFromWhatWasDelivered(t *testing.T) {
	simulate(t, bandwidth.Config{Read: queue.Gbit}, func(r *rig) {
		data, p := randomBytes(6, 20_000), make([]byte, 10_000)
		src := r.Reader(bytes.NewReader(data), "").(io.ReadSeeker)
		require.NoError(t, r.SetConfig(bandwidth.Config{Read: 64 * queue.Kbit})) // so that most of a read is held
		n, err := src.Read(p)
		require.NoError(t, err)
		require.Less(t, n, len(p))
		at, err := src.Seek(5, io.SeekCurrent)
		require.NoError(t, err)
		require.EqualValues(t, n+5, at)
		rest, err := io.ReadAll(src)
		require.NoError(t, err)
		require.Equal(t, data[at:], rest)
	})
}

func TestAResolverGetsAnAddressThroughTheDialer(t *testing.T) {
	server, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer server.Close()
	go func() {
		for p := make([]byte, 1500); ; {
			n, from, err := server.ReadFrom(p)
			var m dnsmessage.Message
			if err != nil || m.Unpack(p[:n]) != nil || len(m.Questions) == 0 {
				return
			}
			m.Response, m.Authoritative = true, true
			m.Answers = []dnsmessage.Resource{{
				Header: dnsmessage.ResourceHeader{Name: m.Questions[0].Name, Class: dnsmessage.ClassINET},
				Body:   &dnsmessage.AResource{A: [4]byte{192, 0, 2, 5}},
			}}
			answer, _ := m.Pack()
			_, _ = server.WriteTo(answer, from)
		}
	}()
	l := limiter(t, bandwidth.Config{Read: queue.Mbit, Write: queue.Mbit})
	resolver := net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return l.Dialer(nil)(ctx, network, server.LocalAddr().String())
	}}
	got, err := resolver.LookupIP(t.Context(), "ip4", "host.example.")
	require.NoError(t, err)
	require.Equal(t, "192.0.2.5", got[0].String())
	require.Positive(t, l.Stats().Read.Bytes)
}

func TestADialledDatagramOutlastsADeadlineWithItsSender(t *testing.T) {
	e := openUDP(t)
	l := limiter(t, bandwidth.Config{})
	require.NoError(t, l.SetPlan("127.0.0.1", queue.Plan{Suspended: true}))
	conn := dialled(t, l, e.near)
	defer conn.Close()
	_, err := e.far.Write(block[:3000])
	require.NoError(t, err)
	go func() {
		eventually(t, func() bool { return l.Stats().Read.Waiting == 1 })
		_ = conn.SetReadDeadline(time.Unix(1, 0))
	}()
	p := make([]byte, 4000)
	_, err = conn.Read(p)
	requireTimeout(t, err)

	l.RemovePlan("127.0.0.1")
	require.NoError(t, conn.SetReadDeadline(time.Time{}))
	n, from, err := conn.(net.PacketConn).ReadFrom(p)
	require.NoError(t, err)
	require.Equal(t, 3000, n)
	require.Equal(t, e.far.LocalAddr().String(), from.String())
	_, err = conn.(net.PacketConn).WriteTo(p, from)
	require.ErrorIs(t, err, net.ErrWriteToConnected)
	require.Equal(t, [2]uint64{3000, 0}, [2]uint64{l.Stats().Read.Bytes, l.Stats().Write.Bytes})
}
