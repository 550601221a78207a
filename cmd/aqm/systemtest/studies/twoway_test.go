package studies_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// A twoWay is a link with TCP in both directions, and the queue on its way back.
type twoWay struct {
	name          string
	rate          queue.Rate
	size          int
	forward, back int
	ecn           bool
	returnQueue   sim.Queue
}

// The first is the sample.
var twoWays = []twoWay{
	{"20 and 5 flows, 10 Mbit/s, `ared` back", 10 * queue.Mbit, 1500, 20, 5, false, sim.Queue{Spec: "ared"}},
	{"5 and 5 flows, 20 Mbit/s, FIFO of 200 back", 20 * queue.Mbit, 1500, 5, 5, false, sim.Queue{Limit: 200}},
	{"100 and 20 flows, 10 Mbit/s, FIFO of 50 back", 10 * queue.Mbit, 500, 100, 20, false, sim.Queue{Limit: 50}},
	{"300 and 50 flows with ECN, 15 Mbit/s, `ared` back", 15 * queue.Mbit, 500, 300, 50, true, sim.Queue{Spec: "ared", ECN: true}},
}

func (n twoWay) scenario(rtt, spread, duration time.Duration) sim.Scenario {
	forward := sim.Class{Flows: n.forward, Size: n.size, ECN: n.ecn, RTT: rtt, RTTSpread: spread, Stagger: 2 * time.Second}
	back := forward
	back.Flows, back.From = n.back, 1
	return sim.Scenario{
		Links:   []sim.Link{{Rate: n.rate, Delay: (rtt - spread) / 2, Queue: sim.Queue{Limit: 1000, ECN: n.ecn}, Return: n.returnQueue}},
		Classes: []sim.Class{forward, back}, Duration: duration, Warmup: duration / 2, Sample: time.Second, Seed: 1,
	}
}

// Reverse traffic bunches acknowledgements, and the bursts look like a long path's swing.
func TestTwoWayShortPathsStayShort(t *testing.T) {
	t.Log("| Network | `ared` | `stred` | `pi` | `stpi` |\n|---|---|---|---|---|")
	for _, n := range sampleOf(twoWays) {
		s := n.scenario(10500*time.Microsecond, 9500*time.Microsecond, 200*time.Second)
		row := "| " + n.name
		for _, pair := range [][2]aqm.Spec{{"ared", "stred"}, {"pi", "stpi"}} {
			var queues [2]sim.Estimate
			for i, law := range pair {
				results := runAll(t, sampleOf(s.WithQdisc(law).Seeds(5))...)
				queues[i] = sim.Across(results, func(r *sim.Result) float64 { return r.Links[0].QueueMean })
				used := sim.Across(results, func(r *sim.Result) float64 { return r.Links[0].UtilizationPct })
				row += fmt.Sprintf(" | %.0f ± %.0f, %.1f %%", queues[i].Mean, queues[i].Margin, used.Mean)
			}
			assert.LessOrEqual(t, queues[1].Mean, queues[0].Mean+queues[0].Margin, "%s, %s", n.name, pair[1])
		}
		t.Log(row + " |")
	}
}

// The path shortens under the same connections, or others take their place. Only the
// second brings handshakes from which to learn of it.
func TestTwoWayTargetReturnsAfterLongPath(t *testing.T) {
	const ms, fall, allowed, span = time.Millisecond, 300 * time.Second, 120 * time.Second, 10 * time.Second
	t.Log("| Network | Law | Connections | At 900 ms | 120 s after the fall | Always at 100 ms |\n|---|---|---|---|---|---|")
	for _, n := range sampleOf(twoWays) {
		short := n.scenario(100*ms, 10*ms, fall+allowed)
		rerouted, replaced := n.scenario(900*ms, 10*ms, fall+allowed), n.scenario(900*ms, 10*ms, fall+allowed)
		rerouted.Links[0].Changes = []sim.Change{{At: fall, Delay: short.Links[0].Delay}}
		replaced.Links = short.Links
		for i, c := range short.Classes {
			replaced.Classes[i].Stop, c.Start = fall, fall
			replaced.Classes = append(replaced.Classes, c)
		}
		for _, law := range []aqm.Spec{"stred", "stpi"} {
			results := runAll(t, short.WithQdisc(law), rerouted.WithQdisc(law), replaced.WithQdisc(law))
			settled := meanBetween(results[0], "target", fall, fall+allowed)
			for i, how := range []string{"stay", "are replaced"} {
				after := meanBetween(results[i+1], "target", fall+allowed-span, fall+allowed)
				t.Logf("| %s | `%s` | %s | %.0f | %.0f | %.0f |", n.name, law, how, meanBetween(results[i+1], "target", fall-span, fall), after, settled)
				assert.Less(t, after, 1.5*settled, "%s, %s, connections %s", n.name, law, how)
			}
		}
	}
}
