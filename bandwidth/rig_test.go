package bandwidth_test

import (
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

const ms = time.Millisecond

// A rig runs a Limiter on a simulated clock.
type rig struct {
	*bandwidth.Limiter
	t       *testing.T
	open    []io.Closer
	running sync.WaitGroup
}

func simulate(t *testing.T, c bandwidth.Config, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		l, err := bandwidth.New(c)
		require.NoError(t, err)
		r := &rig{Limiter: l, t: t}
		defer func() {
			for _, c := range r.open {
				c.Close()
			}
			r.running.Wait()
		}()
		test(r)
	})
}

// A meter counts bytes where they arrive, apart from the Limiter's own counters.
type meter struct{ atomic.Int64 }

func (m *meter) Write(p []byte) (int, error) {
	m.Add(int64(len(p)))
	return len(p), nil
}

// endless has always more to read.
type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

var block = make([]byte, 1<<20) // never written

// download starts n streams of a client that write size bytes at a time.
func (r *rig) download(client string, n, size int) *meter {
	m := new(meter)
	for range n {
		w := r.Writer(m, client)
		r.open = append(r.open, w)
		r.running.Go(func() {
			for err := error(nil); err == nil; {
				_, err = w.Write(block[:size])
			}
		})
	}
	return m
}

// upload is download for the other direction.
func (r *rig) upload(client string, n, size int) *meter {
	m := new(meter)
	for range n {
		buffer := make([]byte, size)
		src := r.Reader(endless{}, client)
		r.open = append(r.open, src)
		r.running.Go(func() {
			for err := error(nil); err == nil; {
				var n int
				n, err = src.Read(buffer)
				m.Add(int64(n))
			}
		})
	}
	return m
}

// rates returns what each meter gets over the next d, in Mbit/s.
func rates(d time.Duration, meters ...*meter) []float64 {
	synctest.Wait()
	got := make([]float64, len(meters))
	for i, m := range meters {
		got[i] = -float64(m.Load())
	}
	time.Sleep(d)
	synctest.Wait()
	for i, m := range meters {
		got[i] = (got[i] + float64(m.Load())) * 8 / 1e6 / d.Seconds()
	}
	return got
}

// expect checks that the meters get these Mbit/s, within 2 %, once things have settled.
func (r *rig) expect(want []float64, meters ...*meter) {
	r.t.Helper()
	time.Sleep(300 * ms)
	for i, got := range rates(2*time.Second, meters...) {
		require.InDelta(r.t, want[i], got, want[i]*0.02, "meter %d", i)
	}
}

func mbit(r queue.Rate) float64 { return float64(r) / 1e6 }

// tcpPair returns the two ends of a connection on loopback.
func tcpPair(t testing.TB) (accepted, dialed *net.TCPConn) {
	ln, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	defer ln.Close()
	dialed, err = net.DialTCP("tcp", nil, ln.Addr().(*net.TCPAddr))
	require.NoError(t, err)
	accepted, err = ln.AcceptTCP()
	require.NoError(t, err)
	t.Cleanup(func() {
		accepted.Close()
		dialed.Close()
	})
	return accepted, dialed
}

func limiter(t testing.TB, c bandwidth.Config) *bandwidth.Limiter {
	l, err := bandwidth.New(c)
	require.NoError(t, err)
	return l
}

// eventually waits for something that must happen, however slow the machine.
func eventually(t testing.TB, happened func() bool) {
	t.Helper()
	for start := time.Now(); !happened(); time.Sleep(time.Since(start)/4 + 20*time.Microsecond) {
		require.Less(t, time.Since(start), patience)
	}
}

// patience bounds a wait that would otherwise hang a failing test.
const patience = time.Minute

// An offer is a listener with connections that are ready.
type offer struct {
	net.Listener
	conns []net.Conn
}

func offering(conns ...net.Conn) *offer { return &offer{conns: conns} }

func (o *offer) Accept() (net.Conn, error) {
	conn := o.conns[0]
	o.conns = o.conns[1:]
	return conn, nil
}

// dialled returns what a Dialer makes of conn.
func dialled(t *testing.T, l *bandwidth.Limiter, conn net.Conn) net.Conn {
	dial := l.Dialer(func(context.Context, string, string) (net.Conn, error) { return conn, nil })
	wrapped, err := dial(t.Context(), conn.LocalAddr().Network(), "")
	require.NoError(t, err)
	return wrapped
}

type embedsConn struct{ net.Conn }

func proxyHeader(source string) string { return "PROXY TCP4 " + source + " 192.0.2.99 1000 80\r\n" }
