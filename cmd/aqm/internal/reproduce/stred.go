package reproduce

import (
	"fmt"
	"math"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
)

// The disciplines of the stred scenarios.
const (
	shortARED = iota
	longARED
	shortPI
	longPI
	tunedRED
)

// stredTables are the rows of Tables 5-1 to 5-5. Table 5-2 gives bytes, of the
// 6.5e9 that its link can carry.
var stredTables = [][tunedRED + 1]summary{
	{{98.81, 3.83, 39.2, 30.9}, {98.92, 2.99, 116.1, 70.5}, {97.77, 4.13, 42.5, 37.8}, {99.71, 3.13, 121.6, 44.3}, {99.67, 3.47, 83.9, 40.9}},
	{{647 / 6.5, 2.40, 39.2, 24.1}, {650 / 6.5, 1.92, 118.5, 34.1}, {636 / 6.5, 2.60, 42.9, 36.8}, {649 / 6.5, 2.05, 121.6, 43.5}, {650 / 6.5, 2.21, 77.1, 27}},
	{{99.91, 6.93, 40, 14.9}, {99.95, 5.45, 122.3, 21.7}, {97.09, 7.54, 39.4, 32.3}, {99.74, 5.89, 119.2, 39.7}, {99.91, 6.93, 40, 14.9}},
	{{99.92, 8.31, 39.1, 16.9}, {99.95, 6.66, 119.7, 23.6}, {99.65, 8.96, 48.6, 35.8}, {99.94, 7.31, 126.3, 36.7}, {99.92, 8.31, 39.1, 16.9}},
	{{99.92, 10.28, 40, 17.8}, {99.96, 8.12, 119.6, 23.1}, {99.57, 10.83, 43.5, 30.9}, {99.96, 8.64, 122, 32.2}, {99.94, 10.05, 49.1, 18.9}},
}

func init() {
	register(Experiment{
		Name:   "stred",
		Title:  "ST-RED keeps the link as busy as a long queue does, with a shorter one",
		Source: chenThesis + ", section 5.5",
		run:    runSTRED,
	})
}

func runSTRED(l *lab) error {
	l.show(report.Text("Figures are means over spans of 200 s, from one seed; the paper's are in brackets. Queues are in packets of 500 bytes."))
	return l.bothWays(judgeSTRED, []string{"ARED(20,60)", "ARED(60,180)", "PI-40", "PI-120", "ST-RED"},
		"stred-rtt", "stred-rate", "stred-flows", "stred-web", "stred-udp")
}

func judgeSTRED(l *lab, studies []*study) {
	for i, s := range studies {
		var ours [tunedRED + 1]summary
		table := report.Table{Caption: l.titled(s.Title), Header: append([]string{"discipline"}, summaryHeader...)}
		for law, name := range s.names {
			ours[law] = summarize(func(read reading) float64 { return s.overWindows(law, read) })
			table.Rows = append(table.Rows, append([]string{name}, ours[law].beside(stredTables[i][law])...))
		}
		l.show(table, s.plot("delay_ms", "wait (ms)", shortARED, tunedRED), s.plot("delay_ms", "wait (ms)", longPI, longARED))

		compare := func(claim, format string, figure func(summary) float64, holds func(tuned, other float64) bool, others ...int) {
			all := true
			for _, other := range others {
				all = all && holds(figure(ours[tunedRED]), figure(ours[other]))
			}
			laws := append([]int{tunedRED}, others...)
			l.claim(s.Title+": ST-RED "+claim,
				s.list(format, func(law int) float64 { return figure(stredTables[i][law]) }, laws...),
				s.list(format, func(law int) float64 { return figure(ours[law]) }, laws...), all)
		}
		queue := func(m summary) float64 { return m.queue }
		below := func(a, b float64) bool { return a < b }
		if steady := stredTables[i][tunedRED] == stredTables[i][shortARED]; steady {
			compare("stays where it started, within 15 %", "%.0f", queue,
				func(a, b float64) bool { return math.Abs(a-b) <= 0.15*b }, shortARED)
			compare("is steadier than PI", "%.0f", func(m summary) float64 { return m.deviation }, below, shortPI, longPI)
			continue
		}
		compare("uses more of the link than the short queues", "%.2f %%", func(m summary) float64 { return m.utilization },
			func(a, b float64) bool { return a > b }, shortARED, shortPI)
		compare("has a shorter queue than the long ones", "%.0f", queue, below, longARED, longPI)
	}
	for i, back := range []string{"60", "50"} {
		s := studies[i]
		start, peak, end := s.mean(tunedRED, 0, readQueue), s.mean(tunedRED, 4, readQueue), s.mean(tunedRED, 8, readQueue)
		l.claim(s.Title+": ST-RED's queue at least doubles, and then falls by a third or more", "40, 120, then "+back+" packets",
			fmt.Sprintf("%.0f, %.0f, then %.0f packets", start, peak, end), peak >= 2*start && end <= peak*2/3)
	}
}
