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

	base []*sim.Result // if set, every figure is the difference from these
}

// Run makes all the runs that f asks for. Progress is as for [sim.RunAll].
func Run(ctx context.Context, f *scenario.File, progress func(done float64)) (*Comparison, error) {
	all, err := runAll(ctx, []*scenario.File{f}, progress)
	if err != nil {
		return nil, err
	}
	return all[0], nil
}

// runAll runs files that have the same links and simulator, all side by side.
func runAll(ctx context.Context, files []*scenario.File, progress func(done float64)) ([]*Comparison, error) {
	var runs []sim.Scenario
	for _, f := range files {
		for _, variant := range f.Variants() {
			seeds := variant.Seeds(f.Seeds)
			for j := 1; j < len(seeds); j++ {
				seeds[j].Sample = 0
			}
			runs = append(runs, seeds...)
		}
	}
	simulate := sim.RunAll
	if files[0].Fluid {
		simulate = fluid.RunAll
	}
	results, err := simulate(ctx, runs, progress)
	if err != nil {
		return nil, err
	}
	var all []*Comparison
	bottleneck := busiest(results)
	for _, f := range files {
		c := &Comparison{File: f, bottleneck: bottleneck}
		c.Priority = slices.ContainsFunc(f.Scenario.Classes, func(class sim.Class) bool { return class.Requirement != 0 })
		for i := range f.Variants() {
			c.Outcomes = append(c.Outcomes, Outcome{Qdisc: variantName(f, i), Results: results[:f.Seeds]})
			results = results[f.Seeds:]
		}
		all = append(all, c)
	}
	return all, nil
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
