package reproduce

import (
	"fmt"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
)

// The disciplines of the stpi scenarios.
const (
	plainARED = iota
	plainPI
	selfTunedRED
	selfTunedPI
)

// stpiTables are Tables 6-1 to 6-5 by window: the middle of each printed range.
var stpiTables = [][][selfTunedPI + 1]summary{
	{
		{{93.33, 1.50, 151, 181}, {96.75, 0.73, 148, 139}, {99.11, 0.79, 446, 230}, {99.64, 0.68, 328, 150}},
		{{100, 12.92, 155, 21}, {100, 1.29, 148, 24}, {99.97, 14.00, 79, 27}, {100, 0.98, 83, 23}},
	}, {
		{{96.64, 0.24, 148, 141}, {90.99, 0.12, 57, 72}, {99.23, 0.10, 298, 179}, {99.35, 0.32, 347, 218}},
	}, {
		{{100, 19.43, 159, 18}, {100, 0.99, 148, 21}, {99.96, 20.82, 60, 21}, {100, 0.82, 62, 18}},
		{{100, 24.03, 175, 17}, {100, 1.99, 148, 16}, {99.99, 27.99, 42, 13}, {100, 1.80, 54, 15}},
		{{100, 19.15, 160, 18}, {100, 0.97, 150, 22}, {99.94, 21.10, 39, 16}, {99.99, 0.86, 51, 16}},
	}, {
		{{100, 10.29, 150, 18}, {100, 2.33, 149, 20}, {100, 11.84, 49, 15}, {100, 1.48, 55, 14}},
		{{100, 27.93, 188, 23}, {100, 1.23, 149, 31}, {99.99, 29.51, 63, 23}, {99.98, 1.88, 53, 21}},
	}, {
		{{100, 19.70, 158, 19}, {100, 2.63, 151, 23}, {99.94, 21.26, 52, 17}, {100, 2.68, 64, 19}},
		{{100, 21.92, 170, 35}, {100, 15.51, 149, 29}, {99.98, 22.78, 71, 27}, {99.99, 16.35, 65, 23}},
	},
}

func init() {
	register(Experiment{
		Name:   "stpi",
		Title:  "ST-PI and ST-RED lengthen the queue on long paths and shorten it on short ones",
		Source: chenThesis + ", section 6.4",
		run:    runSTPI,
	})
}

func runSTPI(l *lab) error {
	l.show(report.Text("Figures are from one seed. In brackets is the middle of the range that the paper gives for seven. " +
		"Queues are in packets of 500 bytes."))
	return l.bothWays(judgeSTPI, []string{"ARED", "PI", "ST-RED", "ST-PI"}, "stpi-rtt", "stpi-spread", "stpi-rate", "stpi-flows", "stpi-udp")
}

func judgeSTPI(l *lab, studies []*study) {
	for i, s := range studies {
		table := report.Table{Caption: l.titled(s.Title), Header: append([]string{"span", "discipline"}, summaryHeader...)}
		for w, window := range s.Scenario.Windows {
			span := fmt.Sprintf("%.0f–%.0f s", window.From.Seconds(), window.To.Seconds())
			for law, name := range s.names {
				table.Rows = append(table.Rows, append([]string{span, name}, s.summary(law, w).beside(stpiTables[i][w][law])...))
			}
		}
		l.show(table, s.plot("delay_ms", "wait (ms)", plainARED, selfTunedRED), s.plot("delay_ms", "wait (ms)", plainPI, selfTunedPI))
	}

	// judge compares two laws in the given windows of a table, and quotes the last.
	judge := func(table int, windows []int, claim, format string, figure func(summary) float64, tuned, other int, holds func(a, b float64) bool) {
		s, all, last := studies[table], true, windows[len(windows)-1]
		for _, w := range windows {
			all = all && holds(figure(s.summary(tuned, w)), figure(s.summary(other, w)))
		}
		l.claim(fmt.Sprintf("Table 6-%d, %s", table+1, fmt.Sprintf(claim, s.names[tuned], s.names[other])),
			s.list(format, func(law int) float64 { return figure(stpiTables[table][last][law]) }, tuned, other),
			s.list(format, func(law int) float64 { return figure(s.summary(law, last)) }, tuned, other), all)
	}
	used := func(m summary) float64 { return m.utilization }
	queue := func(m summary) float64 { return m.queue }
	more := func(a, b float64) bool { return a > b }
	aboutHalf := func(a, b float64) bool { return a <= 0.6*b } // the paper's own worst ratio
	for _, pair := range [][2]int{{selfTunedRED, plainARED}, {selfTunedPI, plainPI}} {
		tuned, other := pair[0], pair[1]
		judge(0, []int{0}, "630 to 900 ms: %s uses more of the link than %s", "%.2f %%", used, tuned, other, more)
		judge(0, []int{1}, "then 1 to 20 ms: %s has about half the queue of %s, or less", "%.0f", queue, tuned, other, aboutHalf)
		judge(1, []int{0}, "10 ms to 5 s: %s uses more of the link than %s", "%.2f %%", used, tuned, other, more)
		judge(2, []int{0, 1, 2}, "at each rate: %s has about half the queue of %s, or less", "%.0f", queue, tuned, other, aboutHalf)
		judge(3, []int{0, 1}, "at each load: %s has about half the queue of %s, or less", "%.0f", queue, tuned, other, aboutHalf)
		judge(4, []int{0, 1}, "at each UDP density: %s has about half the queue of %s, or less", "%.0f", queue, tuned, other, aboutHalf)
	}
	judge(2, []int{0, 1, 2}, "with ECN: %s loses less than half as much as %s", "%.1f %%", func(m summary) float64 { return m.loss },
		selfTunedPI, selfTunedRED, func(a, b float64) bool { return a < b/2 })
	judge(3, []int{0, 1}, "at each load: %s is steadier than %s", "%.0f", func(m summary) float64 { return m.deviation },
		selfTunedPI, plainPI, func(a, b float64) bool { return a < b })
}
