package unknownrate_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

const (
	ms        = time.Millisecond
	second    = time.Second
	roundTrip = 50 * ms
)

// bulk is endless CUBIC flows that start as Linux's do.
func bulk(flows int) sim.Class {
	return sim.Class{Name: "bulk", Flows: flows, CC: "cubic", Size: 1500, InitialWindow: 10}
}

// loaded sends four bulk flows and a light one over l, through autorate and the
// default discipline.
func loaded(l sim.Link, duration time.Duration) sim.Scenario {
	l.Delay, l.Shaper = roundTrip/2, new(sim.Shaper)
	light := sim.Class{Name: "light", Kind: sim.Probe}
	return sim.Scenario{Links: []sim.Link{l}, Classes: []sim.Class{bulk(4), light}, Duration: duration, Seed: 1}
}

func fixed(rate queue.Rate, duration time.Duration, windows ...sim.Window) sim.Scenario {
	s := loaded(sim.Link{Rate: rate}, duration)
	s.Windows = windows
	return s
}

// seconds returns the window between two times.
func seconds(from, to float64) sim.Window {
	return sim.Window{From: time.Duration(from * 1e9), To: time.Duration(to * 1e9)}
}

func runAll(t *testing.T, scenarios ...sim.Scenario) []*sim.Result {
	t.Helper()
	results, err := sim.RunAll(t.Context(), scenarios, nil)
	require.NoError(t, err)
	return results
}

func used(f *sim.Figures) float64 { return f.Links[0].UtilizationPct }

// lightMs is a quantile of the light flow's time in all queues.
func lightMs(f *sim.Figures, q float64) float64 {
	return f.Class("light").Delay.Quantile(q).Seconds() * 1e3
}

// heading begins a Markdown table.
func heading(cells ...string) {
	fmt.Printf("\n| %s |\n|---%s|\n", strings.Join(cells, " | "), strings.Repeat("|--:", len(cells)-1))
}

func row(cells ...string) { fmt.Printf("| %s |\n", strings.Join(cells, " | ")) }
