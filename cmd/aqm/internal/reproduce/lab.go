package reproduce

import (
	"context"
	"slices"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
)

// A lab runs an experiment's simulations and collects what it finds.
type lab struct {
	ctx      context.Context
	progress func(done float64)
	outcome  Outcome
	setting  string // which form of the network is being judged, if there are several
}

// run simulates the scenarios on all cores, and returns their results in order.
// One large batch keeps the cores busier than many small ones.
func (l *lab) run(scenarios ...sim.Scenario) ([]*sim.Result, error) {
	return sim.RunAll(l.ctx, scenarios, l.progress)
}

// runSeeds is run with n seeds for each scenario. Give each of its results to
// sim.Across for a mean with its confidence interval.
func (l *lab) runSeeds(n int, scenarios ...sim.Scenario) ([][]*sim.Result, error) {
	var all []sim.Scenario
	for _, s := range scenarios {
		all = append(all, s.Seeds(n)...)
	}
	results, err := l.run(all...)
	return slices.Collect(slices.Chunk(results, n)), err
}

// claim records a statement of the paper, with the paper's figure and ours.
// holds must be computed from the run.
func (l *lab) claim(claim, paper, measured string, holds bool) {
	l.outcome.Claims = append(l.outcome.Claims, Claim{l.outcome.Name, l.titled(claim), paper, measured, holds})
}

// titled adds the setting, if there is one, to a claim or a caption.
func (l *lab) titled(text string) string {
	if l.setting == "" {
		return text
	}
	return text + " (" + l.setting + ")"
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
