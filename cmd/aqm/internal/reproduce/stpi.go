package reproduce

import (
	"fmt"
	"strings"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
)

// The disciplines of the stpi scenarios.
const (
	plainARED = iota
	plainPI
	selfTunedRED
	selfTunedPI
	pinnedRED // ST-RED that may not move its target, in Table 6-1 only
)

// stpiTables are Tables 6-1 to 6-5 by window: the middle of each printed range.
var stpiTables = [][][selfTunedPI + 1]printed{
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
		settings: chenSettings + " With ECN, RED drops once its probability is above a tenth and PI goes on marking, as in ns-2. " +
			"In brackets is the middle of the range that the paper gives for seven seeds.",
		parts: []part{fromFiles(reportSTPI, []string{"ARED", "PI", "ST-RED", "ST-PI", "ST-RED without its detector"},
			"stpi-rtt", "stpi-spread", "stpi-rate", "stpi-flows", "stpi-udp")},
	})
}

func reportSTPI(l *lab, studies []*study) {
	for i, s := range studies {
		showSTPI(l, s, stpiTables[i])
	}
	judgeSTPI(l, studies)

	s := studies[0]
	for _, pair := range [][2]int{{selfTunedRED, pinnedRED}, {selfTunedPI, plainPI}} {
		addOn, with, without := "the detector in "+s.names[pair[0]], s.runs[pair[0]], s.runs[pair[1]]
		idle := func(r runs) sample { return r.utilization().constant(100).minus(r.utilization()) }
		queue := s.reader(meanQueue)
		l.ablate(addOn, "630 to 900 ms: link unused (%)", "%.2f", idle(with.window(0)), idle(without.window(0)))
		l.ablate(addOn, "630 to 900 ms: queue (packets)", "%.0f", queue(with.window(0)), queue(without.window(0)))
		l.ablate(addOn, "then 1 to 20 ms: link unused (%)", "%.2f", idle(with.window(1)), idle(without.window(1)))
		l.ablate(addOn, "then 1 to 20 ms: queue (packets)", "%.0f", queue(with.window(1)), queue(without.window(1)))
	}
}

func showSTPI(l *lab, s *study, paper [][selfTunedPI + 1]printed) {
	table := report.Table{Caption: s.Title, Header: append([]string{"span", "discipline"}, metricNames[:]...)}
	for w, window := range s.Scenario.Windows {
		during := fmt.Sprintf("%.0f–%.0f s", window.From.Seconds(), window.To.Seconds())
		for law := range paper[w] {
			cells := chenCells(func(m metric) sample { return s.reader(m)(s.runs[law].window(w)) }, &paper[w][law])
			table.Rows = append(table.Rows, append([]string{during, s.names[law]}, cells...))
		}
	}
	l.show(table, s.plot("delay_ms", "wait (ms)", plainARED, selfTunedRED), s.plot("delay_ms", "wait (ms)", plainPI, selfTunedPI))
}

func judgeSTPI(l *lab, studies []*study) {
	// judge compares two laws in the given windows of a table. More is better only of utilization.
	judge := func(table int, windows []int, claim string, m metric, tuned, other int) {
		s := studies[table]
		ours := func(law, w int) sample { return s.reader(m)(s.runs[law].window(w)) }
		checks := []check{s.runs[tuned].moved("the detector", "scale")}
		var paper, measured []string
		for _, w := range windows {
			less, more := ours(tuned, w), ours(other, w)
			if m == utilization {
				less, more = more, less
			}
			checks = append(checks, less.below(more), m.near(ours(tuned, w), stpiTables[table][w][tuned][m]))
			against := metricFormats[m] + " against " + metricFormats[m]
			paper = append(paper, fmt.Sprintf(against, stpiTables[table][w][tuned][m], stpiTables[table][w][other][m]))
			measured = append(measured, fmt.Sprintf(against, ours(tuned, w), ours(other, w)))
		}
		l.claim(fmt.Sprintf("Table 6-%d, %s", table+1, fmt.Sprintf(claim, s.names[tuned], s.names[other])),
			strings.Join(paper, ", "), strings.Join(measured, ", "), checks...)
	}
	for _, pair := range [][2]int{{selfTunedRED, plainARED}, {selfTunedPI, plainPI}} {
		tuned, other := pair[0], pair[1]
		judge(0, []int{0}, "630 to 900 ms: %s uses more of the link than %s", utilization, tuned, other)
		judge(0, []int{1}, "then 1 to 20 ms: %s has a shorter queue than %s", meanQueue, tuned, other)
		judge(1, []int{0}, "10 ms to 5 s: %s uses more of the link than %s", utilization, tuned, other)
		judge(2, []int{0, 1, 2}, "at each rate: %s has a shorter queue than %s", meanQueue, tuned, other)
		judge(3, []int{0, 1}, "at each load: %s has a shorter queue than %s", meanQueue, tuned, other)
		judge(4, []int{0, 1}, "at each UDP density: %s has a shorter queue than %s", meanQueue, tuned, other)
	}
	judge(2, []int{0, 1, 2}, "with ECN: %s loses less than %s", lossRate, selfTunedPI, selfTunedRED)
	judge(3, []int{0, 1}, "at each load: %s is steadier than %s", queueDeviation, selfTunedPI, plainPI)
	judge(4, []int{1}, "at the high UDP density: %s is steadier than %s", queueDeviation, selfTunedRED, plainARED)
	judge(4, []int{1}, "at the high UDP density: %s is steadier than %s", queueDeviation, selfTunedPI, plainPI)
}
