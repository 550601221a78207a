package bandwidth_test

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"runtime"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/nettest"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

func randomBytes(seed byte, n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func TestConnIsANetConn(t *testing.T) {
	t.Parallel()
	for _, rate := range []queue.Rate{0, 40 * queue.Mbit} {
		t.Run(rate.String(), func(t *testing.T) {
			t.Parallel()
			nettest.TestConn(t, func() (c1, c2 net.Conn, stop func(), err error) {
				l := limiter(t, bandwidth.Config{Read: rate, Write: rate})
				a, b := tcpPair(t)
				c1, c2 = l.Conn(a), l.Conn(b)
				return c1, c2, func() { c1.Close(); c2.Close() }, nil
			})
		})
	}
}

// pipe returns a wrapped connection and its bare peer.
func (r *rig) pipe() (*bandwidth.Conn, net.Conn) {
	a, b := net.Pipe()
	c := r.Conn(a)
	r.open = append(r.open, c, b)
	return c, b
}

func requireTimeout(t testing.TB, err error) {
	t.Helper()
	require.ErrorIs(t, err, os.ErrDeadlineExceeded)
	require.True(t, err.(net.Error).Timeout()) //nolint:errorlint // as callers of net do
}

func TestWriteCountsTrulyAcrossDeadlines(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 80 * queue.Kbit}, func(r *rig) {
		c, peer := r.pipe()
		var got bytes.Buffer
		r.running.Go(func() { _, _ = io.Copy(&got, peer) })
		data, start := randomBytes(1, 30_000), time.Now()
		require.NoError(t, c.SetWriteDeadline(start.Add(time.Hour)))
		time.AfterFunc(ms, func() { _ = c.SetDeadline(start.Add(time.Second)) })
		n, err := c.Write(data)
		requireTimeout(t, err)
		require.Equal(t, time.Second, time.Since(start))
		require.InDelta(t, 10_000, n, 200)
		synctest.Wait()
		require.Equal(t, n, got.Len())

		require.NoError(t, c.SetWriteDeadline(time.Time{}))
		_, err = c.Write(data[n:])
		require.NoError(t, err)
		synctest.Wait()
		require.Equal(t, data, got.Bytes())
	})
}

func TestShortReadDeadlinesLoseNothingAndGainNothing(t *testing.T) {
	simulate(t, bandwidth.Config{Read: 80 * queue.Kbit}, func(r *rig) {
		c, peer := r.pipe()
		data, start := randomBytes(2, 30_000), time.Now()
		r.running.Go(func() {
			_, _ = peer.Write(data)
			peer.Close()
		})
		var got []byte
		for sizes := rand.New(rand.NewPCG(1, 2)); ; {
			_ = c.SetReadDeadline(time.Now().Add(3 * ms))
			p := make([]byte, 1+sizes.IntN(400))
			n, err := c.Read(p)
			if got = append(got, p[:n]...); errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				requireTimeout(t, err)
			}
		}
		require.Equal(t, data, got)
		require.InEpsilon(t, 3*time.Second, time.Since(start), 0.02)
	})
}

func TestTimeoutsOnAStalledPeerCostTheOthersNothing(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 10 * queue.Mbit}, func(r *rig) {
		c, _ := r.pipe()
		r.running.Go(func() {
			for c.SetWriteDeadline(time.Now().Add(5*ms)) == nil {
				n, _ := c.Write(block)
				assert.Zero(t, n)
			}
		})
		r.expect([]float64{10}, r.download("other", 1, 32<<10))
	})
}

func TestCloseWakesEveryCaller(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		require.NoError(t, r.SetPlan("pipe", queue.Plan{Suspended: true}))
		c, peer := r.pipe()
		r.running.Go(func() { _, _ = peer.Write([]byte("x")) })
		ended := make(chan error)
		for _, call := range []func([]byte) (int, error){c.Read, c.Write} {
			go func() {
				_, err := call(make([]byte, 10))
				ended <- err
			}()
		}
		time.Sleep(time.Hour)
		require.NoError(t, c.Close())
		require.ErrorIs(t, <-ended, net.ErrClosed)
		require.ErrorIs(t, <-ended, net.ErrClosed)
		require.Zero(t, r.Stats().Write.Waiting)
	})
}

func TestSetClientMovesAConnectionThatIsWaiting(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 10 * queue.Mbit, Client: func(net.Conn) string { return "guest" }}, func(r *rig) {
		require.NoError(t, r.SetPlan("guest", queue.Plan{Suspended: true}))
		require.NoError(t, r.SetPlan("ann", queue.Plan{Cap: 2 * queue.Mbit}))
		c, peer := r.pipe()
		got := new(meter)
		r.running.Go(func() { _, _ = io.Copy(got, peer) })
		r.running.Go(func() { _, _ = io.Copy(c, endless{}) })
		r.expect([]float64{0}, got)
		found, ok := bandwidth.Find(tls.Server(c, nil))
		require.True(t, ok)
		found.SetClient("ann")
		r.expect([]float64{2}, got)
		_, ok = bandwidth.Find(peer)
		require.False(t, ok)
	})
}

