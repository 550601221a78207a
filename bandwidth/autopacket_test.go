package bandwidth_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"os"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

func ExampleAutoPacketConn() {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	conn, err = bandwidth.AutoPacketConn(conn) // and the same at the far end
	if err != nil {
		log.Fatal(err)
	}
	if _, err := conn.WriteTo([]byte("hello"), conn.LocalAddr()); err != nil {
		log.Fatal(err)
	}
	defer conn.Close()
	b := make([]byte, 1500)
	n, _, err := conn.ReadFrom(b)
	fmt.Println(string(b[:n]), err)
	// Output: hello <nil>
}

type letter struct {
	data []byte
	from net.Addr
}

// A station is a socket on synctest's clock. What is written to it takes 20 ms, and
// then waits in its modem. Its address is itself.
type station struct {
	net.PacketConn
	modem *link.Link[letter]
}

func newStation(t *testing.T, rate queue.Rate) *station {
	q, err := aqm.New[letter]("fifo limit=1000")
	require.NoError(t, err)
	modem, err := link.New(q, link.Config{Rate: rate, Overhead: 28})
	require.NoError(t, err)
	return &station{modem: modem}
}

func (*station) Network() string                 { return "test" }
func (s *station) String() string                { return fmt.Sprintf("%p", s) }
func (s *station) LocalAddr() net.Addr           { return s }
func (s *station) Close() error                  { return s.modem.Close() }
func (*station) SetDeadline(time.Time) error     { return nil }
func (*station) SetReadDeadline(time.Time) error { return nil }

func (s *station) WriteTo(b []byte, to net.Addr) (int, error) {
	if far, ok := to.(*station); ok {
		l := letter{slices.Clone(b), s}
		time.AfterFunc(20*time.Millisecond, func() { _, _ = far.modem.Send(context.Background(), l, queue.Meta{Size: uint32(len(l.data))}) })
	}
	return len(b), nil
}

func (s *station) ReadFrom(b []byte) (int, net.Addr, error) {
	l, _, err := s.modem.Recv(context.Background())
	if err != nil {
		return 0, nil, net.ErrClosed
	}
	return copy(b, l.data), l.from, nil
}

func autoOn(t *testing.T, s *station) net.PacketConn {
	conn, err := bandwidth.AutoPacketConn(s)
	require.NoError(t, err)
	t.Cleanup(func() {
		conn.Close()
		time.Sleep(time.Second)
	})
	return conn
}

// The server offers each client 10 Mbit/s, and never reads.
func TestAutoPacketConnFindsEachPathsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := limiter(t, bandwidth.Config{Auto: true})
		server, err := l.PacketConn(newStation(t, 0))
		require.NoError(t, err)
		defer server.Close()
		rates := []queue.Rate{2 * queue.Mbit, 8 * queue.Mbit}
		clients, received := []*station{newStation(t, rates[0]), newStation(t, rates[1])}, make([]atomic.Int64, 2)
		for i, client := range clients {
			conn := autoOn(t, client)
			go func() {
				b := make([]byte, 1500)
				for n, _, err := conn.ReadFrom(b); err == nil; n, _, err = conn.ReadFrom(b) {
					assert.Equal(t, 1222, n, "no probe or report is passed on")
					received[i].Add(1)
				}
			}()
		}
		found := map[string][]queue.Rate{} // over the last five seconds, since it falls in each dip
		for step := range 20_000 {         // now and then the queue of the start takes some seconds to go
			for _, client := range clients {
				_, err := server.WriteTo(make([]byte, 1222), client)
				require.NoError(t, err)
			}
			time.Sleep(time.Millisecond)
			if step >= 15_000 && step%100 == 0 {
				for _, path := range l.Paths() {
					found[path.Remote] = append(found[path.Remote], path.Rate)
				}
			}
		}
		for i, client := range clients {
			waits := client.modem.Stats().Delay
			assert.Greater(t, 500*float64(received[i].Load()), 0.9*float64(rates[i]))
			assert.Less(t, waits.Quantile(0.5), 25*time.Millisecond)
			reported := slices.Sorted(slices.Values(found[client.String()]))
			require.NotEmpty(t, reported)
			assert.InEpsilon(t, float64(rates[i]), float64(reported[len(reported)/2]), 0.1)
		}
	})
}

func TestAutoPacketConnGivesWayToAPeerThatDoesNotAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server, plain := autoOn(t, newStation(t, 0)), newStation(t, 0)
		defer plain.Close()
		for range 1000 {
			_, err := server.WriteTo(make([]byte, 1222), plain)
			require.NoError(t, err)
			time.Sleep(2 * time.Millisecond)
		}
		assert.Greater(t, plain.modem.Stats().Arrived.Bytes, uint64(900*1222))
	})
}

func TestAutoPacketConnSendsWhatIsQueuedOnShutdown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		far := newStation(t, 0)
		server, client := autoOn(t, newStation(t, 0)), autoOn(t, far)
		for range 30 {
			_, err := server.WriteTo(make([]byte, 1222), far)
			require.NoError(t, err)
		}
		flusher, ok := server.(interface{ Shutdown(context.Context) error })
		require.True(t, ok)
		require.NoError(t, flusher.Shutdown(t.Context()))
		require.NoError(t, client.SetReadDeadline(time.Now().Add(time.Second)))
		for range 30 {
			_, _, err := client.ReadFrom(make([]byte, 1500))
			require.NoError(t, err)
		}
		_, err := server.WriteTo(nil, far)
		assert.ErrorIs(t, err, net.ErrClosed)
	})
}

func TestAutoPacketConnKeepsNoQueueForLightOrIdlePeers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, idle := autoOn(t, newStation(t, 0)), runtime.NumGoroutine()
		write := func(peers, size int) {
			for port := range peers {
				_, err := conn.WriteTo(make([]byte, size), &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 1 + port})
				require.NoError(t, err)
			}
		}
		write(10_000, 100)
		assert.Less(t, runtime.NumGoroutine(), idle+50)
		write(200, 9000)
		assert.Greater(t, runtime.NumGoroutine(), idle+150)
		time.Sleep(31 * time.Second)
		assert.Less(t, runtime.NumGoroutine(), idle+50)
	})
}

func TestAutoPacketConnHasDeadlinesAndCloses(t *testing.T) {
	_, err := bandwidth.AutoPacketConn(nil)
	require.ErrorContains(t, err, "nil")
	conn, err := net.ListenPacket("udp4", "127.0.0.1:0")
	require.NoError(t, err)
	conn, err = bandwidth.AutoPacketConn(conn)
	require.NoError(t, err)
	require.NoError(t, conn.(interface{ SetReadBuffer(int) error }).SetReadBuffer(1<<16))
	both := func(want error) {
		_, err := conn.WriteTo([]byte("x"), conn.LocalAddr())
		assert.ErrorIs(t, err, want)
		_, _, err = conn.ReadFrom(make([]byte, 10))
		assert.ErrorIs(t, err, want)
	}
	require.NoError(t, conn.SetDeadline(time.Now()))
	both(os.ErrDeadlineExceeded)
	require.NoError(t, conn.SetDeadline(time.Time{}))
	both(nil)
	require.NoError(t, conn.Close())
	both(net.ErrClosed)
}
