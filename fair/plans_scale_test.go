package fair_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

// manyPeers gives each a plan, and keeps one in every stride busy. It returns what those are due.
func manyPeers(t testing.TB, peers, stride int) (*tunnel, []float64) {
	const share = queue.Mbit
	rate := share * queue.Rate(peers/stride)
	random, n := rand.New(rand.NewPCG(3, 4)), newTunnel(t, flowQueues, fair.PeerConfig{}, rate, peers)
	var busy []queue.Plan
	for peer := range peers {
		plan := randomPlan(random, share)
		require.NoError(t, n.plans.Set(uint32(peer), plan))
		if peer%stride == 0 {
			busy = append(busy, plan)
			n.keepBusy(peer, 1000+random.Uint32N(500))
		}
	}
	return n, entitled(rate, busy)
}

func TestAHundredThousandPeers(t *testing.T) {
	if testing.Short() {
		t.Skip("runs millions of packets")
	}
	n, want := manyPeers(t, 100_000, 10)
	n.run(200 * ms)
	var got []float64
	for tenth := range slices.Chunk(n.measure(2*time.Second), 10) {
		got = append(got, tenth[0])
	}
	t.Logf("the peer furthest from its plan is off by %.2f %%", 100*worstError(want, got))
	assert.Less(t, worstError(want, got), 0.02)
	assert.Less(t, testenv.Allocations(func() { n.run(100 * ms) }), 5.0, "in 100,000 packets; the runtime may make a few")
}

func TestAnIdlePeerWithAPlanIsSmall(t *testing.T) {
	const peers = 100_000
	size := footprint(func() any {
		n := newTunnel(t, flowQueues, fair.PeerConfig{}, queue.Gbit, 0)
		for peer := range uint32(peers) {
			_ = n.plans.Set(peer, queue.Plan{Cap: queue.Mbit, Guarantee: queue.Kbit, Weight: 2})
			n.now += ms
			n.offer(1, flow(1, 1000).WithGroup(peer))
			n.Dequeue(n.now)
		}
		return n
	}) / peers
	t.Logf("%d bytes", size)
	assert.Less(t, size, int64(300))
}

// cycle sends packets. Each comes back after as many others as away holds, so that the
// arrival does not find its peer in the cache just because of the departure.
func (n *tunnel) cycle(laps int, away []queue.Meta) {
	for range laps {
		for i := range away {
			n.now = n.Ready(n.now)
			_, m, _ := n.Dequeue(n.now)
			n.now += n.rate.Time(int64(m.Size))
			if m, away[i] = away[i], m; m.Size > 0 {
				n.Enqueue(n.now, 0, m)
			}
		}
	}
}

// BenchmarkPlansTable prints docs/results/data/cost-plans.csv. It runs the loads by
// turns, so that all meet the same noise.
func BenchmarkPlansTable(b *testing.B) {
	const packets = 100_000
	loads := []struct {
		peers, busy int
		*tunnel
		away  []queue.Meta
		times []float64
	}{{peers: 100_000, busy: 100}, {peers: 100_000, busy: 1000}, {peers: 100_000, busy: 10_000}}
	for i := range loads {
		l := &loads[i]
		l.tunnel, _ = manyPeers(b, l.peers, l.peers/l.busy)
		l.away = make([]queue.Meta, l.busy/2)
	}
	for b.Loop() {
		for i := range loads {
			l := &loads[i]
			l.cycle(packets/2/len(l.away), l.away) // brings it back into the caches
			start := time.Now()
			l.cycle(packets/len(l.away), l.away)
			l.times = append(l.times, float64(time.Since(start))/packets)
		}
	}
	fmt.Print("\n| Peers with a plan | Busy | A packet (ns) | Times that with 100 |\n|--:|--:|--:|--:|\n")
	median := func(times []float64) float64 { return slices.Sorted(slices.Values(times))[len(times)/2] }
	for _, l := range loads {
		fmt.Printf("| %d | %d | %.0f | %.1f |\n", l.peers, l.busy, median(l.times), median(l.times)/median(loads[0].times))
	}
}
