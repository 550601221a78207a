package reproduce

import (
	"fmt"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
)

// The disciplines of the psand scenarios.
const (
	psandFeng = iota
	psandFloyd
	psandItself
	psandRED
)

var (
	psandNames = []string{"Feng", "ARED", "PSAND", "RED"}
	psandFlows = []int{20, 40, 60, 80, 100}
)

func init() {
	register(Experiment{
		Name:   "psand",
		Title:  "PSAND recovers sooner than Adaptive RED, and varies less",
		Source: `Alemu and Jean-Marie, "Dynamic Configuration of RED Parameters", section III`,
		parts:  []part{psandRise, psandLoads},
	})
}

var (
	psandRise  = fromFiles(judgePSANDRise, psandNames, "psand-rise")
	psandLoads = byFlows(judgePSANDLoads, psandNames, "psand-flows", psandFlows, func(c *sim.Class) { c.Stagger = time.Duration(c.Flows) * time.Second / 10 })
)

func judgePSANDRise(l *lab, steps []*study) {
	rise := steps[0]
	back := func(law int) sample {
		return rise.runs[law].settling(fromAbove, 11)
	}
	l.show(report.Text("RED waits between signals, which is ns-2's default. The paper's text does not give the link, so it is that of "+
		"Adaptive RED's own experiment. The average is back once it is within a packet of the target of 10. A run in which it never is counts as 50 s."),
		rise.plot("average", "average queue (packets)", psandFeng, psandFloyd, psandItself))
	l.claim("After 20 flows join, PSAND's average is back on target in under 5 s", "under 5 s",
		fmt.Sprintf("%.1f s", back(psandItself)), back(psandItself).under(5), rise.runs[psandItself].moved("the rule", "max_p"))
	l.claim("ARED takes longer, and Feng's rule longer still", "ARED 10 s, Feng 15 s", list(rise, "%.1f s", back, psandFloyd, psandFeng),
		back(psandItself).below(back(psandFloyd)), back(psandFloyd).below(back(psandFeng)), back(psandFloyd).roughly(10), back(psandFeng).roughly(15))
}

func judgePSANDLoads(l *lab, loads []*study) {
	variance := func(r runs) sample {
		return r.deviation().with(r.deviation(), func(a, b float64) float64 { return a * b })
	}
	l.show(psandPlot(loads, "variance of the queue", variance), psandPlot(loads, "mean queue (packets)", runs.queue),
		psandPlot(loads, "loss (%)", runs.loss), psandPlot(loads, "utilization (%)", runs.utilization))

	// judge holds a claim if it is true of every rival at every load.
	judge := func(claim, paper, format string, read func(runs) sample, holds func(psand, rival sample) check) {
		var all []check
		count := 0
		for _, s := range loads {
			var checks []check
			for _, rival := range []int{psandFeng, psandFloyd, psandRED} {
				checks = append(checks, holds(read(s.runs[psandItself]), read(s.runs[rival])))
			}
			if all = append(all, checks...); verdictOn(checks) == Holds {
				count++
			}
		}
		middle := len(loads) / 2
		quote := list(loads[middle], format, func(law int) sample { return read(loads[middle].runs[law]) }, psandItself, psandFloyd, psandFeng, psandRED)
		l.claim(claim, paper, fmt.Sprintf("at %d of %d loads; at %d flows %s", count, len(loads), psandFlows[middle], quote), all...)
	}
	judge("From 20 to 100 flows PSAND's queue has the lowest variance", "at every load", "%.0f", variance, sample.below)
	judge("Its mean queue is the shortest", "at every load", "%.1f", runs.queue, sample.below)
	judge("Its loss is no more than a tenth above any other's", "no higher", "%.1f %%", runs.loss, func(a, b sample) check { return a.over(b).under(1.1) })
	judge("It uses the most of the link", "its queue is empty least often", "%.2f %%", runs.utilization, func(a, b sample) check { return b.below(a) })
}

func psandPlot(loads []*study, label string, read func(runs) sample) report.Plot {
	p := report.Plot{Title: "Figures 5 and 6", X: report.Axis{Label: "flows that join"}, Y: report.Axis{Label: label}}
	for law, name := range psandNames {
		series := report.Series{Name: name, Style: report.LinePoints}
		for i, s := range loads {
			series.X, series.Y = append(series.X, float64(psandFlows[i])), append(series.Y, read(s.runs[law]).mean())
		}
		p.Series = append(p.Series, series)
	}
	return p
}
