package reproduce

import (
	"fmt"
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
		parts: []part{
			byFlows(judgeCAREDLoads, caredNames, "cared-flows", caredFlows, func(*sim.Class) {}),
			caredSteps,
			fromFiles(judgeCAREDStability, caredNames, "cared-steady", "cared-mixed"),
		},
	})
}

// judgeCAREDLoads is Tables 3.3 to 3.9, and scenario 1.
func judgeCAREDLoads(l *lab, loads []*study) {
	judgeCAREDTables(l, loads)
	judgeCAREDStart(l, loads[:8])
}

// judgeCAREDStart is scenario 1, of 10 to 80 flows, whose target range is 9 to 11 packets.
func judgeCAREDStart(l *lab, loads []*study) {
	back := func(law int) []sample {
		return each(len(loads), func(i int) sample { return loads[i].runs[law].settling(fromAbove, 11) })
	}
	ared, refined, last := back(ruleARED), back(ruleReARED), len(loads)-1
	l.claim("Scenario 1: ARED takes longer to bring the average to its range after 80 flows start than after 10", "plot only",
		fmt.Sprintf("%.1f against %.1f s", ared[last], ared[0]), ared[0].below(ared[last]))
	l.claim("Scenario 1: from 10 to 80 flows Re-ARED gets there sooner than ARED, and also at 80", "plot only",
		fmt.Sprintf("%.1f against %.1f s on average; %.1f against %.1f s at 80", average(refined), average(ared), refined[last], ared[last]),
		average(refined).below(average(ared)), refined[last].below(ared[last]))
	l.show(loads[last].plot("average", "average queue (packets)", ruleARED, ruleReARED))
}

func judgeCAREDTables(l *lab, loads []*study) {
	kbps := func(r runs) sample {
		return r.read(func(r *sim.Result) float64 { return 1000 * r.Classes[0].GoodputMbps })
	}
	l.show(report.Text("Where the thesis is silent, ns-2's defaults apply: RED waits between signals, buffers hold 50 packets and windows 20, and the weight follows the link. "+
		"ECN is on, since Table 3.4's loss fits no run without it. The paper's figures are in brackets."),
		caredTable("Throughput (kbit/s)", "%.0f", loads, kbps, caredKbps), caredTable("Loss (%)", "%.2f", loads, runs.loss, caredLoss))

	for _, pair := range [][2]int{{ruleCARED, ruleARED}, {ruleCARED, ruleReARED}, {ruleFARED, ruleARED}} {
		law, other := pair[0], pair[1]
		overLoads := func(law int, read func(runs) sample) sample {
			return average(each(len(loads), func(i int) sample { return read(loads[i].runs[law]) }))
		}
		acted := loads[len(loads)/2].runs[law].moved("the rule", "max_p")
		ours, theirs, paper := overLoads(law, kbps), overLoads(other, kbps), meanGap(caredKbps[law], caredKbps[other])
		l.claim(fmt.Sprintf("%s has a higher throughput than %s, from 10 to 100 flows", caredNames[law], caredNames[other]),
			fmt.Sprintf("%+.1f kbit/s", paper), fmt.Sprintf("%+.1f kbit/s", ours.minus(theirs)), theirs.below(ours), ours.minus(theirs).roughly(paper), acted)
		ours, theirs, paper = overLoads(law, runs.loss), overLoads(other, runs.loss), meanGap(caredLoss[law], caredLoss[other])
		l.claim(fmt.Sprintf("%s loses less than %s, from 10 to 100 flows", caredNames[law], caredNames[other]),
			fmt.Sprintf("%+.2f points", paper), fmt.Sprintf("%+.2f points", ours.minus(theirs)), ours.below(theirs), ours.minus(theirs).roughly(paper), acted)
	}

	for _, between := range [][2]int{{0, 2}, {3, 9}} {
		first, last := between[0], between[1]
		var checks []check
		for i := first; i <= last; i++ {
			checks = append(checks, loads[i].runs[ruleARED].loss().near(caredLoss[ruleARED][i]))
		}
		l.claim(fmt.Sprintf("ARED's loss from %d to %d flows is as printed", caredFlows[first], caredFlows[last]),
			fmt.Sprintf("%.2f to %.2f %%", caredLoss[ruleARED][first], caredLoss[ruleARED][last]),
			fmt.Sprintf("%.2f to %.2f %%", loads[first].runs[ruleARED].loss(), loads[last].runs[ruleARED].loss()), checks...)
	}
}

func caredTable(caption, format string, loads []*study, read func(runs) sample, paper [][]float64) report.Table {
	table := report.Table{Caption: caption, Header: append([]string{"flows"}, caredNames...)}
	for i, s := range loads {
		row := []string{strconv.Itoa(caredFlows[i])}
		for law, r := range s.runs {
			row = append(row, fmt.Sprintf(format+" ("+format+")", read(r), paper[law][i]))
		}
		table.Rows = append(table.Rows, row)
	}
	return table
}

