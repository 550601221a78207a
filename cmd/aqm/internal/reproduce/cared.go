package reproduce

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
)

// The disciplines of the cared scenarios.
const (
	ruleARED = iota
	ruleReARED
	ruleFARED
	ruleCARED
)

var (
	caredNames = []string{"ARED", "Re-ARED", "FARED", "CARED"}
	caredFlows = []int{10, 20, 30, 40, 50, 60, 70, 80, 90, 100}

	// Tables 3.3 to 3.9, by discipline and number of flows.
	caredKbps = [][]float64{
		{9177, 9171, 9175, 9186, 9178, 9166, 9162, 9144, 9145, 9108},
		{9189, 9182, 9186, 9185, 9178, 9171, 9160, 9153, 9139, 9097},
		{9193, 9189, 9186, 9195, 9187, 9181, 9168, 9156, 9139, 9108},
		{9189, 9200, 9195, 9195, 9190, 9178, 9164, 9159, 9145, 9110},
	}
	caredLoss = [][]float64{
		{0.23, 0.27, 3.50, 8.21, 10.41, 12.49, 13.94, 15.67, 17.00, 17.84},
		{0.22, 0.27, 3.31, 8.25, 10.54, 12.77, 14.02, 15.29, 16.75, 17.80},
		{0.22, 0.26, 2.42, 8.03, 10.34, 12.34, 13.75, 15.27, 16.93, 17.82},
		{0.23, 0.26, 2.99, 8.13, 10.35, 12.34, 14.01, 15.46, 16.95, 17.66},
	}
)

func init() {
	register(Experiment{
		Name:   "cared",
		Title:  "CARED, FARED and Re-ARED against Adaptive RED, under steady loads and steps",
		Source: `Tahiliani, "Optimizing Congestion Avoidance and Congestion Control in Wired and Wireless Networks", chapter 3`,
		run: func(l *lab) error {
			loads, err := l.sweep(caredNames, "cared-flows", caredFlows, func(*sim.Class) {})
			if err != nil {
				return err
			}
			judgeCAREDLoads(l, loads)
			steps, err := l.studies(caredNames, "cared-rise", "cared-fall")
			if err != nil {
				return err
			}
			judgeCAREDSteps(l, steps[0], steps[1])
			return nil
		},
	})
}

func judgeCAREDLoads(l *lab, loads []*study) {
	kbps := func(r *sim.Result) float64 { return 1000 * r.Classes[0].GoodputMbps }
	loss := func(r *sim.Result) float64 { return r.Links[0].LossPct }
	l.show(report.Text("Means are given with their 95 % confidence intervals, and the paper's figure in brackets. "+
		"A gain holds if its interval, over all loads, lies above zero."),
		caredTable("Throughput (kbit/s)", "%.0f", loads, kbps, caredKbps), caredTable("Loss (%)", "%.2f", loads, loss, caredLoss))

	for _, pair := range [][2]int{{ruleCARED, ruleARED}, {ruleCARED, ruleReARED}, {ruleFARED, ruleARED}} {
		law, other := pair[0], pair[1]
		gain := caredGain(loads, law, other, kbps)
		l.claim(fmt.Sprintf("%s has a higher throughput than %s, from 10 to 100 flows", caredNames[law], caredNames[other]),
			fmt.Sprintf("%+.1f kbit/s", meanGap(caredKbps[law], caredKbps[other])),
			fmt.Sprintf("%+.1f ± %.1f kbit/s", gain.Mean, gain.Margin), gain.Mean > gain.Margin)
		gain = caredGain(loads, law, other, loss)
		l.claim(fmt.Sprintf("%s loses less than %s, from 10 to 100 flows", caredNames[law], caredNames[other]),
			fmt.Sprintf("%+.2f points", meanGap(caredLoss[law], caredLoss[other])),
			fmt.Sprintf("%+.2f ± %.2f points", gain.Mean, gain.Margin), -gain.Mean > gain.Margin)
	}

	for _, span := range [][2]int{{0, 2}, {3, 9}} {
		agrees := true
		ours := func(i int) float64 { return sim.Across(loads[i].runs[ruleARED], loss).Mean }
		for i := span[0]; i <= span[1]; i++ {
			agrees = agrees && math.Abs(ours(i)-caredLoss[ruleARED][i]) <= 0.25*caredLoss[ruleARED][i]
		}
		l.claim(fmt.Sprintf("ARED's loss from %d to %d flows is as printed, within a quarter", caredFlows[span[0]], caredFlows[span[1]]),
			fmt.Sprintf("%.2f to %.2f %%", caredLoss[ruleARED][span[0]], caredLoss[ruleARED][span[1]]),
			fmt.Sprintf("%.2f to %.2f %%", ours(span[0]), ours(span[1])), agrees)
	}
}

