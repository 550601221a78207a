package bandwidth_test

import (
	"fmt"
	"log"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

func ExamplePacketConn() {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	conn, err = bandwidth.PacketConn(conn, 20*queue.Mbit) // each way, shared equally between hosts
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

// A mirror is a net.PacketConn that reads what is written to it, on synctest's clock.
type mirror struct {
	net.PacketConn
	datagrams chan net.Addr
	closed    chan struct{}
}

const mirrored = 1250 - 28 // bytes; 10,000 bits with the headers

func (m mirror) WriteTo(b []byte, to net.Addr) (int, error) {
	m.datagrams <- to
	return len(b), nil
}

func (m mirror) ReadFrom([]byte) (int, net.Addr, error) {
	select {
	case from := <-m.datagrams:
		return mirrored, from, nil
	case <-m.closed:
		return 0, nil, net.ErrClosed
	}
}

func (m mirror) Close() error              { close(m.closed); return nil }
func (mirror) LocalAddr() net.Addr         { return &net.UDPAddr{} }
func (mirror) SetDeadline(time.Time) error { return nil }

func TestPacketConnSharesItsRateBetweenHosts(t *testing.T) {
	for _, direction := range []string{"write", "read"} {
		synctest.Test(t, func(t *testing.T) {
			inner := mirror{datagrams: make(chan net.Addr, 100), closed: make(chan struct{})}
			conn, err := bandwidth.PacketConn(inner, 10*queue.Mbit)
			require.NoError(t, err)
			var reader sync.WaitGroup
			got := map[byte]int{}
			reader.Go(func() {
				b := make([]byte, 1500)
				for _, from, err := conn.ReadFrom(b); err == nil; _, from, err = conn.ReadFrom(b) {
					got[from.(*net.UDPAddr).IP[3]]++
				}
			})
			sender := conn
			if direction == "read" {
				sender = inner
			}
			for i := range 2000 { // each host offers the whole rate, one of them from eight ports
				for host, ports := range []int{1, 8} {
					_, err := sender.WriteTo(make([]byte, mirrored), &net.UDPAddr{IP: net.IP{127, 0, 0, byte(host)}, Port: 1 + i%ports})
					require.NoError(t, err)
				}
				time.Sleep(time.Millisecond)
			}
			require.NoError(t, conn.Close())
			reader.Wait()
			assert.InDelta(t, 1000, got[0], 10, direction)
			assert.InDelta(t, 1000, got[1], 10, direction)
		})
	}
}

func TestPacketConnOfAUDPSocket(t *testing.T) {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	_, err = bandwidth.PacketConn(nil, 0)
	require.ErrorContains(t, err, "PacketConn is nil")
	_, err = bandwidth.PacketConn((*net.UDPConn)(nil), 0)
	require.ErrorContains(t, err, "is nil")
	_, err = bandwidth.PacketConn(socket, -1)
	require.ErrorContains(t, err, "Rate")

	conn, err := bandwidth.PacketConn(socket, 0)
	require.NoError(t, err)
	assert.IsType(t, new(link.Conn), conn)
	require.NoError(t, conn.Close())
	assert.ErrorIs(t, socket.Close(), net.ErrClosed)
}
