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

func TestAPREDCountsLongFlowsAmongWebSessions(t *testing.T) {
	const ms = time.Millisecond
	type network struct {
		flows, reverse, size int
		rate                 queue.Rate
		rtt                  time.Duration
		heavyTail            bool
	}
	t.Log("| Long flows | Link | Web objects | Counted | Queue | With `flows` given |\n|---|---|---|---|---|---|")
	for _, n := range sampleOf([]network{
		{30, 20, 500, 5 * queue.Mbit, 100 * ms, false}, // Chen's §4.5
		{50, 20, 500, 10 * queue.Mbit, 120 * ms, false},
		{100, 20, 500, 12 * queue.Mbit, 250 * ms, false},
		{10, 0, 1500, 20 * queue.Mbit, 40 * ms, true},
		{200, 0, 1500, 50 * queue.Mbit, 80 * ms, true},
	}) {
		s := sim.Dumbbell{Flows: n.flows, Rate: n.rate, RTT: n.rtt, Size: n.size, Limit: 500}.Scenario()
		web, reverse, objects := s.Classes[0], s.Classes[0], "Pareto"
		web.Name, web.Kind, web.Flows, web.Think = "web", sim.Web, 2*n.flows, sim.Exponential(500*ms)
		if !n.heavyTail {
			web.Transfer, objects = sim.Exponential(12000), "exponential"
		}
		s.Classes, s.Sample = append(s.Classes, web), time.Second
		if n.reverse > 0 {
			reverse.Name, reverse.Flows, reverse.From = "reverse", n.reverse, 1
			s.Classes, s.Links[0].Return.Limit = append(s.Classes, reverse), 50
		}
		results := beside(t, s, "apred", aqm.Spec(fmt.Sprint("apred flows=", n.flows)))
		counted, alone, told := meanBetween(results[0], "flows", s.Warmup, s.Duration), &results[0].Links[0], &results[1].Links[0]
		t.Logf("| %d | %v, %v | %s | %.0f | %.0f ± %.0f | %.0f ± %.0f |",
			n.flows, n.rate, n.rtt, objects, counted, alone.QueueMean, alone.QueueStdDev, told.QueueMean, told.QueueStdDev)
		assert.InEpsilon(t, n.flows, counted, 0.25, "%+v", n)
		assert.Less(t, alone.QueueStdDev, 1.15*told.QueueStdDev, "%+v", n)
	}
}