func caredTable(caption, format string, loads []*study, figure func(*sim.Result) float64, paper [][]float64) report.Table {
	table := report.Table{Caption: caption, Header: append([]string{"flows"}, caredNames...)}
	for i, s := range loads {
		row := []string{strconv.Itoa(caredFlows[i])}
		for law, runs := range s.runs {
			e := sim.Across(runs, figure)
			row = append(row, fmt.Sprintf(format+" ± "+format+" ("+format+")", e.Mean, e.Margin, paper[law][i]))
		}
		table.Rows = append(table.Rows, row)
	}
	return table
}

// caredGain estimates how far one law's figure is above another's, as a mean over
// the loads. Runs with the same seed are compared with each other.
func caredGain(loads []*study, law, other int, figure func(*sim.Result) float64) sim.Estimate {
	seeds := loads[0].runs[law]
	return sim.Across(seeds, func(first *sim.Result) float64 {
		seed, sum := slices.Index(seeds, first), 0.0
		for _, s := range loads {
			sum += figure(s.runs[law][seed]) - figure(s.runs[other][seed])
		}
		return sum / float64(len(loads))
	})
}

func meanGap(a, b []float64) (gap float64) {
	for i := range a {
		gap += (a[i] - b[i]) / float64(len(a))
	}
	return gap
}

func judgeCAREDSteps(l *lab, rise, fall *study) {
	// The target range is 9 to 11 packets.
	down := func(law int) float64 {
		return rise.settling(law, func(average float64) bool { return average <= 11 }).Mean
	}
	up := func(law int) float64 {
		return fall.settling(law, func(average float64) bool { return average >= 9 }).Mean
	}
	l.show(rise.plot("average", "average queue (packets)", ruleARED, ruleReARED, ruleFARED, ruleCARED),
		fall.plot("average", "average queue (packets)", ruleARED, ruleReARED, ruleFARED, ruleCARED))

	l.claim("After a sharp rise in load Re-ARED is back on target before ARED", "5 s sooner",
		rise.list("%.1f s", down, ruleReARED, ruleARED), down(ruleReARED) < down(ruleARED))
	l.claim("After the rise CARED is between the two", "a few seconds from each",
		rise.list("%.1f s", down, ruleReARED, ruleCARED, ruleARED), down(ruleReARED) < down(ruleCARED) && down(ruleCARED) < down(ruleARED))
	l.claim("After the rise FARED is the slowest", "it fails to settle",
		rise.list("%.1f s", down, ruleFARED, ruleARED), down(ruleFARED) > max(down(ruleARED), down(ruleReARED), down(ruleCARED)))
	l.claim("After a sharp fall in load CARED is back on target before ARED", "sooner than ARED's 15 s or so",
		fall.list("%.1f s", up, ruleCARED, ruleARED), up(ruleCARED) < up(ruleARED))
	used := func(law int) float64 { return fall.mean(law, wholeRun, readUtilization) }
	l.claim("After the fall Re-ARED wastes more of the link than ARED and CARED", "its queue is empty for seconds",
		fall.list("%.1f %%", used, ruleReARED, ruleARED, ruleCARED)+" used", used(ruleReARED) < min(used(ruleARED), used(ruleCARED)))
}