func meanGap(a, b []float64) (gap float64) {
	for i := range a {
		gap += (a[i] - b[i]) / float64(len(a))
	}
	return gap
}

var caredSteps = fromFiles(judgeCAREDSteps, caredNames, "cared-rise", "cared-fall")

// judgeCAREDSteps is scenarios 4 and 5, whose target range is 9 to 11 packets.
func judgeCAREDSteps(l *lab, steps []*study) {
	rise, fall := steps[0], steps[1]
	down := func(law int) sample {
		return rise.runs[law].settling(fromAbove, 11)
	}
	up := func(law int) sample {
		return fall.runs[law].settling(fromBelow, 9)
	}
	l.show(rise.plot("average", "average queue (packets)", ruleARED, ruleReARED, ruleFARED, ruleCARED),
		fall.plot("average", "average queue (packets)", ruleARED, ruleReARED, ruleFARED, ruleCARED))

	l.claim("After a sharp rise in load Re-ARED is back on target before ARED", "5 s sooner", list(rise, "%.1f s", down, ruleReARED, ruleARED),
		down(ruleReARED).below(down(ruleARED)), down(ruleARED).minus(down(ruleReARED)).roughly(5))
	l.claim("After the rise CARED is between the two", "a few seconds from each", list(rise, "%.1f s", down, ruleReARED, ruleCARED, ruleARED),
		down(ruleReARED).below(down(ruleCARED)), down(ruleCARED).below(down(ruleARED)))
	l.claim("After the rise FARED is the slowest", "it fails to settle", list(rise, "%.1f s", down, ruleFARED, ruleARED),
		down(ruleARED).below(down(ruleFARED)), down(ruleReARED).below(down(ruleFARED)), down(ruleCARED).below(down(ruleFARED)))
	l.claim("After a sharp fall in load CARED is back on target before ARED", "sooner than ARED's 15 s or so",
		list(fall, "%.1f s", up, ruleCARED, ruleARED), up(ruleCARED).below(up(ruleARED)), up(ruleARED).roughly(15))
	used := func(law int) sample { return fall.runs[law].utilization() }
	l.claim("After the fall Re-ARED wastes more of the link than ARED and CARED", "its queue is empty for seconds",
		list(fall, "%.1f %%", used, ruleReARED, ruleARED, ruleCARED)+" used", used(ruleReARED).below(used(ruleARED)), used(ruleReARED).below(used(ruleCARED)))
}

// judgeCAREDStability is scenarios 2 and 3, whose target range is 44 to 56 packets.
func judgeCAREDStability(l *lab, studies []*study) {
	steady, mixed := studies[0], studies[1]
	three := []int{ruleARED, ruleReARED, ruleCARED}
	level := func(law int) sample { mean, _ := steady.runs[law].reported("average"); return mean }
	swing := func(s *study, series string) func(law int) sample {
		return func(law int) sample { _, deviation := s.runs[law].reported(series); return deviation }
	}
	l.claim("Scenario 2: with 100 long flows ARED, Re-ARED and CARED keep the average in the target range", "44 to 56 packets",
		list(steady, "%.1f", level, three...), level(ruleARED).within(0.12, 50), level(ruleReARED).within(0.12, 50), level(ruleCARED).within(0.12, 50))
	alone := swing(steady, "average")
	l.claim("Scenario 2: Re-ARED's average swings least, then CARED's, then ARED's", "plot only",
		"deviation: "+list(steady, "%.1f", alone, ruleReARED, ruleCARED, ruleARED), alone(ruleReARED).below(alone(ruleCARED)), alone(ruleCARED).below(alone(ruleARED)))
	among := swing(mixed, "average")
	l.claim("Scenario 3: among web and reverse traffic Re-ARED's average swings more than ARED's and CARED's", "plot only",
		"deviation: "+list(mixed, "%.1f", among, ruleReARED, ruleARED, ruleCARED), among(ruleARED).below(among(ruleReARED)), among(ruleCARED).below(among(ruleReARED)))
	for i, s := range studies {
		maxP := func(law int) sample { return swing(s, "max_p")(law).times(100) }
		l.claim(fmt.Sprintf("Scenario %d: CARED's max_p varies least", i+2), "plot only", "deviation in points: "+list(s, "%.2f", maxP, ruleCARED, ruleARED, ruleReARED),
			maxP(ruleCARED).below(maxP(ruleARED)), maxP(ruleCARED).below(maxP(ruleReARED)))
		l.show(s.plot("average", "average queue (packets)", three...), s.plot("max_p", "max_p", three...))
	}
}
