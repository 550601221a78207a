package link_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// A timekeeper is a law that notes how far the time that it is shown lags behind the clock.
type timekeeper struct {
	stage queue.Stage
	clock func() time.Duration
	lag   time.Duration // at the latest packet
}

func (k *timekeeper) Stage() queue.Stage { return k.stage }

func (k *timekeeper) Mark(now time.Duration, _ queue.Meta, _ *queue.Backlog) queue.Verdict {
	k.lag = k.clock() - now
	return queue.Pass
}

// pass moves n packets through a standing queue, one in each gap. It returns how many the
// law judged at a time gone by, and the worst lag.
func (k *timekeeper) pass(r *rig, n int, gap time.Duration) (stale int, worst time.Duration) {
	for range n {
		time.Sleep(gap)
		r.send(size(100), 0)
		r.recv(1)
		if k.lag > 0 {
			stale++
		}
		worst = max(worst, k.lag)
	}
	return stale, worst
}

func withTimekeeper(t *testing.T, c link.Config, test func(*testing.T, *rig, *timekeeper)) {
	for _, stage := range []queue.Stage{queue.Arrival, queue.Departure} {
		k := &timekeeper{stage: stage}
		withLink(t, fifo[int](t, queue.Packets(100), k), c, func(t *testing.T, r *rig) {
			k.clock = r.now
			r.send(size(100), 0, 0, 0)
			test(t, r, k)
		})
	}
}

func TestOnlyABusyLinkSharesReadings(t *testing.T) {
	for name, c := range map[string]struct {
		rate       queue.Rate
		gap, worst time.Duration
	}{
		"five million a second": {gap: 200, worst: 8 * 200}, // 16 calls are 8 packets
		"half a million":        {gap: 2000},
		"with a rate":           {rate: 100 * queue.Gbit, gap: 200},
	} {
		withTimekeeper(t, link.Config{Rate: c.rate}, func(t *testing.T, r *rig, k *timekeeper) {
			_, worst := k.pass(r, 2000, c.gap)
			assert.InDelta(t, c.worst, worst, float64(c.worst/8), name)
		})
	}
}

// Both ends stall, at each place between two readings in turn.
func TestSharedReadingsEndAtAStall(t *testing.T) {
	const bound = 500 * time.Microsecond
	withTimekeeper(t, link.Config{}, func(t *testing.T, r *rig, k *timekeeper) {
		for place := range 8 {
			for _, stall := range []time.Duration{bound / 2, bound + 1, time.Second} {
				shared, _ := k.pass(r, 1100+place, 200)
				assert.Positive(t, shared)
				stale, worst := k.pass(r, 20, stall)
				assert.LessOrEqual(t, worst, bound)
				if stall > bound {
					assert.Zero(t, stale)
				}
			}
		}
	})
}

func TestAWaitingReceiverEndsASharedReading(t *testing.T) {
	withTimekeeper(t, link.Config{}, func(t *testing.T, r *rig, k *timekeeper) {
		k.pass(r, 1100, 200)
		r.recv(3)
		time.AfterFunc(100*time.Microsecond, func() { r.send(size(100), 0) })
		r.recv(1)
		assert.Zero(t, k.lag)
	})
}
