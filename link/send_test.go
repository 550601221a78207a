package link_test

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

var pressing = link.Config{Backpressure: true}

func TestBackpressureKeepsOrderAndLosesNothing(t *testing.T) {
	withFIFO(t, 1, pressing, func(t *testing.T, r *rig) {
		for i := range 5 {
			r.sendBlocked(t.Context(), size(1), i)
		}
		assert.Equal(t, 1, r.Len())
		packets, _ := r.recv(5)
		assert.Equal(t, []int{0, 1, 2, 3, 4}, packets)
		assert.Empty(t, r.dropped)
	})
}

func TestSmallPacketsDoNotStarveALargeOne(t *testing.T) {
	withLink(t, fifo[int](t, queue.Bytes(1000), nil), pressing, func(t *testing.T, r *rig) {
		r.send(size(400), 1, 2)
		r.sendBlocked(t.Context(), size(900), 3)
		r.sendBlocked(t.Context(), size(100), 4)
		packets, _ := r.recv(4)
		assert.Equal(t, []int{1, 2, 3, 4}, packets)
	})
}

func TestCancelledSenderMakesWay(t *testing.T) {
	withLink(t, fifo[int](t, queue.Bytes(1000), nil), pressing, func(t *testing.T, r *rig) {
		ctx, cancel := context.WithCancel(t.Context())
		r.send(size(800), 1)
		large, small := r.sendBlocked(ctx, size(900), 2), r.sendBlocked(t.Context(), size(100), 3)
		cancel()
		assert.ErrorIs(t, <-large, context.Canceled)
		assert.NoError(t, <-small)
		assert.EqualValues(t, 2, r.Stats().Arrived.Packets)
	})
}

func TestPacketThatCanNeverFitDoesNotHang(t *testing.T) {
	withLink(t, fifo[int](t, queue.Bytes(1000), nil), pressing, func(t *testing.T, r *rig) {
		r.send(size(100), 1)
		huge := r.sendBlocked(t.Context(), size(7000), 2)
		r.sendBlocked(t.Context(), size(100), 3)
		packets, _ := r.recv(2)
		assert.Equal(t, []int{1, 3}, packets)
		assert.NoError(t, <-huge)
		assert.Equal(t, []int{2}, r.dropped[queue.Overflow])
	})
}

func TestRaisedLimitReleasesSenders(t *testing.T) {
	withFIFO(t, 1, pressing, func(t *testing.T, r *rig) {
		r.send(size(1), 1)
		blocked := r.sendBlocked(t.Context(), size(1), 2)
		require.NoError(t, r.Reconfigure(queue.Settings{Limit: queue.Packets(2)}))
		assert.NoError(t, <-blocked)
	})
}

func TestBatchLongerThanTheQueue(t *testing.T) {
	withFIFO(t, 2, pressing, func(t *testing.T, r *rig) {
		items := make([]queue.Item[int], 10)
		for i := range items {
			items[i].Value = i
		}
		taken := make(chan int)
		go func() {
			n, err := r.SendBatch(t.Context(), items)
			assert.ErrorIs(t, err, link.ErrClosed)
			taken <- n
		}()
		packets, _ := r.recv(5)
		assert.Equal(t, []int{0, 1, 2, 3, 4}, packets)
		synctest.Wait()
		require.NoError(t, r.Close())
		assert.Equal(t, 7, <-taken)
		assert.Equal(t, []int{5, 6}, r.dropped[queue.Flushed])
	})
}

func TestSlowClassDoesNotHoldUpOtherSenders(t *testing.T) {
	for _, rate := range []queue.Rate{0, queue.Gbit} {
		withLink(t, capped(t, 1), link.Config{Rate: rate, Backpressure: true}, func(t *testing.T, r *rig) {
			for range 200 {
				r.sendBlocked(t.Context(), size(1000).WithGroup(1), 0)
			}
			go r.drain(0)
			r.send(size(1000), make([]int, 50)...)
			assert.Less(t, r.now(), time.Millisecond)
		})
	}
}

// pair is a user's discipline that takes two packets.
type pair struct{ *queue.Queue[int] }

func (p pair) Fits(queue.Meta) bool { return p.Len() < 2 }

// trio is one that takes three, over flow queues.
type trio struct{ *fair.FQ[int] }

func (q *trio) Fits(queue.Meta) bool { return q.Len() < 3 }

func TestBatchWaitsAtEveryKindOfLimit(t *testing.T) {
	inner, err := queue.New[int](queue.Config{})
	require.NoError(t, err)
	flows, err := fair.NewFQ[int](fair.FQConfig{})
	require.NoError(t, err)
	holds := map[queue.Qdisc[int]]int{pair{inner}: 2, &trio{flows}: 3}
	for spec, n := range map[aqm.Spec]int{"auto limit=5": 5, "auto limit=3500b": 3, "fq law=fifo flow_limit=4": 4, "auto peers limit=6": 6} {
		q, err := aqm.New[int](spec)
		require.NoError(t, err)
		holds[q] = n
	}
	for q, want := range holds {
		synctest.Test(t, func(t *testing.T) {
			l, err := link.New(q, link.Config{Backpressure: true})
			require.NoError(t, err)
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			n, err := l.SendBatch(ctx, slices.Repeat([]queue.Item[int]{{Meta: size(1000)}}, 10))
			require.ErrorIs(t, err, context.DeadlineExceeded)
			require.Equal(t, want, n)
			require.Zero(t, l.Stats().Dropped)
		})
	}
}
