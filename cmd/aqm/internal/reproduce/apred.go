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
		run:    runAPRED,
	})
}

func runAPRED(l *lab) error {
	l.show(report.Text("The paper works out AP-RED's parameters from the known network. The library's apred measures " +
		"the network, so both are run. The paper has only plots; a queue counts as stable here if its " +
		"standard deviation is under half its mean."))
	l.show(report.Text(chenSettings))
	judgeAPREDBound(l)
	studies, err := l.studies([]string{"ARED", "AP-RED as printed", "AP-RED measuring"}, "apred-1", "apred-2", "apred-3")
	if err == nil {
		judgeAPRED(l, studies)
	}
	return err
}

func judgeAPRED(l *lab, studies []*study) {
	for _, s := range studies {
		table := report.Table{Caption: s.Title, Header: append([]string{"discipline"}, metricNames[:]...)}
		for law, name := range s.names {
			table.Rows = append(table.Rows, append([]string{name}, chenCells(func(m metric) sample { return s.reader(m)(s.runs[law]) }, nil)...))
		}
		l.show(table, s.plot("delay_ms", "wait (ms)", apredAdaptive, apredByHand), s.plot("delay_ms", "wait (ms)", apredAdaptive, apredMeasuring))
	}

	all := []int{apredAdaptive, apredByHand, apredMeasuring}
	figure := func(s *study, m metric) func(int) sample {
		return func(law int) sample { return s.reader(m)(s.runs[law]) }
	}
	swing := func(s *study) func(int) sample {
		return func(law int) sample { return figure(s, queueDeviation)(law).over(figure(s, meanQueue)(law)) }
	}
	const stable = 0.5
	first := swing(studies[0])
	l.claim("Experiment 1: ARED and AP-RED are both stable", "small fluctuations",
		"deviation over mean: "+list(studies[0], "%.2f", first, all...),
		first(apredAdaptive).under(stable), first(apredByHand).under(stable), first(apredMeasuring).under(stable))

	queue := figure(studies[1], meanQueue)
	l.claim("Experiment 2: on a smaller network AP-RED holds a far shorter queue", "about 40 packets against 100",
		list(studies[1], "%.0f", queue, all...), queue(apredByHand).below(queue(apredAdaptive)), queue(apredMeasuring).below(queue(apredAdaptive)),
		queue(apredAdaptive).near(100), queue(apredByHand).near(40))

	third := swing(studies[2])
	l.claim("Experiment 3: on a larger network ARED oscillates and AP-RED is stable", "deterministic oscillations against none",
		"deviation over mean: "+list(studies[2], "%.2f", third, all...),
		third(apredAdaptive).above(stable), third(apredByHand).under(stable), third(apredMeasuring).under(stable))
	used := figure(studies[2], utilization)
	l.claim("Experiment 3: AP-RED uses more of the link than ARED", "high against low", list(studies[2], "%.2f %%", used, all...),
		used(apredAdaptive).below(used(apredByHand)), used(apredAdaptive).below(used(apredMeasuring)))
}

func judgeAPREDBound(l *lab) {
	base := adaptive.DefaultBaseline()
	third := pi.Network{Flows: 100, RTT: 250 * time.Millisecond, PacketRate: 3000}
	first, _ := adaptive.REDStability(base.Params, base.Network)
	last, _ := adaptive.REDStability(base.Retune(third), third)
	l.claim("The parameters of experiments 1 and 3 satisfy the stability bound (4.9)", "at most 1 of the bound",
		fmt.Sprintf("%.2f and %.2f of it", first, last), unless(max(first, last) <= 1, outside))
}
