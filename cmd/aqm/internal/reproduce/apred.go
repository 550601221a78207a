package reproduce

import (
	"fmt"
	"time"

	"github.com/aqm/aqm/adaptive"
	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/pi"
)

// The disciplines of the apred scenarios.
const (
	apredAdaptive = iota
	apredByHand
	apredMeasuring
)

func init() {
	register(Experiment{
		Name:   "apred",
		Title:  "AP-RED stays stable where Adaptive RED oscillates",
		Source: chenThesis + ", section 4.5",
		parts:  []part{apredRuns},
	})
}

var apredRuns = fromFiles(judgeAPRED, []string{"ARED", "AP-RED as printed", "AP-RED measuring"}, "apred-1", "apred-2", "apred-3")

func judgeAPRED(l *lab, studies []*study) {
	l.show(report.Text("The paper works out AP-RED's parameters from the known network. The library's apred measures " +
		"the network, so both are run. The paper has only plots; a queue counts as stable here if its " +
		"standard deviation is under half its mean."))
	l.show(report.Text(chenSettings))
	judgeAPREDBound(l)
	for _, s := range studies {
		table := report.Table{Caption: s.Title, Header: append([]string{"discipline"}, metricNames[:]...)}
		for law, name := range s.names {
			table.Rows = append(table.Rows, append([]string{name}, chenCells(func(m metric) sample { return s.reader(m)(s.runs[law]) }, nil)...))
		}
		l.show(table, s.plot("delay_ms", "wait (ms)", apredAdaptive, apredByHand), s.plot("delay_ms", "wait (ms)", apredAdaptive, apredMeasuring))
	}

	figure := func(s *study, m metric) func(int) sample {
		return func(law int) sample { return s.reader(m)(s.runs[law]) }
	}
	swing := func(s *study) func(int) sample {
		return func(law int) sample { return figure(s, queueDeviation)(law).over(figure(s, meanQueue)(law)) }
	}
	const stable = 0.5
	first, queue, third, used := swing(studies[0]), figure(studies[1], meanQueue), swing(studies[2]), figure(studies[2], utilization)
	both := []int{apredAdaptive, apredByHand}
	l.claim("Experiment 1: ARED and AP-RED are both stable", "small fluctuations",
		"deviation over mean: "+list(studies[0], "%.2f", first, both...), first(apredAdaptive).under(stable), first(apredByHand).under(stable))
	l.claim("Experiment 2: on a smaller network AP-RED holds a far shorter queue", "about 40 packets against 100",
		list(studies[1], "%.0f", queue, both...), queue(apredByHand).below(queue(apredAdaptive)), queue(apredAdaptive).near(100), queue(apredByHand).near(40))
	l.claim("Experiment 3: on a larger network ARED oscillates and AP-RED is stable", "deterministic oscillations against none",
		"deviation over mean: "+list(studies[2], "%.2f", third, both...),
		third(apredByHand).below(third(apredAdaptive)), third(apredAdaptive).above(stable).ofSize(), third(apredByHand).under(stable).ofSize())
	l.claim("Experiment 3: AP-RED uses more of the link than ARED", "high against low", list(studies[2], "%.2f %%", used, both...),
		used(apredAdaptive).below(used(apredByHand)))

	const own = apredMeasuring
	l.own("AP-RED that measures the network is stable in experiments 1 and 3, has a shorter queue than ARED in 2, and uses more of the link in 3",
		fmt.Sprintf("deviation over mean %.2f and %.2f; %.0f packets; %.2f %%", first(own), third(own), queue(own), used(own)),
		first(own).under(stable), third(own).under(stable), queue(own).below(queue(apredAdaptive)), used(apredAdaptive).below(used(own)))
}

func judgeAPREDBound(l *lab) {
	base := adaptive.DefaultBaseline()
	third := pi.Network{Flows: 100, RTT: 250 * time.Millisecond, PacketRate: 3000}
	first, _ := adaptive.REDStability(base.Params, base.Network)
	last, _ := adaptive.REDStability(base.Retune(third), third)
	l.claim("The parameters of experiments 1 and 3 satisfy the stability bound (4.9)", "at most 1 of the bound",
		fmt.Sprintf("%.2f and %.2f of it", first, last), unless(max(first, last) <= 1, outside))
}