func TestHalfClose(t *testing.T) {
	a, peer := tcpPair(t)
	l := limiter(t, bandwidth.Config{Read: queue.Mbit, Write: queue.Mbit})
	c := l.Conn(a)
	require.Same(t, a, c.NetConn())
	_, err := c.Write([]byte("question"))
	require.NoError(t, errors.Join(err, c.CloseWrite()))
	got, err := io.ReadAll(peer)
	require.NoError(t, err)
	require.Equal(t, "question", string(got))
	_, err = peer.Write([]byte("answer"))
	require.NoError(t, errors.Join(err, peer.Close()))
	got, err = io.ReadAll(c)
	require.NoError(t, err)
	require.Equal(t, "answer", string(got))
	require.Equal(t, "127.0.0.1", l.Clients()[0].Client)

	whole, _ := net.Pipe()
	require.ErrorIs(t, l.Conn(whole).CloseWrite(), errors.ErrUnsupported)
}

// A channel reports both of its ends with io.EOF, as one of x/crypto/ssh does.
type channel struct {
	net.Conn
	ended bool
}

func (c *channel) Read(p []byte) (int, error) { return c.Write(p) }

func (c *channel) Write(p []byte) (int, error) {
	if c.ended {
		return 0, io.EOF
	}
	return len(p), nil
}

func (c *channel) CloseWrite() error {
	c.ended = true
	return nil
}

func TestAnInnerEOFIsAWritesErrorButNeverHidesHeldBytes(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		require.NoError(t, r.SetPlan("pipe", queue.Plan{Suspended: true}))
		pipe, _ := net.Pipe()
		c := r.Conn(&channel{Conn: pipe})
		require.NoError(t, c.SetReadDeadline(time.Now().Add(time.Second)))
		_, err := c.Read(make([]byte, 10))
		requireTimeout(t, err)
		require.NoError(t, c.CloseWrite())
		_, err = c.Write(block[:10])
		require.ErrorIs(t, err, io.EOF)
		require.NoError(t, c.Close())
		_, err = c.Read(make([]byte, 10))
		require.ErrorIs(t, err, net.ErrClosed)
	})
}

func TestReaderKeepsTheContract(t *testing.T) {
	simulate(t, bandwidth.Config{Read: queue.Gbit}, func(r *rig) {
		data := randomBytes(3, 20_000)
		src := r.Reader(iotest.DataErrReader(bytes.NewReader(data)), "")
		require.NoError(t, r.SetConfig(bandwidth.Config{Read: 64 * queue.Kbit}))
		got, err := io.ReadAll(src)
		require.NoError(t, err)
		require.Equal(t, data, got)
		require.NoError(t, iotest.TestReader(r.Reader(bytes.NewReader(data), ""), data))
	})
}

func TestDialedDatagramsStayWhole(t *testing.T) {
	server, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer server.Close()
	l := limiter(t, bandwidth.Config{Read: queue.Mbit, Write: queue.Mbit})
	c, err := l.Dialer(nil)(t.Context(), "udp", server.LocalAddr().String())
	require.NoError(t, err)
	defer c.Close()
	_, err = c.Write(block[:5000])
	require.NoError(t, err)
	p := make([]byte, 9000)
	n, from, err := server.ReadFrom(p)
	require.NoError(t, err)
	_, err = server.WriteTo(p[:n], from)
	require.NoError(t, err)
	n, err = c.Read(p)
	require.NoError(t, err)
	require.Equal(t, 5000, n)
}

// A sink is a connection that takes everything and costs nothing.
type sink struct{ net.Conn }

func (sink) Write(p []byte) (int, error) { return len(p), nil }
func (sink) Read(p []byte) (int, error)  { return len(p), nil }

func TestAnIdleConnectionIsCheapAndABusyOneAllocatesNothing(t *testing.T) {
	const n = 20_000
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	clients := 0
	l := limiter(t, bandwidth.Config{Read: queue.MaxRate, Write: queue.MaxRate, Client: func(net.Conn) string {
		clients++
		return fmt.Sprint("192.168.100.", clients)
	}})
	conns, p := make([]net.Conn, n), make([]byte, 100)
	use := func(c net.Conn) {
		_, _ = c.Write(p)
		_, _ = c.Read(p)
	}
	before, goroutines := heap(), runtime.NumGoroutine()
	for i := range conns {
		conns[i] = l.Conn(sink{})
		use(conns[i])
	}
	each := (heap() - before) / n
	t.Logf("%.0f bytes for a connection and its client", each)
	require.Less(t, each, 1000.0)
	require.LessOrEqual(t, runtime.NumGoroutine(), goroutines+2)
	require.Zero(t, testing.AllocsPerRun(100, func() { use(conns[0]) }))
}

func BenchmarkWrite(b *testing.B) {
	c := limiter(b, bandwidth.Config{Write: queue.MaxRate, Client: func(net.Conn) string { return "" }}).Conn(sink{})
	for b.Loop() {
		_, _ = c.Write(block[:1400])
	}
}
