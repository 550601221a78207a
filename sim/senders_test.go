package sim_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// pathPackets is what 20 Mbit/s and 100 ms hold, in packets of 1000 bytes.
const pathPackets = 250

// alone runs one class from cold on such a path, behind a buffer that holds ten
// times as much.
func alone(t *testing.T, c sim.Class, until time.Duration) *sim.Result {
	c.Trace = true
	s := oneLink(20*queue.Mbit, c)
	s.Links[0].Queue.Limit, s.Warmup, s.Duration, s.Sample = 10*pathPackets, 0, until, 10*ms
	return simulate(t, s)
}

func TestHyStartEndsSlowStartOnceThePathIsFull(t *testing.T) {
	// A train of acknowledgements shows a full path at once. The rise in delay, which
	// is all that a paced sender has, shows a round trip later.
	for paced, most := range map[bool]float64{false: 1.25, true: 3} {
		r := alone(t, sim.Class{CC: "cubic", Paced: paced}, 2*second)
		window := slices.Max(r.Series.Flows[0][0]["cwnd"])
		assert.Greater(t, window, 0.9*pathPackets, "paced: %v", paced)
		assert.Less(t, window, most*pathPackets, "paced: %v", paced)
	}
	assert.Positive(t, alone(t, sim.Class{CC: "reno"}, 4*second).Links[0].Dropped, "plain slow start fills the buffer")
}

func TestPacingKeepsBurstsOutOfTheQueue(t *testing.T) {
	// Slow start sends two packets for each that leaves, so half of its last window
	// stands in the queue.
	longest := func(paced bool) time.Duration {
		return alone(t, sim.Class{Paced: paced, MaxWindow: 64}, 2*second).Links[0].Delay.Quantile(1)
	}
	const packetTime = 400 * time.Microsecond
	assert.InEpsilon(t, 32*packetTime, longest(false), 0.15)
	assert.Less(t, longest(true), 2*packetTime)
}

func TestInitialWindow(t *testing.T) {
	for packets, trips := range map[int]float64{10: 2, 11: 3, 30: 3, 31: 4} {
		s := oneTransfer(packets * 960)
		s.Classes[0].InitialWindow = 10
		assert.InDelta(t, trips*0.1, simulate(t, s).Classes[0].Completion.Mean().Seconds(), 0.002, "%d packets", packets)
	}
}

// The figures are those of "BBR: Congestion-Based Congestion Control" by Cardwell
// and others.
func TestBBR(t *testing.T) {
	r := alone(t, sim.Class{CC: "bbr"}, 15*second)
	queued, windows := r.Series.Links[0]["queue"], r.Series.Flows[0][0]["cwnd"]
	assert.InDelta(t, 1.9*pathPackets, slices.Max(queued[:200]), 0.2*pathPackets, "startup overshoots by up to two paths")
	assert.InDelta(t, 0.25*pathPackets, slices.Max(queued[300:1000]), 0.1*pathPackets, "a probe adds a quarter")
	assert.Less(t, slices.Min(queued[900:1000]), 10.0, "and is drained")
	assert.Equal(t, 4.0, slices.Min(windows[1000:1200]), "after 10 s it measures the empty path")

	s := oneLink(20*queue.Mbit, sim.Class{CC: "bbr"})
	s.Links[0].Loss = 0.05
	assert.Greater(t, simulate(t, s).Classes[0].GoodputMbps, 0.8*20, "random loss hardly slows it")
}

// dropOnce drops the first packet to have waited 200 ms.
type dropOnce struct{ done bool }

func (*dropOnce) Stage() queue.Stage { return queue.Departure }

func (d *dropOnce) Mark(_ time.Duration, _ queue.Meta, b *queue.Backlog) queue.Verdict {
	if d.done || b.Wait < 200*ms {
		return queue.Pass
	}
	d.done = true
	return queue.Drop
}

// Slow start doubles the queue while its first loss is being repaired. Linux's timer
// does not expire for that.
func TestCUBICRepairsALossBehindAGrowingQueue(t *testing.T) {
	law := func(uint64) (queue.Law, error) { return new(dropOnce), nil }
	for _, paced := range []bool{false, true} {
		r := simulate(t, sim.Scenario{
			Links:    []sim.Link{{Rate: 5 * queue.Mbit, Delay: 10 * ms, Queue: sim.Queue{Law: law}}},
			Classes:  []sim.Class{{CC: "cubic", RTT: 300 * ms, Size: 1500, Paced: paced}},
			Duration: 10 * second,
		})
		assert.EqualValues(t, 1, r.Classes[0].Retransmits, "paced: %v", paced)
		assert.Zero(t, r.Classes[0].Timeouts, "paced: %v", paced)
	}
}
