package simreport

import (
	"cmp"
	"slices"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/internal/units"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// plotted labels the figures that a sweep plots, by their keys.
var plotted = map[string]string{
	"utilization_pct": "utilization (%)",
	"loss_pct":        "loss (%)",
	"delay_mean_ms":   "mean time in the queue (ms)",
	"delay_p99_ms":    "99th percentile of that time (ms)",
}

// Page returns the tables, and plots of the main figures and their differences
// against the setting.
func (s *Sweep) Page() *report.Page {
	page := &report.Page{Title: s.title(), Subtitle: s.network() + ". Bars are 95 % intervals, where there are several seeds."}
	page.Add(report.Heading("Plots"))
	for _, f := range s.Points[0].headline() {
		if label := plotted[f.key]; label != "" {
			page.Add(s.plots(f, label)...)
		}
	}
	page.Add(report.Heading("Tables"))
	for _, t := range s.tables() {
		page.Add(t.Table)
	}
	return page
}

// plots returns a figure against the setting, and its differences.
func (s *Sweep) plots(f figure[*sim.Figures], label string) []report.Block {
	axis, xs := s.axis()
	order := make([]int, len(xs))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(xs[a], xs[b]) })

	figures := report.Plot{Title: label, X: axis, Y: report.Axis{Label: label}}
	differences := report.Plot{Title: differenceCaption(s.baselineName()), X: axis, Y: report.Axis{Label: label, Zero: true}}
	for j, name := range s.qdiscs {
		line := report.Series{Name: name, Style: report.LinePoints}
		difference := line
		for _, i := range order {
			o := s.Points[i].Outcomes[j]
			base, _ := s.baseline(i, j)
			extend(&line, xs[i], o.estimate(measured, f))
			extend(&difference, xs[i], o.less(base).estimate(measured, f))
		}
		figures.Series, differences.Series = append(figures.Series, line), append(differences.Series, difference)
	}
	return []report.Block{figures, differences}
}

func extend(line *report.Series, x float64, y sim.Estimate) {
	line.X, line.Y, line.Margin = append(line.X, x), append(line.Y, y.Mean), append(line.Margin, y.Margin)
}

// scales are the kinds of value that have a place on an axis.
var scales = []struct {
	unit string
	read func(text string) (float64, error)
}{
	{"", units.Number},
	{" (ms)", func(text string) (float64, error) { d, err := units.Time(text); return ms(d), err }},
	{" (packets)", units.Packets},
	{" (Mbit/s)", func(text string) (float64, error) { r, err := queue.ParseRate(text); return float64(r) / 1e6, err }},
	{" (bytes)", units.Bytes},
}

// axis places the values: by their size if they are all of one kind, and otherwise
// in the order given.
func (s *Sweep) axis() (report.Axis, []float64) {
	xs := make([]float64, len(s.Values))
	for _, scale := range scales {
		var err error
		for i := 0; err == nil && i < len(xs); i++ {
			xs[i], err = scale.read(s.Values[i])
		}
		if low := slices.Min(xs); err == nil {
			return report.Axis{Label: s.Setting + scale.unit, Log: low > 0 && slices.Max(xs) >= 10*low}, xs
		}
	}
	for i := range xs {
		xs[i] = float64(i)
	}
	return report.Axis{Label: s.Setting, Names: s.Values}, xs
}
