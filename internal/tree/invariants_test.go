package tree_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

// Random calls with extreme sizes, rates and gaps, from any origin of time. The model
// knows only which leaves are busy, and which of them nothing can keep back.
func TestNextIsABusyLeafWheneverOneMaySend(t *testing.T) {
	const tenants, leaves = 3, 12
	for seed, origin := range []time.Duration{0, -time.Hour, math.MinInt64 + 1, math.MaxInt64 / 2} {
		for _, config := range []tree.Config{{}, {Absence: 100 * ms, Overdraft: 15 * ms, HeadStart: 16 << 10}} {
			random, now, top := rand.New(rand.NewPCG(uint64(seed), 1)), origin, tree.New(config)
			upTo := func(most float64) int64 { return int64(math.Pow(most, random.Float64())) }
			var nodes [leaves + tenants]tree.Node
			var busy, capped [len(nodes)]bool
			var held [len(nodes)]time.Duration
			for id := len(nodes) - 1; id >= 0; id-- {
				nodes[id].Value, held[id] = id, now
				if id < leaves {
					nodes[leaves+id%tenants].Children().Add(&nodes[id])
				} else {
					top.Add(&nodes[id])
				}
			}
			for range 30_000 {
				now += time.Duration(upTo(1e10) - 1)
				id, leaf, size := random.IntN(len(nodes)), random.IntN(leaves), uint32(upTo(math.MaxUint32)-1)
				switch random.IntN(10) {
				case 0, 1:
					nodes[leaf].Wake(now, size)
					busy[leaf] = true
				case 2, 3:
					nodes[leaf].GoFirst(now, size)
					busy[leaf] = true
				case 4:
					nodes[leaf].Rest(now)
					busy[leaf] = false
				case 5:
					some := func(most float64) int64 { return upTo(most) * int64(random.IntN(2)) }
					plan := queue.Plan{Cap: queue.Rate(some(1e14)), Weight: int(some(queue.MaxWeight)), Burst: some(1e12)}
					if plan.Cap == 0 {
						plan.Guarantee = queue.Rate(some(1e14))
					}
					nodes[id].SetPlan(now, plan)
					capped[id] = plan.Cap > 0
				case 6:
					held[id] = []time.Duration{now, now, now + time.Second, queue.Never}[random.IntN(4)]
					nodes[id].Hold(now, held[id])
				case 7:
					top.Restart(now)
				}
				ready := top.Ready(now)
				n, _ := top.Next(now)
				if n == nil {
					require.Greater(t, top.Ready(now), now)
					for leaf := range leaves {
						tenant := leaves + leaf%tenants
						if busy[leaf] && !capped[leaf] && !capped[tenant] && max(held[leaf], held[tenant]) <= now {
							t.Fatalf("seed %d: leaf %d was passed over", seed, leaf)
						}
					}
					continue
				}
				if leaf = n.Value.(int); ready != now || leaf >= leaves || !busy[leaf] || max(held[leaf], held[leaves+leaf%tenants]) > now {
					t.Fatalf("seed %d: node %d may not send", seed, leaf)
				}
				n.Charge(now, size)
			}
		}
	}
}

// Virtual time wraps round after a terabyte, which a fast link carries in minutes.
func TestAMemberThatWasHeldForTerabytesHasItsShareAtOnce(t *testing.T) {
	const turn = 1 << 30
	for turns := 100; turns < 2200; turns += 100 {
		top := tree.New(tree.Config{})
		var held, busy tree.Node
		for _, n := range []*tree.Node{&held, &busy} {
			top.Add(n)
			n.Wake(0, turn)
		}
		held.Hold(0, queue.Never)
		serve := func(turns int) (toHeld int) {
			for range turns {
				n, _ := top.Next(0)
				n.Charge(0, turn)
				if n == &held {
					toHeld++
				}
			}
			return toHeld
		}
		serve(turns)
		held.Hold(0, 0)
		require.InDelta(t, 10, serve(20), 1, "after %d GB", turns)
	}
}
