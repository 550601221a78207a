package studies_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// A trial is one of RFC 7928's scenarios, and the figures that judge it.
type trial struct {
	name    string
	format  string
	changes []sim.Change
	classes []sim.Class
	figures func(r *sim.Result) []float64
}

func trials() []trial {
	const second, milli = time.Second, time.Millisecond
	bulk := func(name string, flows int, rtt time.Duration) sim.Class {
		return sim.Class{Name: name, Flows: flows, Size: 1500, CC: "cubic", RTT: rtt, RTTSpread: rtt / 10, Stagger: 2 * second}
	}
	busyAndDelay := func(r *sim.Result) []float64 { return []float64{r.Links[0].UtilizationPct, meanDelay(&r.Figures)} }
	crowd := bulk("crowd", 40, 50*milli)
	crowd.Start, crowd.Stop = 100*second, 150*second
	var steps []sim.Change
	for i := range 14 {
		steps = append(steps, sim.Change{At: time.Duration(i+1) * 20 * second, Rate: []queue.Rate{5, 20}[i%2] * queue.Mbit})
	}
	return []trial{
		{name: "Steady load", format: "%.0f %%, %.0f ms", classes: []sim.Class{bulk("bulk", 8, 50*milli)}, figures: busyAndDelay},
		{name: "Long path", format: "%.0f %%, %.0f ms", classes: []sim.Class{bulk("bulk", 4, 600*milli)}, figures: busyAndDelay},
		{name: "Crowded long path", format: "%.0f %%, %.0f ms", classes: []sim.Class{bulk("bulk", 40, 600*milli)}, figures: busyAndDelay},
		{
			name: "Download", format: "%.1f s", classes: []sim.Class{download(time.Minute)},
			figures: func(r *sim.Result) []float64 { return []float64{r.Classes[0].Completion.Mean().Seconds()} },
		},
		{name: "Varying load", format: "%.0f %%, %.0f ms", classes: []sim.Class{bulk("bulk", 4, 50*milli), crowd}, figures: busyAndDelay},
		{name: "Varying capacity", format: "%.0f %%, %.0f ms", changes: steps, classes: []sim.Class{bulk("bulk", 8, 50*milli)}, figures: busyAndDelay},
		{
			name: "Bursts", format: "%.0f ms, %.0f ms",
			classes: []sim.Class{
				bulk("bulk", 2, 50*milli),
				{Name: "web", Kind: sim.Web, Flows: 5, Size: 1500, CC: "cubic", RTT: 50 * milli, Transfer: sim.Fixed(100_000)},
				{Name: "probe", Kind: sim.Probe, RTT: 50 * milli},
			},
			figures: func(r *sim.Result) []float64 {
				return []float64{r.Class("web").Completion.Mean().Seconds() * 1e3, r.Class("probe").Delay.Quantile(0.99).Seconds() * 1e3}
			},
		},
		{
			name: "Round-trip fairness", format: "%.2f",
			classes: []sim.Class{bulk("near", 4, 20*milli), bulk("far", 4, 200*milli)},
			figures: func(r *sim.Result) []float64 {
				return []float64{r.Class("far").GoodputMbps / r.Class("near").GoodputMbps}
			},
		},
		{
			name: "Unresponsive flow", format: "%.1f Mbit/s",
			classes: []sim.Class{bulk("bulk", 4, 50*milli), {Kind: sim.UDP, Size: 1500, Rate: 22 * queue.Mbit, RTT: 50 * milli}},
			figures: func(r *sim.Result) []float64 { return []float64{r.Class("bulk").GoodputMbps} },
		},
	}
}

// TestChoosing prints docs/results/data/rfc7928.csv, and checks the advice of
// docs/reference/disciplines.md.
func TestChoosing(t *testing.T) {
	specs := []aqm.Spec{"auto", "fq_codel", "fifo"}
	if testenv.Full() {
		specs = []aqm.Spec{"auto", "cake", "fq_codel", "codel", "pie", "predictor", "ared", "fifo"}
	}
	var table strings.Builder
	table.WriteString("| Scenario |")
	for _, spec := range specs {
		fmt.Fprintf(&table, " `%s` |", spec)
	}
	table.WriteString("\n|---|" + strings.Repeat("--:|", len(specs)))
	got := map[string]map[aqm.Spec][]float64{}
	for _, trial := range trials() {
		s := sim.Scenario{
			Links:   []sim.Link{{Rate: 20 * queue.Mbit, Delay: 5 * time.Millisecond, Queue: sim.Queue{Limit: 1000}, Changes: trial.changes}},
			Classes: trial.classes, Duration: 300 * time.Second, Warmup: 60 * time.Second, Seed: 1,
		}
		got[trial.name] = map[aqm.Spec][]float64{}
		fmt.Fprintf(&table, "\n| %s |", trial.name)
		for i, r := range beside(t, s, specs...) {
			got[trial.name][specs[i]] = trial.figures(r)
			fmt.Fprintf(&table, " %s |", cell(trial.format, trial.figures(r)))
		}
	}
	publish(table.String() + "\n")

	for _, name := range []string{"Steady load", "Varying load", "Varying capacity"} {
		assert.Greater(t, got[name]["auto"][0], 95.0, name)
		assert.Less(t, got[name]["auto"][1], got[name]["fifo"][1]/10, name)
	}
	assert.Greater(t, got["Long path"]["auto"][0], got["Long path"]["fq_codel"][0]+10)
	assert.Less(t, got["Bursts"]["auto"][1], 5.0, "a sparse flow waits for a few packets at most")
	assert.Greater(t, got["Unresponsive flow"]["auto"][0], 0.85*20*4/5, "four of five equal shares")
}
