package studies_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

var priorityLaws = []aqm.Spec{"qosr", "qosa", "aqa", "gqa", "pcpi", "dspcpi", "kpi", "wred", "rio"}

// A tenth of the flows ask for 1 % on a link that loses 5 % or more.
func TestPriorityLawsProtectWithoutStarving(t *testing.T) {
	const ms = time.Millisecond
	figures := make([][5][]float64, len(priorityLaws)) // by law, column and link
	for i, d := range sampleOf([]sim.Dumbbell{
		{Rate: 10 * queue.Mbit, RTT: 100 * ms, Flows: 50},
		{Rate: 10 * queue.Mbit, RTT: 100 * ms, Flows: 100},
		{Rate: 5 * queue.Mbit, RTT: 20 * ms, Flows: 20},
		{Rate: 1 * queue.Mbit, RTT: 100 * ms, Flows: 10},
		{Rate: 5 * queue.Mbit, RTT: 300 * ms, Flows: 60, Size: 1500, Limit: 100},
		{Rate: 5 * queue.Mbit, RTT: 80 * ms, Flows: 30, CC: "cubic"},
	}) {
		d.Priority, d.Requirement, d.Duration, d.Seed = d.Flows/10, 0.01, 100*time.Second, uint64(i+1)
		name := fmt.Sprintf("%v, %v, %d flows", d.Rate, d.RTT, d.Flows)
		require.GreaterOrEqual(t, beside(t, d.Scenario(), "red")[0].Links[0].LossPct, 5.0, name)
		for j, r := range beside(t, d.Scenario(), priorityLaws...) {
			law, link, ordinary, favoured := priorityLaws[j], r.Links[0], r.Class("ordinary"), r.Class("priority")
			gain := favoured.FlowGoodputMbps / ordinary.FlowGoodputMbps
			kept := ordinary.FlowGoodputMbps / (float64(d.Rate) / 1e6 / float64(d.Flows))
			assert.GreaterOrEqual(t, gain, 1.5, "%s: %s", law, name)
			assert.GreaterOrEqual(t, link.UtilizationPct, 90.0, "%s: %s", law, name)
			if law != "qosr" {
				assert.GreaterOrEqual(t, kept, 0.4, "%s: %s", law, name)
			}
			for column, x := range []float64{gain, 100 * kept, favoured.LossPct, ordinary.LossPct, link.UtilizationPct} {
				figures[j][column] = append(figures[j][column], x)
			}
		}
	}
	t.Log("| Law | Goodput, over an ordinary flow's | Fair share that ordinary flows keep (%) | Loss of those that ask (%) | Of the others (%) | Utilization (%) |")
	t.Log("|---|---|---|---|---|---|")
	for j, law := range priorityLaws {
		row := fmt.Sprintf("| `%s` |", law)
		for _, column := range figures[j] {
			row += fmt.Sprintf(" %.1f to %.1f |", slices.Min(column), slices.Max(column))
		}
		t.Log(row)
	}
}

// Flows that join a congested link, and state a requirement, are ahead within ten seconds.
func TestPriorityLawsReactInSeconds(t *testing.T) {
	s := sim.Dumbbell{Flows: 50, Priority: 5, Duration: 35 * time.Second, Warmup: 30 * time.Second}.Scenario()
	s.Classes[1].Start, s.Classes[1].Stagger = 25*time.Second, 0
	for i, r := range beside(t, s, priorityLaws...) {
		assert.Greater(t, r.Classes[1].FlowGoodputMbps, 1.5*r.Classes[0].FlowGoodputMbps, priorityLaws[i])
	}
}

// A second hop adds its alert to the first's, and the flow that crosses both gains.
func TestPriorityAlertCrossesHops(t *testing.T) {
	link := sim.Link{Rate: 4 * queue.Mbit, Delay: 10 * time.Millisecond}
	const rtt = 100 * time.Millisecond
	r := beside(t, sim.Scenario{
		Links: []sim.Link{link, link},
		Classes: []sim.Class{
			{Flows: 2, RTT: rtt}, {Flows: 2, RTT: rtt, Requirement: 0.01},
			{Flows: 16, RTT: rtt, RTTSpread: rtt / 10, To: 1}, {Flows: 16, RTT: rtt, RTTSpread: rtt / 10, From: 1, To: 2},
		},
		Duration: 60 * time.Second, Warmup: 20 * time.Second, Sample: 20 * time.Second,
	}, "gqa")[0]
	assert.Greater(t, r.Classes[1].FlowGoodputMbps, 1.5*r.Classes[0].FlowGoodputMbps)
	assert.Greater(t, r.Series.Classes[1]["alert"][2], 3.0)
	assert.Zero(t, r.Series.Classes[0]["alert"][2])
}
