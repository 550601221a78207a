package link_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/soak"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// Sockets and a device come and go on two Links, whose rates come and go too, so
// that each keeps changing between bypassing and queueing.
func TestSharingSoak(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	soak.Run(t, func(d time.Duration) {
		c := link.ConnConfig{Out: namedLink(t, "auto limit=200", 0), In: namedLink(t, "auto limit=200", 0), KeepOpen: true}
		anchor := echoing(t, c) // a TUN that closes last would close the Link
		end := time.Now().Add(d)
		var visitors sync.WaitGroup
		for _, visit := range []func(*testing.T, link.ConnConfig) func(){echoing, echoing, echoing, tunnelling} {
			random := rand.New(rand.NewPCG(random.Uint64(), 0))
			visitors.Go(func() {
				for time.Now().Before(end) {
					leave := visit(t, c)
					time.Sleep(time.Duration(random.IntN(40)) * ms)
					leave()
				}
			})
		}
		for ; time.Now().Before(end); time.Sleep(5 * ms) {
			assert.NoError(t, c.Out.SetRate(queue.Rate(random.IntN(3))*10*queue.Mbit))
			assert.NoError(t, c.In.SetRate(queue.Rate(random.IntN(3))*10*queue.Mbit))
		}
		visitors.Wait()
		anchor()
		for _, s := range []link.Stats{c.Out.Stats(), c.In.Stats()} {
			requireBalanced(t, s)
			require.Zero(t, s.Queued)
		}
	})
}

// A sequence checks that packets come whole and in order, though some are lost.
type sequence struct{ sent, seen uint32 }

func (s *sequence) next() []byte {
	s.sent++
	return bytes.Repeat(binary.BigEndian.AppendUint32(nil, s.sent), 250)
}

func (s *sequence) check(t *testing.T, packet []byte) {
	number := binary.BigEndian.Uint32(packet)
	assert.Equal(t, 250, bytes.Count(packet, packet[:4]), "two packets shared a buffer")
	assert.Greater(t, number, s.seen, "a packet overtook another")
	s.seen = number
}

// echoing starts a Conn that writes to itself.
func echoing(t *testing.T, c link.ConnConfig) (leave func()) {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	conn, err := link.NewConn(socket, c)
	require.NoError(t, err)
	var workers sync.WaitGroup
	var s sequence
	workers.Go(func() {
		for err := error(nil); !errors.Is(err, net.ErrClosed); time.Sleep(ms) {
			_, err = conn.WriteTo(s.next(), conn.LocalAddr())
		}
	})
	workers.Go(func() {
		b := make([]byte, 2000)
		for n, from, err := conn.ReadFrom(b); err == nil; n, from, err = conn.ReadFrom(b) {
			assert.Equal(t, conn.LocalAddr().String(), from.String())
			s.check(t, b[:n])
		}
	})
	return func() {
		ctx, cancel := context.WithTimeout(t.Context(), 2*ms)
		defer cancel()
		_ = conn.Shutdown(ctx) // in time or not
		workers.Wait()
	}
}

// A tickingDevice has a packet each millisecond.
type tickingDevice struct {
	sequence
	closed chan struct{}
}

func (d *tickingDevice) Read(bufs [][]byte, sizes []int, offset int) (int, error) {
	select {
	case <-time.After(ms):
		sizes[0] = copy(bufs[0][offset:], d.next())
		return 1, nil
	case <-d.closed:
		return 0, os.ErrClosed
	}
}

func (*tickingDevice) BatchSize() int { return 1 }
func (d *tickingDevice) Close() error { close(d.closed); return nil }

// tunnelling starts a TUN and its reader.
func tunnelling(t *testing.T, c link.ConnConfig) (leave func()) {
	device := &tickingDevice{closed: make(chan struct{})}
	tun, err := link.NewTUN(device, link.TUNConfig{Queue: c.Out})
	require.NoError(t, err)
	var reader sync.WaitGroup
	reader.Go(func() {
		for packet, err := readOne(tun); err == nil; packet, err = readOne(tun) {
			device.check(t, packet)
		}
	})
	return func() {
		assert.NoError(t, tun.Close())
		reader.Wait()
	}
}
