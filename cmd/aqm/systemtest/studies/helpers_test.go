package studies_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/sim"
)

// runAll simulates the scenarios on all cores.
func runAll(t *testing.T, scenarios ...sim.Scenario) []*sim.Result {
	t.Helper()
	if testing.Short() {
		t.Skip("a long simulation")
	}
	results, err := sim.RunAll(t.Context(), scenarios, nil)
	require.NoError(t, err)
	return results
}

// beside runs one scenario under each discipline.
func beside(t *testing.T, s sim.Scenario, specs ...aqm.Spec) []*sim.Result {
	t.Helper()
	scenarios := make([]sim.Scenario, 0, len(specs))
	for _, spec := range specs {
		scenarios = append(scenarios, s.WithQdisc(spec))
	}
	return runAll(t, scenarios...)
}

// meanDelay is the mean time in the first link's queue, in milliseconds.
func meanDelay(f *sim.Figures) float64 { return f.Links[0].Delay.Mean().Seconds() * 1e3 }

// used is the first link's utilization, in percent.
func used(f *sim.Figures) float64 { return f.Links[0].UtilizationPct }

// mean and p99 are of a class's time in all queues, in milliseconds.
func mean(f *sim.Figures, class string) float64 { return f.Class(class).Delay.Mean().Seconds() * 1e3 }

func p99(f *sim.Figures, class string) float64 {
	return f.Class(class).Delay.Quantile(0.99).Seconds() * 1e3
}

// publish prints the table of a whole study.
func publish(table string) {
	if testenv.Full() {
		fmt.Print("\n" + table)
	}
}
