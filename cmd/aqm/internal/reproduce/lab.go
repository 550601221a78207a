package reproduce

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/sim"
)

// A lab runs an experiment's simulations and collects what it finds.
type lab struct {
	ctx            context.Context
	packets, fluid simulator
	brief          bool // five seeds, even where a file asks for more
	progress       func(done float64)
	outcome        Outcome

	batchTaken bool // by the present part
	listing    bool // networks are only listed
	listed     []*scenario.File
}

// run simulates the files under every seed, and returns the runs by file and
// discipline. One large batch keeps the cores busier than many small ones.
func (l *lab) run(files ...*scenario.File) ([][]runs, error) {
	if l.batchTaken {
		return nil, errors.New("a part has a second batch, which would not be exported")
	}
	l.batchTaken = true
	if l.listing {
		l.listed = append(l.listed, files...)
		return nil, errListed
	}
	var all []sim.Scenario
	for _, f := range files {
		if l.brief {
			f.Seeds = seeds
		}
		for _, s := range f.Variants() {
			all = append(all, s.Seeds(f.Seeds)...)
		}
	}
	simulate := l.packets
	if files[0].Fluid {
		simulate = l.fluid
	}
	results, err := simulate(l.ctx, all, l.progress)
	if err != nil {
		return nil, err
	}
	byFile := make([][]runs, len(files))
	for i, f := range files {
		for range f.Variants() {
			byFile[i], results = append(byFile[i], results[:f.Seeds]), results[f.Seeds:]
		}
	}
	return byFile, nil
}

// ablate records what an add-on does to a figure of which less is better.
func (l *lab) ablate(addOn, figure, format string, with, without sample) {
	effect := map[miss]string{met: "better", reversed: "worse", noise: "none"}[with.below(without).miss]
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
