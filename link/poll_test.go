package link_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

func TestTryRecvKeepsToTheRate(t *testing.T) {
	withFIFO(t, 10, link.Config{Rate: 8 * queue.Mbit}, func(t *testing.T, r *rig) {
		r.send(size(1000), 1, 2, 3, 4)
		r.CloseSend()
		v, _, err := r.TryRecv()
		require.NoError(t, err)
		assert.Equal(t, 1, v)
		time.Sleep(ms - 1)
		_, _, err = r.TryRecv()
		assert.ErrorIs(t, err, link.ErrNotReady)
		time.Sleep(5 * ms)
		n, err := r.TryRecvBatch(make([]queue.Item[int], 10))
		require.NoError(t, err)
		assert.Equal(t, 3, n)
		_, _, err = r.TryRecv()
		assert.ErrorIs(t, err, link.ErrClosed)
	})
}

// selectAll receives in a select until the Link is closed, waking so much too late.
func (r *rig) selectAll(late time.Duration) (times []time.Duration) {
	for ready := r.Ready(); ; {
		if len(ready) == 0 {
			<-ready
			time.Sleep(late)
		} else {
			<-ready
		}
		if _, _, err := r.TryRecv(); errors.Is(err, link.ErrClosed) {
			return times
		} else if err == nil {
			times = append(times, r.now())
		}
	}
}

func TestSelect(t *testing.T) {
	for rate, want := range map[queue.Rate][]time.Duration{0: {0, 0, 0, 9 * ms}, 8 * queue.Mbit: {0, ms, 2 * ms, 9 * ms}} {
		withFIFO(t, 10, link.Config{Rate: rate}, func(t *testing.T, r *rig) {
			r.send(size(1000), 1, 2, 3)
			time.AfterFunc(9*ms, func() { _, _ = r.Send(context.Background(), 4, size(1000)) })
			time.AfterFunc(20*ms, r.CloseSend)
			assert.Equal(t, want, r.selectAll(0))
			assert.Equal(t, 20*ms, r.now())
			_, open := <-r.Ready()
			assert.False(t, open)
		})
	}
}

func TestLawSeesNoOvershootOfASelect(t *testing.T) {
	law := &witness{stage: queue.Departure}
	withLink(t, fifo[int](t, queue.Size{}, law), link.Config{Rate: 80 * queue.Mbit}, func(t *testing.T, r *rig) {
		go func() {
			defer r.CloseSend()
			for i := range 100 {
				time.Sleep(150 * time.Microsecond)
				_, _ = r.Send(context.Background(), i, size(1000))
			}
		}()
		assert.Len(t, r.selectAll(realSleep), 100)
		assert.Equal(t, make([]time.Duration, 100), law.waits)
	})
}

func TestSelectWakesForARateAndForClose(t *testing.T) {
	withFIFO(t, 10, link.Config{Rate: 8}, func(t *testing.T, r *rig) {
		r.send(size(1000), 1, 2, 3)
		time.AfterFunc(ms, func() { assert.NoError(t, r.SetRate(8000)) })
		time.AfterFunc(1500*ms, func() { r.Close() })
		times := r.selectAll(0)
		require.Len(t, times, 2)
		assert.InDelta(t, 1001*ms, times[1], float64(ms)/100)
		assert.Equal(t, 1500*ms, r.now())
	})
}

// At the first rate the second packet would wait for 12 s.
func TestBothWaysToWaitSeeACapRise(t *testing.T) {
	ways := map[string]func(*rig){
		"Recv": func(r *rig) { r.recv(1) },
		"Ready": func(r *rig) {
			<-r.Ready()
			_, _, err := r.TryRecv()
			assert.NoError(r.t, err)
		},
	}
	for name, wait := range ways {
		for _, rate := range []queue.Rate{0, queue.Gbit} {
			var limit atomic.Int64
			limit.Store(int64(queue.Kbit))
			peers := fair.PeerConfig{Rate: func(uint32) queue.Rate { return queue.Rate(limit.Load()) }} //nolint:staticcheck,nolintlint // It must go on working.
			q, err := fair.NewFQ[int](fair.FQConfig{Peers: &peers})
			require.NoError(t, err)
			withLink(t, q, link.Config{Rate: rate}, func(t *testing.T, r *rig) {
				r.send(size(1500), 1, 2)
				r.recv(1)
				time.AfterFunc(120*ms, func() { limit.Store(int64(queue.Gbit)) })
				wait(r)
				assert.InDelta(t, 150*ms, r.now(), float64(ms), "%s at %v", name, rate)
			})
		}
	}
}

func TestRecvIsNotLeftWaitingByAnIdleSelect(t *testing.T) {
	withFIFO(t, 10, link.Config{Rate: 8 * queue.Mbit}, func(t *testing.T, r *rig) {
		r.Ready()
		r.send(size(1000), 1, 2, 3)
		_, times := r.recv(3)
		assert.Equal(t, []time.Duration{0, ms, 2 * ms}, times)
	})
}

func TestRemovedRate(t *testing.T) {
	law := &witness{}
	withLink(t, fifo[int](t, queue.Size{}, law), link.Config{Rate: 8000}, func(t *testing.T, r *rig) {
		r.send(size(1000), make([]int, 1000)...)
		time.AfterFunc(ms, func() { assert.NoError(t, r.SetRate(0)) })
		_, times := r.recv(3)
		assert.Equal(t, []time.Duration{0, ms, ms}, times)
		assert.Zero(t, r.Stats().Rate)
		for range 500 { // a receiver that takes 80 Mbit/s
			time.Sleep(ms / 10)
			r.recv(1)
		}
		assert.InEpsilon(t, 80e6, float64(law.rate), 0.02)

		require.NoError(t, r.SetRate(8*queue.Mbit))
		_, times = r.recv(100)
		assert.Equal(t, 99*ms, times[99]-times[0])
		assert.Equal(t, 8*queue.Mbit, law.rate)
		assert.ErrorContains(t, r.SetRate(-1), "Rate")
	})
}

// gated is a Qdisc that holds its packets until it is opened.
type gated struct {
	queue.Qdisc[int]
	open bool
}

func (g *gated) Ready(now time.Duration) time.Duration {
	if !g.open {
		return queue.Never
	}
	return g.Qdisc.Ready(now)
}

func TestUpdateWakesAReceiver(t *testing.T) {
	q := &gated{Qdisc: fifo[int](t, queue.Size{}, nil)}
	withLink(t, q, link.Config{Rate: queue.Gbit}, func(t *testing.T, r *rig) {
		r.send(size(1), 1)
		time.AfterFunc(time.Hour, func() { r.Update(func(time.Duration) { q.open = true }) })
		_, times := r.recv(1)
		assert.Equal(t, time.Hour, times[0])
		synctest.Wait()
	})
}
