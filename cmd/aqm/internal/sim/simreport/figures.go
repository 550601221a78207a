package simreport

import (
	"time"

	"github.com/aqm/aqm/sim"
)

// A figure is one number about a T.
type figure[T any] struct {
	key      string // in JSON
	heading  string // in tables; "" to leave it out of them
	decimals int    // in tables
	of       func(T) float64
}

func ms(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// through turns figures about an inner thing into figures about what holds it.
func through[Outer, Inner any](pick func(Outer) Inner, figures []figure[Inner]) []figure[Outer] {
	outer := make([]figure[Outer], len(figures))
	for i, f := range figures {
		outer[i] = figure[Outer]{f.key, f.heading, f.decimals, func(o Outer) float64 { return f.of(pick(o)) }}
	}
	return outer
}

func timeFigures(name string) []figure[*sim.Histogram] {
	return []figure[*sim.Histogram]{
		{name + "_mean_ms", name + " ms", 1, func(h *sim.Histogram) float64 { return ms(h.Mean()) }},
		{name + "_p50_ms", "p50", 1, func(h *sim.Histogram) float64 { return ms(h.Quantile(0.5)) }},
		{name + "_p99_ms", "p99", 1, func(h *sim.Histogram) float64 { return ms(h.Quantile(0.99)) }},
	}
}

var linkFigures = append([]figure[*sim.LinkFigures]{
	{"utilization_pct", "utilization %", 1, func(l *sim.LinkFigures) float64 { return l.UtilizationPct }},
	{"throughput_mbps", "", 0, func(l *sim.LinkFigures) float64 { return l.ThroughputMbps }},
	{"loss_pct", "loss %", 2, func(l *sim.LinkFigures) float64 { return l.LossPct }},
	{"mark_pct", "marks %", 2, func(l *sim.LinkFigures) float64 { return l.MarkPct }},
	{"queue_mean", "queue", 1, func(l *sim.LinkFigures) float64 { return l.QueueMean }},
	{"queue_stddev", "std dev", 1, func(l *sim.LinkFigures) float64 { return l.QueueStdDev }},
}, through(func(l *sim.LinkFigures) *sim.Histogram { return &l.Delay }, timeFigures("delay"))...)

var flowFigures = []figure[*sim.Traffic]{
	{"goodput_mbps", "goodput Mbit/s", 3, func(t *sim.Traffic) float64 { return t.GoodputMbps }},
	{"loss_pct", "loss %", 2, func(t *sim.Traffic) float64 { return t.LossPct }},
	{"mark_pct", "marks %", 2, func(t *sim.Traffic) float64 { return t.MarkPct }},
	{"timeouts", "timeouts", 0, func(t *sim.Traffic) float64 { return float64(t.Timeouts) }},
}

var (
	classFigures = append(append(
		through(func(c *sim.ClassFigures) *sim.Traffic { return &c.Traffic }, flowFigures),
		[]figure[*sim.ClassFigures]{
			{"flow_goodput_mbps", "per flow", 3, func(c *sim.ClassFigures) float64 { return c.FlowGoodputMbps }},
			{"fairness", "fairness", 3, func(c *sim.ClassFigures) float64 { return c.Fairness }},
		}...),
		through(func(c *sim.ClassFigures) *sim.Histogram { return &c.Delay }, timeFigures("delay"))...)

	webFigures = append([]figure[*sim.ClassFigures]{
		{"transfers", "transfers", 0, func(c *sim.ClassFigures) float64 { return float64(c.Completion.Count()) }},
	}, through(func(c *sim.ClassFigures) *sim.Histogram { return &c.Completion }, timeFigures("completion"))...)
)

// A view is the figures of a window.
type view = []figure[*sim.Figures]

func (c *Comparison) headline() view {
	return append(linkView(c.bottleneck),
		figure[*sim.Figures]{"fairness", "fairness", 3, func(f *sim.Figures) float64 { return f.Fairness }})
}

// summary is the headline, with the figures that the network adds to it in JSON.
func (c *Comparison) summary() view {
	v := c.headline()
	if c.Priority {
		v = append(v, c.priorityView()...)
	}
	return append(v, c.lightView()...)
}

func linkView(link int) view {
	return through(func(f *sim.Figures) *sim.LinkFigures { return &f.Links[link] }, linkFigures)
}

func returnView(link int) view {
	return through(func(f *sim.Figures) *sim.LinkFigures { return &f.Returns[link] }, linkFigures)
}

func classView(class int, figures []figure[*sim.ClassFigures]) view {
	return through(func(f *sim.Figures) *sim.ClassFigures { return &f.Classes[class] }, figures)
}

func flowView(class, flow int) view {
	return through(func(f *sim.Figures) *sim.Traffic { return &f.Classes[class].Flows[flow] }, flowFigures)
}

// priorityView compares the long forward TCP flows that state a requirement
// with those that do not.
func (c *Comparison) priorityView() (v view) {
	for _, side := range []string{"priority", "ordinary"} {
		total := func(f *sim.Figures) (goodput, loss float64) {
			var flows, sent float64
			for i, class := range c.File.Scenario.Classes {
				if t := &f.Classes[i]; class.Kind == sim.TCP && class.From <= class.To &&
					(class.Requirement != 0) == (side == "priority") && t.Sent > 0 {
					flows, goodput = flows+float64(len(t.Flows)), goodput+t.FlowGoodputMbps*float64(len(t.Flows))
					sent, loss = sent+float64(t.Sent), loss+t.LossPct*float64(t.Sent)
				}
			}
			return goodput / max(flows, 1), loss / max(sent, 1)
		}
		v = append(v, view{
			{side + "_goodput_mbps", "", 0, func(f *sim.Figures) float64 { goodput, _ := total(f); return goodput }},
			{side + "_loss_pct", "", 0, func(f *sim.Figures) float64 { _, loss := total(f); return loss }},
		}...)
	}
	return v
}

// measured is the window from the warm-up to the end. Others count from zero.
const measured = -1

func window(r *sim.Result, i int) *sim.Figures {
	if i == measured {
		return &r.Figures
	}
	return &r.Windows[i]
}

// hasReturn reports whether packets queued on a link's way back.
func (o Outcome) hasReturn(link int) bool { return o.Results[0].Returns[link].Arrived > 0 }
