package reproduce

import (
	"fmt"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
)

// The disciplines of the stred scenarios.
const (
	shortARED = iota
	shortPI
	longPI
	tunedRED
)

// stredTables are the rows of Tables 5-1 to 5-5. Table 5-2 gives bytes, of the
// 6.5e9 that its link can carry.
var stredTables = [][tunedRED + 1]printed{
	{{98.81, 3.83, 39.2, 30.9}, {97.77, 4.13, 42.5, 37.8}, {99.71, 3.13, 121.6, 44.3}, {99.67, 3.47, 83.9, 40.9}},
	{{647 / 6.5, 2.40, 39.2, 24.1}, {636 / 6.5, 2.60, 42.9, 36.8}, {649 / 6.5, 2.05, 121.6, 43.5}, {650 / 6.5, 2.21, 77.1, 27}},
	{{99.91, 6.93, 40, 14.9}, {97.09, 7.54, 39.4, 32.3}, {99.74, 5.89, 119.2, 39.7}, {99.91, 6.93, 40, 14.9}},
	{{99.92, 8.31, 39.1, 16.9}, {99.65, 8.96, 48.6, 35.8}, {99.94, 7.31, 126.3, 36.7}, {99.92, 8.31, 39.1, 16.9}},
	{{99.92, 10.28, 40, 17.8}, {99.57, 10.83, 43.5, 30.9}, {99.96, 8.64, 122, 32.2}, {99.94, 10.05, 49.1, 18.9}},
}

func init() {
	register(Experiment{
		Name:   "stred",
		Title:  "ST-RED keeps the link as busy as a long queue does, with a shorter one",
		Source: chenThesis + ", section 5.5",
		settings: chenSettings + " Figures are means over spans of 200 s; the paper's are in brackets. " +
			"Of its rivals with long queues only the best, PI-120, is run.",
		parts: []part{fromFiles(judgeSTRED, []string{"ARED(20,60)", "PI-40", "PI-120", "ST-RED"},
			"stred-rtt", "stred-rate", "stred-flows", "stred-web", "stred-udp")},
	})
}

func judgeSTRED(l *lab, studies []*study) {
	for i, s := range studies {
		judgeSTREDTable(l, s, stredTables[i])
	}
	for i, back := range []float64{60, 50} {
		s := studies[i]
		queue := s.overWindows(tunedRED, s.reader(meanQueue))
		start, peak, end := queue[0], queue[len(queue)/2], queue[len(queue)-1]
		l.claim(s.Title+": ST-RED's queue grows and then shrinks", fmt.Sprintf("40, 120, then %.0f packets", back),
			fmt.Sprintf("%.0f, %.0f, then %.0f packets", start, peak, end),
			start.below(peak), end.below(peak), start.near(40), peak.near(120), end.near(back))
	}
}

func judgeSTREDTable(l *lab, s *study, paper [tunedRED + 1]printed) {
	ours := func(law int, m metric) sample { return average(s.overWindows(law, s.reader(m))) }
	table := report.Table{Caption: s.Title, Header: append([]string{"discipline"}, metricNames[:]...)}
	for law, name := range s.names {
		table.Rows = append(table.Rows, append([]string{name}, chenCells(func(m metric) sample { return ours(law, m) }, &paper[law])...))
	}
	l.show(table, s.plot("delay_ms", "wait (ms)", shortARED, tunedRED), s.plot("delay_ms", "wait (ms)", shortPI, longPI))

	// Where the thesis's detector never acts, it prints ARED's row twice.
	still := paper[tunedRED] == paper[shortARED]
	judge := func(claim string, m metric, holds func(tuned, other sample) check, others ...int) {
		tuned := ours(tunedRED, m)
		checks := []check{m.near(tuned, paper[tunedRED][m])}
		if !still {
			checks = append(checks, s.runs[tunedRED].moved("the detector", "scale"))
		}
		for _, other := range others {
			checks = append(checks, holds(tuned, ours(other, m)))
		}
		laws := append([]int{tunedRED}, others...)
		l.claim(s.Title+": ST-RED "+claim,
			list(s, metricFormats[m], func(law int) float64 { return paper[law][m] }, laws...),
			list(s, metricFormats[m], func(law int) sample { return ours(law, m) }, laws...), checks...)
	}
	if still {
		judge("stays where it started, within 15 %", meanQueue, func(a, b sample) check { return a.over(b).within(0.15, 1) }, shortARED)
		judge("is steadier than PI", queueDeviation, sample.below, shortPI, longPI)
		return
	}
	judge("uses more of the link than the short queues", utilization, func(a, b sample) check { return b.below(a) }, shortARED, shortPI)
	judge("has a shorter queue than PI-120", meanQueue, sample.below, longPI)
}
