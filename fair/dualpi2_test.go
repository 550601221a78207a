package fair_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/queue"
)

func coded(c ecn.Codepoint) queue.Meta { return queue.Meta{Size: 1000, Flow: uint32(c), ECN: c} }

func TestCodepointsPickTheQueue(t *testing.T) {
	for c, want := range map[ecn.Codepoint][2]float64{ // without AnyECT, and with
		ecn.NotECT: {0, 0}, ecn.ECT0: {0, 1}, ecn.ECT1: {1, 1}, ecn.CE: {1, 1},
	} {
		for i, anyECT := range []bool{false, true} {
			q := newDual(t, fair.DualPI2Config{AnyECT: anyECT})
			q.offer(0, 1, coded(c))
			assert.Equal(t, want[i], q.reported("l4s_packets"), "%v, AnyECT %t", c, anyECT)
		}
	}
}

func TestStep(t *testing.T) {
	for name, c := range map[string]struct {
		config fair.DualPI2Config
		wait   time.Duration
		marked int // of five
	}{
		"at the threshold": {wait: ms},
		"above it":         {wait: ms + 1, marked: 5},
		"with a floor":     {config: fair.DualPI2Config{StepFloor: 2}, wait: 2 * ms, marked: 3},
		"in packets":       {config: fair.DualPI2Config{Step: queue.Packets(2)}, wait: 2 * ms, marked: 2},
	} {
		q := newDual(t, c.config)
		q.offer(0, 5, coded(ecn.ECT1))
		q.offer(0, 5, coded(ecn.ECT0))
		q.take(c.wait, 10)
		assert.EqualValues(t, c.marked, q.Stats().Marked.Packets, name)
	}
}

func TestClassicKeepsItsShare(t *testing.T) {
	q := newDual(t, fair.DualPI2Config{Limits: limit(10_000)})
	q.offer(0, 1000, coded(ecn.NotECT))
	q.offer(0, 5000, coded(ecn.ECT1))
	sent := q.take(0, 5000)
	assert.Equal(t, []int{1001, 1002, 1003}, numbers(sent[:3]))
	assert.InDelta(t, 500e3, bytesBy(sent, byFlow)[0], 2000)
}

// By Figure 8, a wait of 16, 32 and 48 ms gives
// p′ = 0.16·(1 + 17 + 33 ms) + 3.2·48 ms.
func TestCoupling(t *testing.T) {
	const base = 0.16*0.051 + 3.2*0.048
	q := newDual(t, fair.DualPI2Config{Limits: limit(10_000)})
	q.offer(0, 2000, coded(ecn.NotECT))
	for now := 16 * ms; now <= 48*ms; now += 16 * ms {
		q.offer(now, 1, coded(ecn.NotECT))
	}
	assert.InDelta(t, base*base, q.reported("probability"), 1e-12)
	assert.InDelta(t, 2*base, q.reported("l4s_probability"), 1e-12)

	q.offer(48*ms, 2000, coded(ecn.ECT1))
	q.take(48*ms, 5000)
	assert.InDelta(t, 2003*base*base, len(q.dropped), 1)
	assert.InDelta(t, 2000*2*base, q.Stats().Marked.Packets, 1)
}

func TestFloodThatIgnoresMarks(t *testing.T) {
	flood := func(c fair.DualPI2Config, codepoint ecn.Codepoint) (q *rig, wait time.Duration) {
		q = newDual(t, c)
		for now := time.Duration(0); now < 20*time.Second; now += ms {
			q.offer(now, 2, coded(codepoint))
			for _, item := range q.take(now, 1) {
				wait = now - item.Arrived
			}
		}
		return q, wait
	}
	for _, codepoint := range []ecn.Codepoint{ecn.NotECT, ecn.ECT0, ecn.ECT1} {
		for _, atArrival := range []bool{false, true} {
			q, wait := flood(fair.DualPI2Config{AtArrival: atArrival}, codepoint)
			assert.InDelta(t, 15*ms, wait, float64(3*ms), "%v, AtArrival %t", codepoint, atArrival)
			assert.Zero(t, q.Stats().Overflow.Packets)

			q.Flush(20 * time.Second)
			q.offer(365*24*time.Hour, 1, coded(codepoint))
			assert.Zero(t, q.reported("probability"), "after a year idle")
		}
	}
	q, wait := flood(fair.DualPI2Config{SpareECT: true}, ecn.ECT1)
	assert.Zero(t, q.Stats().Congestion.Packets)
	assert.Equal(t, 999*ms, wait)
}

