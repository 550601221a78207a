package bandwidth_test

import (
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// suspending returns a Limiter under which every connection is the suspended eve's.
func suspending(t *testing.T, auto bool) *bandwidth.Limiter {
	l := limiter(t, bandwidth.Config{Auto: auto, Client: func(net.Conn) string { return "eve" }})
	require.NoError(t, l.SetPlan("eve", queue.Plan{Suspended: true}))
	return l
}

// waiting starts a call, and returns once it waits for its turn.
func waiting(t *testing.T, l *bandwidth.Limiter, call func([]byte) (int, error)) (result func() error) {
	count := func() int { return l.Stats().Read.Waiting + l.Stats().Write.Waiting }
	before, ended := count(), make(chan error, 1)
	go func() {
		_, err := call(make([]byte, 10))
		ended <- err
	}()
	eventually(t, func() bool { return count() > before })
	return func() error {
		eventually(t, func() bool { return len(ended) > 0 })
		return <-ended
	}
}

func TestAWaitEndsWhenThePeerResets(t *testing.T) {
	t.Parallel()
	var results []func() error
	for _, name := range []string{"tcp", "tls below", "proxyproto", "embeds a net.Conn"} {
		for _, call := range []func(net.Conn) func([]byte) (int, error){
			func(c net.Conn) func([]byte) (int, error) { return c.Write },
			func(c net.Conn) func([]byte) (int, error) { return c.Read },
		} {
			for _, wrap := range []func(*bandwidth.Limiter, net.Conn) net.Conn{
				func(l *bandwidth.Limiter, c net.Conn) net.Conn { return l.Conn(c) },
				func(l *bandwidth.Limiter, c net.Conn) net.Conn {
					return halves{c, l.Reader(c, "eve"), l.Writer(c, "eve")}
				},
			} {
				l, e := suspending(t, len(results)%3 == 0), transports[name].open(t)
				_, err := e.far.Write(block[:10])
				require.NoError(t, err)
				results = append(results, waiting(t, l, call(wrap(l, e.near))))
				require.NoError(t, e.farSocket.(*net.TCPConn).SetLinger(0))
				e.farSocket.Close()
			}
		}
	}
	for i, result := range results {
		require.ErrorIs(t, result(), syscall.ECONNRESET, i)
	}
}

func TestCloseWriteEndsAWaitAsItEndsABlockedWrite(t *testing.T) {
	for _, auto := range []bool{false, true} {
		l := suspending(t, auto)
		socket, _ := tcpPair(t)
		c := l.Conn(socket)
		write := waiting(t, l, c.Write)
		require.NoError(t, c.CloseWrite())
		require.ErrorIs(t, write(), syscall.EPIPE)
	}
}

func TestAWaitOutlastsAHalfCloseAndKeepsWhatCameBeforeIt(t *testing.T) {
	t.Parallel()
	l := suspending(t, false)
	socket, peer := tcpPair(t)
	c := l.Conn(socket)
	_, err := peer.Write(block[:10])
	require.NoError(t, err)
	require.NoError(t, peer.CloseWrite())
	read, write := waiting(t, l, c.Read), waiting(t, l, c.Write)
	time.Sleep(600 * ms)
	l.RemovePlan("eve")
	require.NoError(t, read())
	require.NoError(t, write())
}

func TestAWaitEndsWithTheInnerDeadlineOrClose(t *testing.T) {
	t.Parallel()
	l := suspending(t, false)
	socket, peer := tcpPair(t)
	pipeOut, pipeIn, err := os.Pipe()
	require.NoError(t, err)
	defer pipeOut.Close()
	_, err = peer.Write(block[:10])
	require.NoError(t, err)
	r, w := l.Reader(socket, "eve"), l.Writer(socket, "eve")
	read, write, writeFile := waiting(t, l, r.Read), waiting(t, l, w.Write), waiting(t, l, l.Writer(pipeIn, "eve").Write)
	require.NoError(t, socket.SetDeadline(time.Now()))
	pipeIn.Close()
	requireTimeout(t, read())
	requireTimeout(t, write())
	require.ErrorIs(t, writeFile(), os.ErrClosed)

	require.NoError(t, socket.SetDeadline(time.Time{}))
	l.RemovePlan("eve")
	_, err = io.ReadFull(r, make([]byte, 10))
	require.NoError(t, err, "nothing is lost")
	_, err = w.Write(block[:10])
	require.NoError(t, err)
}

// An idler renews its deadline for each write, so one that has passed means nothing.
type idler struct{ net.Conn }

func (c idler) Write(p []byte) (int, error) {
	_ = c.SetWriteDeadline(time.Now().Add(patience))
	return c.Conn.Write(p)
}

func TestAWaitOutlastsADeadlineThatAWrapperRenews(t *testing.T) {
	t.Parallel()
	l := suspending(t, false)
	socket, _ := tcpPair(t)
	require.NoError(t, socket.SetWriteDeadline(time.Now()))
	write := waiting(t, l, l.Conn(idler{socket}).Write)
	time.Sleep(600 * ms)
	l.RemovePlan("eve")
	require.NoError(t, write())
}

func TestAReadEndsAfterAnotherCallHasReportedTheReset(t *testing.T) {
	t.Parallel()
	var results []func() error
	for _, writes := range []queue.Plan{{Suspended: true}, {}} {
		l := suspending(t, false)
		require.NoError(t, l.SetPlans("eve", queue.Plan{Suspended: true}, writes))
		socket, peer := tcpPair(t)
		c := l.Conn(socket)
		_, err := peer.Write(block[:10])
		require.NoError(t, err)
		require.NoError(t, peer.SetLinger(0))
		peer.Close()
		for err == nil {
			_, err = c.Write(block[:1])
		}
		require.ErrorIs(t, err, syscall.ECONNRESET)
		results = append(results, waiting(t, l, c.Read))
	}
	for _, result := range results {
		require.Error(t, result())
	}
}

func TestAReadOutlastsAnOrderlyCloseOfBothHalves(t *testing.T) {
	t.Parallel()
	l := suspending(t, false)
	socket, peer := tcpPair(t)
	c := l.Conn(socket)
	_, err := peer.Write(block[:10])
	require.NoError(t, err)
	peer.Close()
	require.NoError(t, c.CloseWrite())
	_, err = c.Write(block[:1])
	require.ErrorIs(t, err, syscall.EPIPE)
	read := waiting(t, l, c.Read)
	time.Sleep(600 * ms)
	l.RemovePlan("eve")
	require.NoError(t, read())
}

func TestAThrottledReadDeliversWhatCameBeforeTheInnerDeadline(t *testing.T) {
	t.Parallel()
	l := limiter(t, bandwidth.Config{Read: queue.Bit})
	socket, peer := tcpPair(t)
	_, err := peer.Write(block[:5000])
	require.NoError(t, err)
	r := l.Reader(socket, "")
	read := waiting(t, l, func([]byte) (int, error) {
		for {
			n, err := r.Read(make([]byte, 100))
			if err != nil || l.Config().Read == 0 {
				return n, err
			}
		}
	})
	require.NoError(t, socket.SetReadDeadline(time.Now()))
	time.Sleep(600 * ms)
	require.NoError(t, l.SetConfig(bandwidth.Config{}))
	require.NoError(t, read())
}

func TestADeadlineThatIsRefusedEndsOnlyALongWait(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 80 * queue.Kbit}, func(r *rig) {
		near, far := net.Pipe()
		r.running.Go(func() { _, _ = io.Copy(io.Discard, far) })
		c := r.Conn(timeless{near})
		defer c.Close()
		require.Error(t, c.SetDeadline(time.Now().Add(time.Second)))
		_, err := c.Write(block[:50_000])
		require.NoError(t, err, "as on the bare connection")

		require.NoError(t, r.SetPlan("pipe", queue.Plan{Suspended: true}))
		time.AfterFunc(time.Hour, func() { c.Close() })
		start := time.Now()
		require.Error(t, c.SetDeadline(start.Add(time.Minute)))
		_, err = c.Write(block[:10])
		requireTimeout(t, err)
		require.Equal(t, time.Minute, time.Since(start))
	})
}
