package reproduce

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
	"github.com/aqm/aqm/sim/fluid"
)

// A lab runs an experiment's simulations and collects what it finds.
type lab struct {
	ctx      context.Context
	packets  simulator
	brief    bool // five seeds, even where a file asks for more
	progress func(done float64)
	outcome  Outcome
}

// run simulates each scenario under every seed, and returns their runs in order.
// One large batch keeps the cores busier than many small ones.
func (l *lab) run(scenarios ...sim.Scenario) ([]runs, error) {
	return l.runOn(l.packets, seeds, scenarios)
}

// solve is run for the fluid model.
func (l *lab) solve(scenarios ...sim.Scenario) ([]runs, error) {
	return l.runOn(fluid.RunAll, seeds, scenarios)
}

func (l *lab) runOn(simulate simulator, n int, scenarios []sim.Scenario) ([]runs, error) {
	var all []sim.Scenario
	for _, s := range scenarios {
		all = append(all, s.Seeds(n)...)
	}
	results, err := simulate(l.ctx, all, l.progress)
	return slices.Collect(slices.Chunk(runs(results), n)), err
}

// claim records a statement of the paper, with the paper's figure and ours. It holds
// if every check is met.
func (l *lab) claim(claim, paper, measured string, checks ...check) {
	c := Claim{Experiment: l.outcome.Name, Claim: claim, Paper: paper, Measured: measured, Holds: true}
	for i, found := range checks {
		if found != met && !slices.Contains(checks[:i], found) {
			c.Holds, c.Measured = false, c.Measured+"; "+string(found)
		}
	}
	if !c.Holds {
		f := explain(c.Experiment, claim)
		c.Cause, c.Why = f.cause, f.why
	}
	l.outcome.Claims = append(l.outcome.Claims, c)
}

// ablate records what an add-on does to a figure of which less is better.
func (l *lab) ablate(addOn, figure, format string, with, without sample) {
	effect := map[check]string{met: "better", reversed: "worse", noise: "none"}[with.below(without)]
	l.outcome.Ablations = append(l.outcome.Ablations,
		Ablation{addOn, figure, fmt.Sprintf(format, with), fmt.Sprintf(format, without), effect})
}

// show adds text, tables and plots to the experiment's part of the HTML page.
func (l *lab) show(blocks ...report.Block) { l.outcome.Blocks = append(l.outcome.Blocks, blocks...) }

// overTime returns one of a result's time series for a plot, with X in seconds.
func overTime(name string, r *sim.Result, values []float64) report.Series {
	seconds := make([]float64, len(r.Series.Times))
	for i, t := range r.Series.Times {
		seconds[i] = t.Seconds()
	}
	return report.Series{Name: name, X: seconds, Y: values}
}

// level returns a dashed line at y, such as a target, along the whole of a run.
func level(name string, r *sim.Result, y float64) report.Series {
	end := r.Series.Times[len(r.Series.Times)-1].Seconds()
	return report.Series{Name: name, X: []float64{0, end}, Y: []float64{y, y}, Style: report.Dashed}
}

// timePlot returns a plot of series that came from overTime and level.
func timePlot(title, yLabel string, series ...report.Series) report.Plot {
	return report.Plot{Title: title, X: report.Axis{Label: "time (s)"}, Y: report.Axis{Label: yLabel, Zero: true}, Series: series}
}

// A spread describes the samples of a series that fall in a span of time.
type spread struct{ low, high, mean, deviation float64 } // the first two leave out 1 % at each end

func spreadBetween(r *sim.Result, values []float64, from, to time.Duration) (s spread) {
	first, _ := slices.BinarySearch(r.Series.Times, from)
	end, _ := slices.BinarySearch(r.Series.Times, to)
	values = slices.Sorted(slices.Values(values[first:end]))
	n := float64(len(values))
	for _, x := range values {
		s.mean, s.deviation = s.mean+x/n, s.deviation+x*x/n
	}
	return spread{values[len(values)/100], values[len(values)*99/100], s.mean, math.Sqrt(max(0, s.deviation-s.mean*s.mean))}
}

// reported returns the mean and the deviation of one of the first link's series,
// over the time that the figures cover.
func (r runs) reported(series string) (mean, deviation sample) {
	of := func(r *sim.Result) spread { return spreadBetween(r, r.Series.Links[0][series], r.From, r.To) }
	return r.read(func(r *sim.Result) float64 { return of(r).mean }), r.read(func(r *sim.Result) float64 { return of(r).deviation })
}
