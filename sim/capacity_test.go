package sim_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// Three times 1500 bytes in 100 ms are 360 kbit/s, whatever the size of the packets.
func TestATracedLinkCarriesItsBytes(t *testing.T) {
	c, err := sim.NewCapacity(slices.Values([]time.Duration{30 * time.Millisecond, 30 * time.Millisecond, 100 * time.Millisecond}))
	require.NoError(t, err)
	for _, size := range []int{100, 1000, 1500, 4000} {
		r, err := sim.Run(t.Context(), sim.Scenario{
			Links:   []sim.Link{{Capacity: c, Queue: sim.Queue{Spec: "fifo"}}},
			Classes: []sim.Class{{Kind: sim.UDP, Rate: queue.Mbit, Size: size}}, Duration: 21 * time.Second, Warmup: time.Second,
		})
		require.NoError(t, err)
		assert.InEpsilon(t, 0.36, r.Links[0].ThroughputMbps, 0.01, size)
		assert.InDelta(t, 100, r.Links[0].UtilizationPct, 1, size)
	}
}

func TestAnExcerptCountsFromItsFirstInstant(t *testing.T) {
	const s = time.Second
	for period, instants := range map[time.Duration][]time.Duration{
		2 * s:  {1200 * s, 1201 * s, 1202 * s},
		3 * s:  {1.7e9 * s, 1.7e9*s + 3*s}, // since 1970
		10 * s: {9 * s, 10 * s},            // a short outage
		21 * s: {0, 20 * s, 21 * s},        // a long one
		40 * s: {20 * s, 40 * s},           // a slow link
		30 * s: {30 * s},
	} {
		c, err := sim.NewCapacity(slices.Values(instants))
		require.NoError(t, err)
		assert.Equal(t, period, c.Period(), instants)
	}
}

// With one instant every 100 ms, a packet that comes at random waits 50 ms.
func TestALoneLightFlowWaitsOnlyForTheTrace(t *testing.T) {
	c, err := sim.NewCapacity(slices.Values([]time.Duration{100 * time.Millisecond}))
	require.NoError(t, err)
	r, err := sim.Run(t.Context(), sim.Scenario{
		Links:   []sim.Link{{Capacity: c, Queue: sim.Queue{Spec: "fifo"}}},
		Classes: []sim.Class{{Kind: sim.Probe}}, Duration: 300 * time.Second,
	})
	require.NoError(t, err)
	assert.InDelta(t, 0.05, r.Classes[0].Delay.Mean().Seconds(), 0.003)
	assert.Zero(t, r.Links[0].Added.Quantile(0.99))
}

func TestAShaperAtAFixedRateKeepsTheLinksFIFOEmpty(t *testing.T) {
	r, err := sim.Run(t.Context(), sim.Scenario{
		Links:   []sim.Link{{Rate: 10 * queue.Mbit, Shaper: &sim.Shaper{Rate: 4 * queue.Mbit}, Queue: sim.Queue{Spec: "fifo"}}},
		Classes: []sim.Class{{Kind: sim.UDP, Rate: 8 * queue.Mbit}}, Duration: 10 * time.Second, Warmup: 5 * time.Second,
	})
	require.NoError(t, err)
	assert.InDelta(t, 40, r.Links[0].UtilizationPct, 0.5)
	assert.InDelta(t, 50, r.Links[0].LossPct, 2)
	assert.Zero(t, r.Buffers[0].Delay.Quantile(0.99))
}
