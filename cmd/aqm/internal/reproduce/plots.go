package reproduce

import (
	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
)

// plotOverTime draws one series of the first seed for each of the laws.
func plotOverTime(title, unit string, series func(*sim.Result) []float64, laws ...lawRuns) report.Plot {
	plot := report.TimePlot(title, unit)
	for _, law := range laws {
		r := law.runs[0]
		plot.Series = append(plot.Series, report.OverTime(law.name, r.Series.Times, series(r)))
	}
	return plot
}

// ofLink picks a series of the first link.
func ofLink(series string) func(*sim.Result) []float64 {
	return func(r *sim.Result) []float64 { return r.Series.Links[0][series] }
}

// ofClass picks a series of a class.
func ofClass(class int, series string) func(*sim.Result) []float64 {
	return func(r *sim.Result) []float64 { return r.Series.Classes[class][series] }
}

// plot draws a series of the first link under some of the study's laws.
func (s *study) plot(series, unit string, laws ...int) report.Plot {
	return plotOverTime(s.Title, unit, ofLink(series), s.laws(laws...)...)
}

// level returns a dashed line at y, such as a target, along the whole of a run.
func level(name string, r *sim.Result, y float64) report.Series {
	end := r.Series.Times[len(r.Series.Times)-1].Seconds()
	return report.Series{Name: name, X: []float64{0, end}, Y: []float64{y, y}, Style: report.Dashed}
}
