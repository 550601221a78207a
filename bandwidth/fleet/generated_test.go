package fleet

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

var firstSeed = flag.Uint64("seed", 2000, "the first seed of the generated situations")

// A situation is a tree of plans. Its first parties are tenants, and each comes after its own.
type situation struct {
	rate    queue.Rate
	tenants int
	parent  []int // -1 at the top
	plans   []queue.Plan
}

// between draws evenly on a logarithmic scale.
func between(random *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, random.Float64())
}

func drawSituation(random *rand.Rand) situation {
	s := situation{rate: queue.Rate(between(random, 20e6, 1e9)), tenants: random.IntN(4)}
	for i := range s.tenants + 2 + random.IntN(9) {
		var p queue.Plan
		if random.IntN(3) == 0 {
			p.Cap = queue.Rate(float64(s.rate) * between(random, 0.03, 0.7))
		}
		if random.IntN(4) == 0 {
			p.Guarantee = queue.Rate(float64(s.rate) * between(random, 0.02, 0.4))
		}
		if p.Cap > 0 {
			p.Guarantee = min(p.Guarantee, p.Cap)
		}
		if random.IntN(2) == 0 {
			p.Weight = 1 + random.IntN(8)
		}
		s.plans = append(s.plans, p)
		s.parent = append(s.parent, random.IntN(min(i, s.tenants)+1)-1)
	}
	return s
}

func (s situation) named() plans {
	all := plans{}
	for i, p := range s.plans {
		plan := bandwidth.Plan{Write: p}
		if s.parent[i] >= 0 {
			plan.Tenant = strconv.Itoa(s.parent[i])
		}
		all[strconv.Itoa(i)] = plan
	}
	return all
}

// fluid returns each party's rate, if one machine served these demands as a fluid. It knows
// nothing of members, and finds each water level by bisection.
func (s situation) fluid(demands []float64) []float64 {
	wants, gets := slices.Clone(demands), make([]float64, len(demands))
	for i, p := range slices.Backward(s.plans) {
		if p.Cap > 0 {
			wants[i] = min(wants[i], float64(p.Cap))
		}
		if s.parent[i] >= 0 {
			wants[s.parent[i]] += wants[i]
		}
	}
	for parent := -1; parent < s.tenants; parent++ {
		rate := float64(s.rate)
		if parent >= 0 {
			rate = gets[parent]
		}
		low, high := -1.0, rate // levels below zero meet a part of each guarantee
		for range 100 {
			level, sum := (low+high)/2, 0.0
			for i, p := range s.plans {
				if s.parent[i] == parent {
					gets[i] = min(wants[i], float64(p.Guarantee)*min(1+level, 1)+max(level, 0)*float64(max(p.Weight, 1)))
					sum += gets[i]
				}
			}
			if sum > rate {
				high = level
			} else {
				low = level
			}
		}
	}
	return gets
}

// drawTraffic starts each client's traffic: none, paced or endless, and at one member, at a
// few or at all, evenly or skewed. It returns the demands.
func (s situation) drawTraffic(random *rand.Rand, r *rig, meters []*meter) []float64 {
	demands := make([]float64, len(s.plans))
	for i := s.tenants; i < len(s.plans); i++ {
		kind := random.IntN(6)
		if kind == 0 {
			continue
		}
		at := random.Perm(len(r.all))
		at = at[:[]int{1, 1 + random.IntN(len(at)), len(at)}[random.IntN(3)]]
		paced, skew := float64(s.rate)*between(random, 0.01, 0.5), []float64{1, 0.7}[random.IntN(2)]
		for k, member := range at {
			rate := paced / float64(len(at))
			if skew < 1 {
				rate = max(paced*(1-skew)*math.Pow(skew, float64(k)), paced/500)
			}
			endless := kind >= 4 || kind == 3 && k == 0 // the last is paced at its other members
			if endless {
				demands[i] = math.Inf(1)
				for range 1 + random.IntN(3) {
					r.offer(meters[i], strconv.Itoa(i), member, 0, int(between(random, 4e3, 1e6)))
				}
				continue
			}
			demands[i] += rate
			size := min(rate/8*between(random, 0.005, 0.1), 1e6)
			r.offer(meters[i], strconv.Itoa(i), member, queue.Rate(rate), max(int(size), 1))
		}
	}
	return demands
}

// deviations returns how far the total, and each party, was from the fluid in the 5 s that
// began 2 s after each of three changes of all the traffic.
func deviations(t *testing.T, seed uint64, members int) (totals, parties []float64) {
	random := rand.New(rand.NewPCG(seed, 0))
	s := drawSituation(random)
	simulate(t, members, bandwidth.Config{Write: s.rate}, s.named(), func(r *rig) {
		meters := make([]*meter, len(s.plans))
		for i := range meters {
			meters[i] = new(meter)
		}
		for change := range 3 {
			want := s.fluid(s.drawTraffic(random, r, meters))
			time.Sleep(2 * time.Second)
			got := rates(5*time.Second, meters...)
			r.stop()
			var wantTotal, gotTotal float64
			for i := range slices.Backward(got) {
				if s.parent[i] >= 0 {
					got[s.parent[i]] += got[i]
				} else {
					wantTotal, gotTotal = wantTotal+want[i]/1e6, gotTotal+got[i]
				}
				// One that is due under a hundredth of the rate is measured against that.
				off := math.Abs(got[i]*1e6-want[i]) / max(want[i], float64(s.rate)/100)
				if off > 0.05 {
					t.Logf("seed %d, change %d, party %d: %.3f Mbit/s for %.3f, of %v", seed, change, i, got[i], want[i]/1e6, s.rate)
				}
				if want[i] > 0 || got[i] > 0 {
					parties = append(parties, off)
				}
			}
			if wantTotal > 0 {
				totals = append(totals, math.Abs(gotTotal/wantTotal-1))
			}
		}
	})
	return totals, parties
}

func describe(deviations []float64) string {
	if len(deviations) == 0 {
		return "none"
	}
	slices.Sort(deviations)
	n := len(deviations)
	within, _ := slices.BinarySearch(deviations, 0.05)
	return fmt.Sprintf("%d of %d within 5 %%; median %.1f %%, 99th percentile %.1f %%, worst %.1f %%",
		within, n, 100*deviations[n/2], 100*deviations[n*99/100], 100*deviations[n-1])
}

// The aim is every share within 5 %, and the results tell how often it is missed. Seeds
// under 2000 were used to choose the constants.
func TestGeneratedFleetsFollowTheFluid(t *testing.T) {
	if testing.Short() {
		t.Skip("long simulations")
	}
	for members, seeds := range map[int][2]uint64{1: {1, 100}, 3: {3, 100}, 50: {1, 50}} {
		t.Run(strconv.Itoa(members), func(t *testing.T) {
			count := seeds[0]
			if testenv.Full() {
				count = seeds[1]
			}
			var totals, parties []float64
			for seed := range count {
				total, party := deviations(t, *firstSeed+seed, members)
				totals, parties = append(totals, total...), append(parties, party...)
			}
			t.Log("totals:", describe(totals))
			t.Log("clients and tenants:", describe(parties))
			assert.Less(t, slices.Max(totals), 0.05)
			within, _ := slices.BinarySearch(parties, 0.05)
			assert.GreaterOrEqual(t, within, len(parties)*95/100)
		})
	}
}
