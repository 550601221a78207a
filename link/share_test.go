package link_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

func namedLink(t *testing.T, spec aqm.Spec, rate queue.Rate) *link.Link[*link.Datagram] {
	q, err := aqm.New[*link.Datagram](spec)
	require.NoError(t, err)
	l, err := link.New(q, link.Config{Rate: rate})
	require.NoError(t, err)
	return l
}

func TestSharedLinksKeepEachDatagramToItsSocket(t *testing.T) {
	config := link.ConnConfig{Out: datagramLink(t, nil, link.Config{Rate: queue.Mbit}), In: plainLink(t)}
	peer, b := listen(t, "127.0.0.1:0"), make([]byte, 100)
	var conns []*link.Conn
	for range 3 {
		conns = append(conns, wrap(t, listen(t, "127.0.0.1:0"), config))
	}
	for len(conns) > 0 {
		for i := range 10 * len(conns) {
			conn := conns[i%len(conns)]
			writeTo(t, conn, []byte(conn.LocalAddr().String()), peer.LocalAddr())
		}
		for range 10 * len(conns) {
			n, from, err := peer.ReadFrom(b)
			require.NoError(t, err)
			require.Equal(t, from.String(), string(b[:n]))
			writeTo(t, peer, b[:n], from)
		}
		for _, conn := range conns {
			for range 10 {
				n, err := conn.Read(b)
				require.NoError(t, err)
				require.Equal(t, conn.LocalAddr().String(), string(b[:n]))
			}
		}
		require.NoError(t, conns[0].Close())
		conns = conns[1:]
	}
	for _, l := range []*link.Link[*link.Datagram]{config.Out, config.In} {
		assert.EqualValues(t, 60, l.Stats().Sent.Packets)
		_, _, err := l.TryRecv()
		assert.ErrorIs(t, err, link.ErrClosed)
	}
}

// A pipe is a net.PacketConn on synctest's clock, with addresses that are not UDP's.
type pipe struct {
	net.Conn
	far net.Conn
}

type name string

func (name) Network() string  { return "pipe" }
func (n name) String() string { return string(n) }

func (p pipe) WriteTo(b []byte, to net.Addr) (int, error) {
	if to == name("nowhere") {
		return 0, os.ErrNotExist
	}
	return p.Write(b)
}

func (p pipe) ReadFrom(b []byte) (int, net.Addr, error) {
	n, err := p.Read(b)
	return n, name("far"), err
}

func wrapPipe(t *testing.T, c link.ConnConfig) (conn net.PacketConn, far net.Conn) {
	near, far := net.Pipe()
	conn, err := link.NewPacketConn(pipe{near, far}, c)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn, far
}

// arrivals reads until the pipe is closed, and then returns when each datagram came.
func arrivals(far net.Conn) func() []time.Duration {
	start, done := time.Now(), make(chan []time.Duration, 1)
	go func() {
		var times []time.Duration
		for b := make([]byte, 2000); ; times = append(times, time.Since(start)) {
			if _, err := far.Read(b); err != nil {
				done <- times
				return
			}
		}
	}()
	return sync.OnceValue(func() []time.Duration { return <-done })
}

// eachMillisecond is the rate at which a datagram of the given payload takes 1 ms.
const payload, eachMillisecond = 1000 - 48, 8 * queue.Mbit

func writeSome(t *testing.T, conn net.PacketConn, n int) {
	for range n {
		writeTo(t, conn, make([]byte, payload), name("far"))
	}
}

func TestSocketsShareOneRateAndAClosedOneCostsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := link.ConnConfig{Out: namedLink(t, "fifo", eachMillisecond), KeepOpen: true}
		for range 2 { // the Link outlives its last socket
			a, farA := wrapPipe(t, config)
			b, farB := wrapPipe(t, config)
			atA, atB := arrivals(farA), arrivals(farB)
			for range 4 {
				writeSome(t, a, 1)
				writeSome(t, b, 1)
			}
			time.Sleep(3*ms + 1)
			require.NoError(t, a.Close())
			time.Sleep(time.Second)
			require.NoError(t, b.Close())
			assert.Equal(t, []time.Duration{0, 2 * ms}, atA())
			assert.Equal(t, []time.Duration{1 * ms, 3 * ms, 4 * ms, 5 * ms}, atB())
		}
		s := config.Out.Stats()
		requireBalanced(t, s)
		assert.EqualValues(t, 4, s.Flushed.Packets)
	})
}

func TestStalledSocketHoldsUpOnlyItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := link.ConnConfig{Out: namedLink(t, "fifo", eachMillisecond)}
		live, far := wrapPipe(t, config)
		stuck, _ := wrapPipe(t, config)
		at := arrivals(far)
		for range 400 {
			writeSome(t, live, 1)
			writeSome(t, stuck, 1)
		}
		time.Sleep(time.Minute)
		live.Close()
		require.Len(t, at(), 400)
		assert.Equal(t, 798*ms, at()[399])
	})
}

func TestSlowSocketHoldsUpOnlyItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := link.ConnConfig{Out: namedLink(t, "fq law=fifo", 1)}
		live, far := wrapPipe(t, config)
		slow, crawling := wrapPipe(t, config)
		go func() {
			for b, err := make([]byte, 2000), error(nil); err == nil; _, err = crawling.Read(b) {
				time.Sleep(ms / 2)
			}
		}()
		at := arrivals(far)
		for range 400 {
			writeSome(t, live, 1)
			writeSome(t, slow, 1)
		}
		require.NoError(t, config.Out.SetRate(10*eachMillisecond))
		time.Sleep(time.Minute)
		live.Close()
		require.Len(t, at(), 400)
		assert.InDelta(t, 80*ms, at()[399], float64(5*ms))
	})
}

func TestBypassIsCountedAndShapedAndNeverOvertakes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := namedLink(t, "auto", eachMillisecond)
		conn, far := wrapPipe(t, link.ConnConfig{Out: out})
		_, err := conn.WriteTo(nil, name("nowhere"))
		require.ErrorIs(t, err, os.ErrNotExist, "only a bypass can return this")
		go func() {
			for i := range 1000 { // a little over the rate, then well under it, and so on
				time.Sleep(time.Duration(700+i/50%2*2000) * time.Microsecond)
				_, _ = conn.WriteTo(fmt.Appendf(nil, "%*d", payload, i), name("far"))
			}
		}()
		b, times := make([]byte, payload), []time.Time{}
		for i := range 1000 {
			_, err := far.Read(b)
			require.NoError(t, err)
			require.Equal(t, fmt.Sprintf("%*d", payload, i), string(b))
			if times = append(times, time.Now()); i >= 20 {
				require.GreaterOrEqual(t, times[i].Sub(times[i-20]), 19*ms)
			}
		}
		synctest.Wait()
		assert.EqualValues(t, 1000, out.Stats().Sent.Packets)
		assert.EqualValues(t, 1, out.Stats().Withdrawn.Packets)
		assert.EqualValues(t, 1001, out.Stats().Delay.Count())
	})
}

func TestAnyPacketConnKeepsItsDeadlinesAndAddresses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, far := wrapPipe(t, link.ConnConfig{Out: namedLink(t, "fifo", eachMillisecond), In: plainLink(t)})
		_, err := far.Write([]byte("hello"))
		require.NoError(t, err)
		b := make([]byte, 9)
		n, from, err := conn.ReadFrom(b)
		assert.Equal(t, []any{"hello", name("far"), nil}, []any{string(b[:n]), from, err})

		require.NoError(t, conn.SetDeadline(time.Now().Add(time.Second)))
		_, err = conn.WriteTo(b, from) // nobody reads
		assert.ErrorIs(t, err, os.ErrDeadlineExceeded)
		_, _, err = conn.ReadFrom(b)
		assert.ErrorIs(t, err, os.ErrDeadlineExceeded)

		at := arrivals(far)
		require.NoError(t, conn.SetDeadline(time.Now().Add(ms)))
		writeSome(t, conn, 5)
		time.Sleep(time.Second)
		require.NoError(t, conn.Close())
		assert.Len(t, at(), 5, "a deadline does not touch what is queued")
		assert.ErrorIs(t, conn.SetDeadline(time.Time{}), net.ErrClosed)
	})
	_, err := link.NewPacketConn(nil, link.ConnConfig{Out: plainLink(t)})
	assert.ErrorContains(t, err, "PacketConn is nil")
}

func TestDropCallbackLeavesAConnWhole(t *testing.T) {
	for _, early := range []bool{true, false} {
		out, drops := datagramLink(t, nil, link.Config{Rate: 1}), 0
		count := func(*link.Datagram, queue.Meta, queue.Reason) { drops++ }
		if early {
			out.OnDrop(count)
		}
		conn := wrap(t, listen(t, "127.0.0.1:0"), link.ConnConfig{Out: out})
		if !early {
			out.OnDrop(count)
		}
		for range 1 + 100 + 9 { // one leaves at once, and the limit is 100
			writeTo(t, conn, []byte{1}, conn.LocalAddr())
		}
		assert.Equal(t, 9, drops)
		require.NoError(t, out.SetRate(0))
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		assert.NoError(t, conn.Shutdown(ctx), "it waits for datagrams that were dropped")
		cancel()
	}
}
