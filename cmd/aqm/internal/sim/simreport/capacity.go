package simreport

import (
	"fmt"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
)

// unknownRate reports whether the bottleneck follows a trace or is behind a shaper.
func (c *Comparison) unknownRate() bool {
	l := c.File.Scenario.Links[c.bottleneck]
	return l.Capacity != nil || l.Shaper != nil
}

// lightView describes the light flows, and the buffer that a shaper is there to
// keep empty.
func (c *Comparison) lightView() (v view) {
	if !c.unknownRate() {
		return nil
	}
	quantiles := func(key, heading string, of func(*sim.Figures) *sim.Histogram) {
		for _, percent := range []float64{50, 95} {
			v = append(v, figure[*sim.Figures]{
				fmt.Sprintf("%s_p%g_ms", key, percent), fmt.Sprintf("%sp%g", heading, percent), 1,
				func(f *sim.Figures) float64 { return ms(of(f).Quantile(percent / 100)) },
			})
			heading = ""
		}
	}
	s, link := c.File.Scenario, c.bottleneck
	for i, class := range s.Classes {
		if class.Kind != sim.Probe {
			continue
		}
		quantiles("probe_delay", "light flow ms ", func(f *sim.Figures) *sim.Histogram { return &f.Classes[i].Delay })
		if s.Links[link].Capacity != nil {
			quantiles("probe_added", "added by load ms ", func(f *sim.Figures) *sim.Histogram { return &f.Links[link].Added })
		}
		v = append(v, figure[*sim.Figures]{"probe_loss_pct", "loss %", 2, func(f *sim.Figures) float64 { return f.Classes[i].LossPct }})
		break
	}
	if s.Links[link].Shaper != nil {
		quantiles("buffer_delay", "link's FIFO ms ", func(f *sim.Figures) *sim.Histogram { return &f.Buffers[link].Delay })
		v = append(v, figure[*sim.Figures]{"buffer_loss_pct", "loss %", 2, func(f *sim.Figures) float64 { return f.Buffers[link].LossPct }})
	}
	return v
}

// capacityPlots draws the capacity, the rate and the delay, and takes those series
// out of the map.
func (o Outcome) capacityPlots(series sim.Series) []report.Block {
	if series["capacity_mbps"] == nil {
		return nil
	}
	rates, delays := report.TimePlot("Capacity and rate", "Mbit/s"), report.TimePlot("Delay", "time in the queue (ms)")
	rates.Wide, delays.Wide = true, true
	for _, line := range []struct {
		plot       *report.Plot
		key, label string
	}{
		{&rates, "capacity_mbps", "capacity"},
		{&rates, "throughput_mbps", "carried"},
		{&rates, "shaper_mbps", "the shaper's rate"},
		{&delays, "delay_ms", "in the discipline"},
		{&delays, "buffer_delay_ms", "in the link's FIFO"},
	} {
		if values := series[line.key]; values != nil {
			line.plot.Series = append(line.plot.Series, smooth(o.line(line.label, values)))
			delete(series, line.key)
		}
	}
	return []report.Block{rates, delays}
}
