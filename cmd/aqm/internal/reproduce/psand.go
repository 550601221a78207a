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
		run:    runPSAND,
	})
}

func runPSAND(l *lab) error {
	steps, err := l.studies(psandNames, "psand-rise")
	if err != nil {
		return err
	}
	rise := steps[0]
	back := func(law int) float64 {
		return rise.settling(law, func(average float64) bool { return average <= 11 }).Mean
	}
	l.show(report.Text("The average is back once it is within a packet of the target of 10. A run in which it never is counts as 50 s."),
		rise.plot("average", "average queue (packets)", psandFeng, psandFloyd, psandItself))
	l.claim("After 20 flows join, PSAND's average is back on target in under 5 s", "under 5 s",
		fmt.Sprintf("%.1f s", back(psandItself)), back(psandItself) < 5)
	l.claim("ARED takes longer, and Feng's rule longer still", "ARED 10 s, Feng 15 s",
		rise.list("%.1f s", back, psandFloyd, psandFeng), back(psandItself) < back(psandFloyd) && back(psandFloyd) < back(psandFeng))

	loads, err := l.sweep(psandNames, "psand-flows", psandFlows, func(c *sim.Class) { c.Stagger = time.Duration(c.Flows) * time.Second / 10 })
	if err != nil {
		return err
	}
	variance := func(_ *study, f *sim.Figures) float64 { return f.Links[0].QueueStdDev * f.Links[0].QueueStdDev }
	queue := func(_ *study, f *sim.Figures) float64 { return f.Links[0].QueueMean }
	loss := func(_ *study, f *sim.Figures) float64 { return f.Links[0].LossPct }
	l.show(psandPlot(loads, "variance of the queue", variance), psandPlot(loads, "mean queue (packets)", queue),
		psandPlot(loads, "loss (%)", loss), psandPlot(loads, "utilization (%)", readUtilization))

	// judge holds a claim if it is true of every rival at every load.
	judge := func(claim, paper, format string, read reading, holds func(psand, rival float64) bool) {
		met := 0
		for _, s := range loads {
			ours := s.mean(psandItself, wholeRun, read)
			if holds(ours, s.mean(psandFeng, wholeRun, read)) && holds(ours, s.mean(psandFloyd, wholeRun, read)) && holds(ours, s.mean(psandRED, wholeRun, read)) {
				met++
			}
		}
		middle := len(loads) / 2
		quote := loads[middle].list(format, func(law int) float64 { return loads[middle].mean(law, wholeRun, read) }, psandItself, psandFloyd, psandFeng, psandRED)
		l.claim(claim, paper, fmt.Sprintf("at %d of %d loads; at %d flows %s", met, len(loads), psandFlows[middle], quote), met == len(loads))
	}
	below := func(a, b float64) bool { return a < b }
	judge("From 20 to 100 flows PSAND's queue has the lowest variance", "at every load", "%.0f", variance, below)
	judge("Its mean queue is the shortest", "at every load", "%.1f", queue, below)
	judge("Its loss is no more than a tenth above any other's", "no higher", "%.1f %%", loss, func(a, b float64) bool { return a <= 1.1*b })
	judge("It uses the most of the link", "its queue is empty least often", "%.2f %%", readUtilization, func(a, b float64) bool { return a > b })
	return nil
}

func psandPlot(loads []*study, label string, read reading) report.Plot {
	p := report.Plot{Title: loads[0].Title, X: report.Axis{Label: "flows that join"}, Y: report.Axis{Label: label}}
	for law, name := range psandNames {
		series := report.Series{Name: name, Style: report.LinePoints}
		for i, s := range loads {
			series.X, series.Y = append(series.X, float64(psandFlows[i])), append(series.Y, s.mean(law, wholeRun, read))
		}
		p.Series = append(p.Series, series)
	}
	return p
}
