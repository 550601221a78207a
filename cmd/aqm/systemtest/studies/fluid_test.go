package studies_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
	"github.com/aqm/aqm/sim/fluid"
)

// The model applies to twenty flows or more, with windows of 1 to 25 packets,
// under a law that signals at random. This prints docs/results/data/simulator-fluid.csv.
func TestFluidQueueMatchesPackets(t *testing.T) {
	const ms = time.Millisecond
	specs := []aqm.Spec{"red", "red min=50 max=150", "ared", "pi", "pie", "rem", "lred", "kpi"}
	networks := []sim.Dumbbell{
		{Rate: 10 * queue.Mbit, RTT: 100 * ms, Flows: 20},
		{Rate: 15 * queue.Mbit, RTT: 60 * ms, Flows: 30, ECN: true},
		{Rate: 30 * queue.Mbit, RTT: 100 * ms, Flows: 20, ECN: true, CC: "surathkal"},
	}
	if testenv.Full() {
		networks = append(networks,
			sim.Dumbbell{Rate: 10 * queue.Mbit, RTT: 100 * ms, Flows: 50},
			sim.Dumbbell{Rate: 20 * queue.Mbit, RTT: 20 * ms, Flows: 20},
			sim.Dumbbell{Rate: 25 * queue.Mbit, RTT: 250 * ms, Flows: 120},
			sim.Dumbbell{Rate: 100 * queue.Mbit, RTT: 80 * ms, Flows: 800})
	}
	var table strings.Builder
	table.WriteString("| Network |")
	for _, spec := range specs {
		fmt.Fprintf(&table, " `%s` |", spec)
	}
	table.WriteString("\n|---|" + strings.Repeat("--:|", len(specs)))
	for _, d := range networks {
		d.Duration, d.Warmup = 120*time.Second, 40*time.Second
		name := fmt.Sprintf("%v, %v, %d flows, ECN %v %s", d.Rate, d.RTT, d.Flows, d.ECN, d.CC)
		fmt.Fprintf(&table, "\n| %s |", strings.TrimSpace(name))
		for i, packets := range beside(t, d.Scenario(), specs...) {
			solved, err := fluid.Run(t.Context(), d.Scenario().WithQdisc(specs[i]))
			require.NoError(t, err)
			want, got := packets.Links[0], solved.Links[0]
			assert.InEpsilon(t, want.QueueMean, got.QueueMean, 0.15, "%s: %s", specs[i], name)
			assert.InEpsilon(t, want.UtilizationPct, got.UtilizationPct, 0.15, "%s: %s", specs[i], name)
			fmt.Fprintf(&table, " %+.0f |", 100*(got.QueueMean/want.QueueMean-1))
		}
	}
	publish(table.String() + "\n")
}

// A million flows on 100 Gbit/s have the share of the link that 200 have on 20 Mbit/s.
func TestFluidCoreLinkMatchesItsScaleModel(t *testing.T) {
	small := runAll(t, sim.Dumbbell{Qdisc: "pi", Rate: 20 * queue.Mbit, Flows: 200, Duration: time.Minute}.Scenario())[0].Links[0]
	core, err := fluid.Run(t.Context(), sim.Dumbbell{Qdisc: "pi", Rate: 100 * queue.Gbit, Flows: 1_000_000, Limit: 1_000_000}.Scenario())
	require.NoError(t, err)
	assert.InEpsilon(t, small.QueueMean*5000, core.Links[0].QueueMean, 0.15)
	assert.InEpsilon(t, small.LossPct, core.Links[0].LossPct, 0.15)
	assert.InDelta(t, small.UtilizationPct, core.Links[0].UtilizationPct, 1)
}
