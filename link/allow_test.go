package link_test

import (
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// With its overhead, a packet of 980 bytes takes a millisecond.
func TestAllowHoldsBulkPacketsButNotLightOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, err := aqm.New[int]("fq law=fifo")
		require.NoError(t, err)
		l, err := link.New(q, link.Config{Rate: 8 * queue.Mbit, Overhead: 20})
		require.NoError(t, err)
		defer l.Close()
		var (
			totals []uint64
			waits  []time.Duration
		)
		l.OnDepart(func(total uint64, waited time.Duration) { totals, waits = append(totals, total), append(waits, waited) })
		l.Allow(2500)
		for range 7 {
			_, _ = l.Send(t.Context(), 0, queue.Meta{Size: 980, Flow: 1})
		}
		go func() {
			for _, _, err := l.Recv(t.Context()); err == nil; _, _, err = l.Recv(t.Context()) {
				continue
			}
		}()
		queuedAfter := func(d time.Duration) int {
			time.Sleep(d)
			return l.Len()
		}
		const step = 100 * time.Millisecond
		assert.Equal(t, 4, queuedAfter(step))
		_, _ = l.Send(t.Context(), 0, queue.Meta{Size: 80, Flow: 2})
		assert.Equal(t, 4, queuedAfter(step))
		l.Allow(5000)
		assert.Equal(t, 2, queuedAfter(step))
		l.OnDepart(nil)
		assert.Equal(t, 0, queuedAfter(step))

		assert.Equal(t, []uint64{1000, 2000, 3000, 3100, 4100, 5100}, totals)
		assert.Equal(t, []time.Duration{0, time.Millisecond, 2 * time.Millisecond, 0, 2 * step, 2*step + time.Millisecond}, waits,
			"the time that it was held is not made up in a burst")
	})
}

// Each write finds the queue empty and the rate to spare, so it may bypass the queue.
func TestAllowHoldsASocketsWrites(t *testing.T) {
	q, err := aqm.New[*link.Datagram]("fifo")
	require.NoError(t, err)
	l, err := link.New(q, link.Config{Rate: 100 * queue.Gbit})
	require.NoError(t, err)
	socket, err := net.ListenPacket("udp4", "127.0.0.1:0")
	require.NoError(t, err)
	conn, err := link.NewPacketConn(socket, link.ConnConfig{Out: l})
	require.NoError(t, err)
	defer conn.Close()
	var total atomic.Uint64
	l.OnDepart(func(sent uint64, _ time.Duration) { total.Store(sent) })
	l.Allow(2500)
	for range 7 {
		_, err := conn.WriteTo(make([]byte, 1000-28), conn.LocalAddr())
		require.NoError(t, err)
	}
	assert.Equal(t, uint64(3000), total.Load())
	assert.Equal(t, 4, l.Len())
	l.Allow(7000)
	assert.Eventually(t, func() bool { return total.Load() == 7000 }, time.Minute, time.Millisecond)
}
