// Package simreport runs a scenario under several disciplines and seeds, and
// presents the outcome as JSON, tables, CSV series or an HTML page.
package simreport

import (
	"context"
	"slices"
	"strings"

	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/sim"
	"github.com/aqm/aqm/sim/fluid"
)

// A Comparison is the outcome of a scenario file.
type Comparison struct {
	File     *scenario.File
	Outcomes []Outcome
	// Priority adds the figures that set the flows with a loss requirement
	// beside the others. Run sets it if there are such flows.
	Priority bool
	// PerFlow adds the figures of each flow.
	PerFlow bool

	bottleneck int // the link that the headline figures describe
}

// An Outcome is the runs of one discipline. Only the first has time series.
type Outcome struct {
	Qdisc   string
	Results []*sim.Result
}

// Run makes all the runs that f asks for. Progress is as for [sim.RunAll].
func Run(ctx context.Context, f *scenario.File, progress func(done float64)) (*Comparison, error) {
	c := &Comparison{File: f}
	var runs []sim.Scenario
	for i, variant := range f.Variants() {
		seeds := variant.Seeds(f.Seeds)
		for j := 1; j < len(seeds); j++ {
			seeds[j].Sample = 0
		}
		runs = append(runs, seeds...)
		c.Outcomes = append(c.Outcomes, Outcome{Qdisc: variantName(f, i)})
	}
	runAll := sim.RunAll
	if f.Fluid {
		runAll = fluid.RunAll
	}
	results, err := runAll(ctx, runs, progress)
	if err != nil {
		return nil, err
	}
	for i := range c.Outcomes {
		c.Outcomes[i].Results = results[i*f.Seeds : (i+1)*f.Seeds]
	}
	c.Priority = slices.ContainsFunc(f.Scenario.Classes, func(class sim.Class) bool { return class.Requirement != 0 })
	c.bottleneck = busiest(results)
	return c, nil
}

func variantName(f *scenario.File, i int) string {
	if len(f.Qdiscs) > 0 {
		return f.Qdiscs[i].String()
	}
	var names []string
	for _, l := range f.Scenario.Links {
		names = append(names, l.Queue.Spec.String())
	}
	return strings.Join(slices.Compact(names), ", ")
}

// busiest returns the link at which packets wait longest, over all runs.
func busiest(results []*sim.Result) int {
	waits := make([]float64, len(results[0].Links))
	for _, r := range results {
		for i := range waits {
			waits[i] += r.Links[i].Delay.Mean().Seconds()
		}
	}
	return slices.Index(waits, slices.Max(waits))
}
