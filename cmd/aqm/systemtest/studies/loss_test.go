package studies_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// The sample is the diagonal of the grid.
func TestDECHoldsItsTarget(t *testing.T) {
	var scenarios []sim.Scenario
	for i, rate := range []queue.Rate{10 * queue.Mbit, 30 * queue.Mbit, 50 * queue.Mbit} {
		for j, flows := range []int{50, 200, 1000} {
			if i != j && !testenv.Full() {
				continue
			}
			scenarios = append(scenarios, sim.Dumbbell{
				Qdisc: "dec target=150", Flows: flows, Rate: rate, RTT: 170 * time.Millisecond, Size: 500, Limit: 300, Duration: 120 * time.Second,
			}.Scenario())
		}
	}
	for i, r := range runAll(t, scenarios...) {
		rate, flows := scenarios[i].Links[0].Rate, scenarios[i].Classes[0].Flows
		t.Logf("%v, %d flows: %.0f packets", rate, flows, r.Links[0].QueueMean)
		assert.InEpsilon(t, 150, r.Links[0].QueueMean, 0.2, "%v, %d flows", rate, flows)
	}
}
