package bandwidth_test

import (
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// An overUDP shows nothing of its socket but the addresses, as DTLS and KCP do.
type overUDP struct{ net.Conn }

func (overUDP) LocalAddr() net.Addr { return &net.UDPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 5684} }

func TestRecordsOverAHiddenUDPSocketStayWhole(t *testing.T) {
	type wrapper = func(*bandwidth.Limiter, net.Conn) (io.Reader, io.Writer)
	for name, wrap := range map[string]wrapper{
		"Conn": func(l *bandwidth.Limiter, inner net.Conn) (io.Reader, io.Writer) {
			c := l.Conn(inner)
			return c, c
		},
		"Reader and Writer": func(l *bandwidth.Limiter, inner net.Conn) (io.Reader, io.Writer) {
			return l.Reader(inner, "ann"), l.Writer(inner, "ann")
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				near, far := net.Pipe() // whose Read returns at most one Write
				defer near.Close()
				r, w := wrap(limiter(t, bandwidth.Config{Read: 256 * queue.Kbit, Write: 256 * queue.Kbit}), overUDP{near})
				start, buffer := time.Now(), make([]byte, 1<<16)
				for _, size := range []int{1, 1100, 3000, 16 << 10} {
					record := randomBytes(1, size)
					for from, to := range map[io.Writer]io.Reader{w: far, far: r} {
						go func() { _, _ = from.Write(record) }()
						n, err := to.Read(buffer)
						require.NoError(t, err)
						require.Equal(t, size, n)
						require.Equal(t, record, buffer[:n])
					}
				}
				require.Greater(t, time.Since(start), time.Second, "20 KB each way, at 32 KB a second")
			})
		})
	}
}

func TestARecordOfOnePacketStaysWholeThroughADeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		c := limiter(t, bandwidth.Config{Read: 16 * queue.Kbit}).Conn(overUDP{near})
		defer c.Close()
		record, buffer := randomBytes(3, 1400), make([]byte, 1<<16)
		go func() { _, _ = far.Write(record) }()
		require.NoError(t, c.SetReadDeadline(time.Now().Add(400*ms)))
		_, err := c.Read(buffer)
		requireTimeout(t, err)
		require.NoError(t, c.SetReadDeadline(time.Time{}))
		n, err := c.Read(buffer)
		require.NoError(t, err)
		require.Equal(t, record, buffer[:n])
	})
}

// A QUIC stream is one such. Here 16 KB take two seconds, and the peer is never idle.
func TestAStreamOverAHiddenUDPSocketMeetsItsIdleDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		c := limiter(t, bandwidth.Config{Read: 64 * queue.Kbit}).Conn(overUDP{near})
		defer c.Close()
		data := randomBytes(2, 80_000)
		go func() { _, _ = far.Write(data) }()
		start, buffer := time.Now(), make([]byte, 32<<10)
		var got []byte
		for len(got) < len(data) {
			require.NoError(t, c.SetReadDeadline(time.Now().Add(time.Second)))
			n, err := c.Read(buffer)
			require.NoError(t, err)
			got = append(got, buffer[:n]...)
		}
		require.Equal(t, data, got)
		require.InEpsilon(t, 10, time.Since(start).Seconds(), 0.05, "80 KB, at 8 KB a second")
	})
}

func TestAStreamOverAHiddenUDPSocketLosesNothingToADeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		c := limiter(t, bandwidth.Config{Read: 256 * queue.Kbit}).Conn(overUDP{near})
		defer c.Close()
		data := randomBytes(2, 40_000)
		go func() {
			defer far.Close()
			_, _ = far.Write(data)
		}()
		require.NoError(t, c.SetReadDeadline(time.Now().Add(50*ms)))
		first := make([]byte, len(data))
		n, err := c.Read(first)
		require.NoError(t, err)
		_, err = c.Read(first[n:])
		requireTimeout(t, err)
		require.NoError(t, c.SetReadDeadline(time.Time{}))
		got, err := io.ReadAll(c) // whose first buffers are smaller than what is held
		require.NoError(t, err)
		require.Equal(t, data, append(first[:n], got...))
	})
}