func TestDualLimits(t *testing.T) {
	for _, l4s := range []int{0, 3, 10} {
		q := newDual(t, fair.DualPI2Config{})
		q.offer(0, l4s, coded(ecn.ECT1))
		q.offer(0, 10-l4s, coded(ecn.ECT0))
		require.NoError(t, q.Reconfigure(0, queue.Settings{Limit: queue.Packets(4)}))
		assert.Equal(t, 4, q.Len())
		assert.EqualValues(t, 6, q.Stats().Dropped.Packets)
	}
	q := newDual(t, fair.DualPI2Config{Limits: queue.Limits{Limit: queue.Bytes(3000)}})
	q.offer(0, 3, flow(1, 1400))
	assert.Equal(t, []int{3}, q.dropped)
}

func TestBadDualPI2Config(t *testing.T) {
	for want, c := range map[string]fair.DualPI2Config{
		"Target is 5p":        {Target: queue.Packets(5)},
		"Step is 100b":        {Step: queue.Bytes(100)},
		"Alpha is NaN":        {Alpha: math.NaN()},
		"Coupling is -2":      {Coupling: -2},
		"ClassicShare is 1.5": {ClassicShare: 1.5},
		"MaxRTT is -1ms":      {MaxRTT: -ms},
	} {
		_, err := fair.NewDualPI2[int](c)
		assert.ErrorContains(t, err, want)
	}
}

// A host that sleeps, and then dequeues at the true time, adds its sleep to the
// wait. The step then marks packets on a link that has room to spare.
func TestAHostThatWakesLate(t *testing.T) {
	const gap = 10 * time.Microsecond
	for _, sleep := range []time.Duration{500 * time.Microsecond, 1100 * time.Microsecond, 4 * ms} {
		q, err := fair.NewDualPI2[int](fair.DualPI2Config{})
		require.NoError(t, err)
		for now := gap; now <= 100*sleep; now += gap {
			q.Enqueue(now-gap/2, 0, queue.Meta{Size: 1500, ECN: ecn.ECT1})
			for now%sleep == 0 && q.Len() > 0 {
				q.Dequeue(now)
			}
		}
		s := q.Stats()
		marked := float64(s.Marked.Packets) / float64(s.Sent.Packets)
		t.Logf("waking every %v: %.0f %% marked", sleep, 100*marked)
		assert.InDelta(t, max(0, 1-float64(ms)/float64(sleep)), marked, 0.02)
	}
}

// At 500 kbit/s a packet takes 24 ms, which is above the target.
func TestAShortQueueIsSpared(t *testing.T) {
	for _, c := range []struct {
		standing int
		size     uint32
		spared   bool
	}{{1, 1500, true}, {3, 1500, true}, {5, 1500, false}, {30, 100, true}, {40, 100, false}, {2, 65000, true}} {
		for _, atArrival := range []bool{false, true} {
			q, host := newDual(t, fair.DualPI2Config{AtArrival: atArrival}), newDual(t, fair.DualPI2Config{})
			m, b := flow(1, c.size), queue.Backlog{Packets: c.standing - 1, Bytes: int64(c.standing-1) * int64(c.size), Wait: 23 * ms}
			for now := time.Duration(0); now < time.Minute; now += 24 * ms {
				q.offer(now+ms, c.standing-q.Len(), m)
				q.take(now+24*ms, 1)
				b.Sent.Add(m)
				host.Mark(now, m, b)
			}
			assert.Equal(t, c.spared, len(q.dropped) == 0, "%+v, AtArrival %t", c, atArrival)
			assert.Equal(t, c.spared, host.Stats().Dropped.Packets == 0, "%+v through Mark", c)
		}
	}
}

func TestAHostThatGivesWaitsAloneIsSignalled(t *testing.T) {
	q := newDual(t, fair.DualPI2Config{})
	for now := time.Duration(0); now < 10*time.Second; now += ms {
		q.Mark(now, flow(1, 1500), queue.Backlog{Wait: 50 * ms})
	}
	assert.NotZero(t, q.Stats().Dropped.Packets)
}
