package reproduce

import (
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

func init() {
	register(Experiment{
		Name:   "priority",
		Title:  "Priority checking protects the flows that state a loss requirement",
		Source: "a thesis on priority-checking AQM for IPv6, Simulations 1 to 14",
		run:    runPriority,
	})
}

func runPriority(l *lab) error {
	l.show(report.Text("The laws run as the thesis has them, with no floor for ordinary flows and no gentle region. " +
		"Packets are 500 bytes and windows at most 20 packets, which is ns-2's default and gives Simulation 1's ceiling of 50 kB/s. " +
		"Where the thesis is silent, a tenth of the flows ask for 3.5 % loss (1 % over several hops), and web sessions offer 5 % of the link. " +
		"Figures for the 0.5 Mbit/s links are means of five seeds; plots show the first."))
	for _, part := range []func(*lab) error{
		qosrRanks, qosaAgainstQosr, qosaWeight, qosaShare, aqaAgainstQosa, gqaOverHops,
		pcpiUnderLoad, dspcpiAfterSteps, dspcpiUnderDelay,
	} {
		if err := part(l); err != nil {
			return err
		}
	}
	return nil
}

// The settings that the thesis's simulations share.
const (
	thesisSeeds = 5
	thesisRTT   = 200 * time.Millisecond
	thesisRun   = 3000 * time.Second
	thesisLoss  = 0.035
	thesisRate  = 500 * queue.Kbit

	uncapped    = " share=1 floor=0"
	slowRED     = " min=50 max=100 maxp=0.1 wq=1.33e-6 limit=150 nogentle" // Simulation 2
	smallRED    = " min=10 max=30 maxp=0.1 limit=50 nogentle"              // Simulation 3
	thesisGains = " a=6.016e-5 b=5.994e-5 hz=200"                          // §6.3
)

// The first two classes of each scenario.
const (
	ordinaryFlows = iota
	priorityFlows
)

// thesisFTP returns long-lived flows that can bear the given loss.
func thesisFTP(flows int, rtt time.Duration, loss float64) sim.Class {
	return sim.Class{
		Flows: flows, Size: 500, MaxWindow: 20, RTT: rtt, RTTSpread: rtt / 5, Stagger: 2 * time.Second, Requirement: loss,
	}
}

// thesisWeb returns sessions that together offer a twentieth of the rate.
func thesisWeb(sessions int, rtt time.Duration, rate queue.Rate) sim.Class {
	const object = 12000 // bytes, the simulator's default mean
	think := (rate / 20).Time(object * int64(sessions))
	c := thesisFTP(sessions, rtt, 0)
	c.Kind, c.Think, c.Stagger = sim.Web, sim.Exponential(think), think
	return c
}

func thesisLink(rate queue.Rate, classes ...sim.Class) sim.Scenario {
	return sim.Scenario{
		Links: []sim.Link{{Rate: rate, Delay: 10 * time.Millisecond}}, Classes: classes,
		Duration: thesisRun, Warmup: 100 * time.Second, Sample: 2 * time.Second, Seed: 1,
	}
}

// thesisSmall is the network of Simulation 2, with some of its 20 flows favoured.
func thesisSmall(favoured int) sim.Scenario {
	return thesisLink(thesisRate,
		thesisFTP(20-favoured, thesisRTT, 0), thesisFTP(favoured, thesisRTT, thesisLoss), thesisWeb(60, thesisRTT, thesisRate))
}

// thesisRuns are the runs of one law, one for each seed.
type thesisRuns struct {
	name string
	runs []*sim.Result
}

// thesisCompare runs a scenario under each spec.
func thesisCompare(l *lab, seeds int, s sim.Scenario, specs ...aqm.Spec) ([]thesisRuns, error) {
	var scenarios []sim.Scenario
	for _, spec := range specs {
		scenarios = append(scenarios, s.WithQdisc(spec))
	}
	results, err := l.runSeeds(seeds, scenarios...)
	if err != nil {
		return nil, err
	}
	laws := make([]thesisRuns, len(specs))
	for i, spec := range specs {
		laws[i] = thesisRuns{spec.Name(), results[i]}
	}
	return laws, nil
}

func (t thesisRuns) mean(figure func(*sim.Result) float64) float64 {
	return sim.Across(t.runs, figure).Mean
}

// goodput returns that of one flow of a class, in kB/s.
func (t thesisRuns) goodput(class int) float64 {
	return t.mean(func(r *sim.Result) float64 { return r.Classes[class].FlowGoodputMbps * 125 })
}

func (t thesisRuns) lossPct(class int) float64 {
	return t.mean(func(r *sim.Result) float64 { return r.Classes[class].LossPct })
}

func (t thesisRuns) queueMean() float64 {
	return t.mean(func(r *sim.Result) float64 { return r.Links[0].QueueMean })
}

func (t thesisRuns) queueStdDev() float64 {
	return t.mean(func(r *sim.Result) float64 { return r.Links[0].QueueStdDev })
}

// window returns the same runs with the figures of one of their windows.
func (t thesisRuns) window(i int) thesisRuns {
	t.runs = slices.Clone(t.runs)
	for seed, r := range t.runs {
		t.runs[seed] = &sim.Result{Figures: r.Windows[i], Series: r.Series}
	}
	return t
}

// thesisPlot shows a series of the first link under each law.
func thesisPlot(title, series, unit string, laws ...thesisRuns) report.Plot {
	plot := timePlot(title, unit)
	for _, law := range laws {
		r := law.runs[0]
		plot.Series = append(plot.Series, overTime(law.name, r, r.Series.Links[0][series]))
	}
	return plot
}

// thesisTable sets the laws side by side.
func thesisTable(caption string, laws ...thesisRuns) report.Table {
	table := report.Table{Caption: caption, Header: []string{
		"Law", "Priority flow (kB/s)", "Ordinary flow (kB/s)", "Priority loss (%)", "Ordinary loss (%)", "Mean queue", "Its deviation",
	}}
	for _, law := range laws {
		row := []string{law.name}
		for _, figure := range []float64{
			law.goodput(priorityFlows), law.goodput(ordinaryFlows), law.lossPct(priorityFlows), law.lossPct(ordinaryFlows),
			law.queueMean(), law.queueStdDev(),
		} {
			row = append(row, fmt.Sprintf("%.2f", figure))
		}
		table.Rows = append(table.Rows, row)
	}
	return table
}

// alike reports whether a is within the given share of b.
func alike(a, b, share float64) bool { return a >= b*(1-share) && a <= b*(1+share) }
