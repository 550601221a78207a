package simreport

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
)

// maxLines is the most classes or flows that one plot can tell apart.
const maxLines = 8

// Page returns the tables and plots. The scenario must have set Sample.
func (c *Comparison) Page() *report.Page {
	subtitle := fmt.Sprintf("%s. Plots over time show seed %d.", c.network(), c.File.Scenario.Seed)
	page := &report.Page{Title: cmp.Or(c.File.Title, "Simulation"), Subtitle: subtitle}
	tables := c.tables()
	page.Add(report.Heading("Comparison"), tables[0].Table,
		c.overTime("Queue over time", "queue (packets)", "queue"), c.delayDistribution(), c.tradeOff())
	if len(tables) > 1 {
		page.Add(report.Heading("Details"))
	}
	for _, t := range tables[1:] {
		page.Add(t.Table)
	}
	for _, o := range c.Outcomes {
		page.Add(report.Heading(o.Qdisc))
		page.Add(c.insides(o)...)
	}
	return page
}

// line is one of the outcome's series, over time.
func (o Outcome) line(name string, values []float64) report.Series {
	return report.OverTime(name, o.Results[0].Series.Times, values)
}

func (c *Comparison) overTime(title, label, name string) report.Plot {
	plot := report.TimePlot(title, label)
	plot.Wide = true
	for _, o := range c.Outcomes {
		plot.Series = append(plot.Series, o.line(o.Qdisc, o.Results[0].Series.Links[c.bottleneck][name]))
	}
	return plot
}

func (c *Comparison) delayDistribution() report.Plot {
	plot := report.Plot{
		Title: "Delay distribution",
		X:     report.Axis{Label: "time in the queue (ms)", Zero: true},
		Y:     report.Axis{Label: "packets that waited no longer (%)", Zero: true},
	}
	for _, o := range c.Outcomes {
		var pooled sim.Histogram
		for _, r := range o.Results {
			pooled.Merge(&r.Links[c.bottleneck].Delay)
		}
		curve := report.Series{Name: o.Qdisc}
		for permille := 1.0; permille < 1000; permille += 2 {
			curve.X, curve.Y = append(curve.X, ms(pooled.Quantile(permille/1000))), append(curve.Y, permille/10)
		}
		plot.Series = append(plot.Series, curve)
	}
	return plot
}

func (c *Comparison) tradeOff() report.Plot {
	plot := report.Plot{
		Title: "Utilization against delay, a point for each seed",
		X:     report.Axis{Label: "mean time in the queue (ms)", Zero: true},
		Y:     report.Axis{Label: "utilization (%)"},
	}
	for _, o := range c.Outcomes {
		points := report.Series{Name: o.Qdisc, Style: report.Points}
		for _, r := range o.Results {
			link := &r.Links[c.bottleneck]
			points.X, points.Y = append(points.X, ms(link.Delay.Mean())), append(points.Y, link.UtilizationPct)
		}
		plot.Series = append(plot.Series, points)
	}
	return plot
}

// insides plots one discipline's queue, the values that it adapts, and how the
// traffic fared.
func (c *Comparison) insides(o Outcome) []report.Block {
	r := o.Results[0]
	series := maps.Clone(r.Series.Links[c.bottleneck])
	lengths := report.TimePlot("Queue", "packets")
	for _, name := range []string{"queue", "average", "target"} {
		if series[name] != nil {
			lengths.Series = append(lengths.Series, o.line(name, series[name]))
		}
	}
	plots := append(o.capacityPlots(series), lengths)
	for _, name := range []string{"queue", "average", "target", "delay_ms", "utilization_pct", "loss_pct", "mark_pct"} {
		delete(series, name)
	}
	for _, name := range slices.Sorted(maps.Keys(series)) {
		if values := series[name]; varies(values[len(values)/20:]) {
			plots = append(plots, report.TimePlot(name, name, o.line(name, values)))
		}
	}

	goodput := report.TimePlot("Goodput", "Mbit/s")
	for i, class := range r.Classes[:min(len(r.Classes), maxLines)] {
		goodput.Series = append(goodput.Series, smooth(o.line(class.Name, r.Series.Classes[i]["goodput_mbps"])))
		windows := report.TimePlot("Congestion windows of "+class.Name, "segments")
		for j, flow := range r.Series.Flows[i] {
			if j < maxLines && flow["cwnd"] != nil {
				windows.Series = append(windows.Series, o.line(fmt.Sprint("flow ", j+1), flow["cwnd"]))
			}
		}
		if mean := r.Series.Classes[i]["cwnd"]; mean != nil {
			windows.Series = append(windows.Series, o.line("mean of the fluid model", mean))
		}
		if windows.Series != nil {
			plots = append(plots, windows)
		}
	}
	return append(plots, goodput)
}

// varies reports whether values differ by more than rounding.
func varies(values []float64) bool {
	low, high := slices.Min(values), slices.Max(values)
	return !(high-low <= 1e-3*high) // a NaN shows a gap, which is worth a plot
}

// smooth averages a rate over spans long enough to show its trend.
func smooth(s report.Series) report.Series {
	const points = 200
	out, step := report.Series{Name: s.Name}, max(1, len(s.Y)/points)
	for end := step; end <= len(s.Y); end += step {
		var sum float64
		for _, y := range s.Y[end-step : end] {
			sum += y
		}
		out.X, out.Y = append(out.X, s.X[end-1]), append(out.Y, sum/float64(step))
	}
	return out
}
