package studies_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// heldOut is the first seed of the networks that the add-ons are judged on. They
// were tuned on seeds below it.
const heldOut = 2001

// A drawn network is one of a kind, from a seed.
type drawn struct {
	sim.Scenario
	rtt time.Duration
}

func (n drawn) String() string {
	bulk := n.Classes[0]
	return fmt.Sprintf("seed %d: %v, %v, %d %s", n.Seed, n.Links[0].Rate, n.rtt, bulk.Flows, bulk.CC)
}

// A kind of network gives the ranges that its members are drawn from.
type kind struct {
	mbps, rttMs, flows [2]float64
	stream             bool // a UDP stream states a loss requirement
	protected          bool // some of the bulk flows do
}

var (
	shortPaths = kind{mbps: [2]float64{5, 50}, rttMs: [2]float64{5, 60}, flows: [2]float64{2, 60}}
	midPaths   = kind{mbps: [2]float64{5, 50}, rttMs: [2]float64{60, 300}, flows: [2]float64{2, 60}}
	longPaths  = kind{mbps: [2]float64{5, 50}, rttMs: [2]float64{300, 800}, flows: [2]float64{2, 60}}
	crowds     = kind{mbps: [2]float64{5, 15}, rttMs: [2]float64{20, 80}, flows: [2]float64{30, 30}, stream: true}
	mixedPaths = kind{mbps: [2]float64{5, 30}, rttMs: [2]float64{100, 600}, flows: [2]float64{8, 40}, protected: true}
)

// draw returns the network of a seed. Each range is covered evenly in its logarithm.
func (k kind) draw(seed uint64) drawn {
	random := rand.New(rand.NewPCG(seed, 30))
	within := func(r [2]float64) float64 { return r[0] * math.Pow(r[1]/r[0], random.Float64()) }
	rtt := time.Duration(within(k.rttMs)) * time.Millisecond
	s := sim.Dumbbell{
		Rate: queue.Rate(within(k.mbps)*10) * queue.Mbit / 10, RTT: rtt, Flows: int(math.Round(within(k.flows))),
		CC: []string{"cubic", "cubic", "reno"}[random.IntN(3)], Size: 1500, Limit: 1000,
		Duration: max(120*time.Second, 600*rtt), Seed: seed,
	}.Scenario()
	if random.IntN(3) == 0 {
		s.Classes = append(s.Classes, sim.Class{Name: "web", Kind: sim.Web, Flows: 1 + random.IntN(20), Size: 1500, CC: "cubic", RTT: rtt})
	}
	if k.stream {
		s.Links[0].Queue.Limit = []int{100, 1000}[random.IntN(2)]
		s.Classes = append(s.Classes, sim.Class{
			Name: "stream", Kind: sim.UDP, RTT: rtt, Size: 200 + random.IntN(1300),
			Rate:        queue.Rate(within([2]float64{0.05, 0.25}) * float64(s.Links[0].Rate)),
			Requirement: []float64{0.001, 0.005, 0.01, 0.02}[random.IntN(4)],
		})
	}
	if k.protected {
		asking := s.Classes[0]
		asking.Name, asking.Requirement = "protected", []float64{0.001, 0.001, 0.005}[random.IntN(3)]
		asking.Flows = max(1, int(within([2]float64{0.1, 0.25})*float64(asking.Flows)))
		s.Classes[0].Flows -= asking.Flows
		s.Classes = append(s.Classes, asking)
	}
	return drawn{s, rtt}
}

// networks returns so many held-out networks, or unless whole studies are run, the sample.
func (k kind) networks(count, sample int) (all []drawn) {
	if !testenv.Full() {
		count = sample
	}
	for i := range uint64(count) {
		all = append(all, k.draw(heldOut+i))
	}
	return all
}
