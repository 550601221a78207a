package reproduce

import (
	"fmt"
	"math"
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
	judgeAPREDBound(l)
	return l.bothWays(judgeAPRED, []string{"ARED", "AP-RED as printed", "AP-RED measuring"}, "apred-1", "apred-2", "apred-3")
}

func judgeAPRED(l *lab, studies []*study) {
	for _, s := range studies {
		table := report.Table{Caption: l.titled(s.Title), Header: append([]string{"discipline"}, summaryHeader...)}
		for law, name := range s.names {
			table.Rows = append(table.Rows, append([]string{name}, s.summary(law, wholeRun).cells()...))
		}
		l.show(table, s.plot("delay_ms", "wait (ms)", apredAdaptive, apredByHand), s.plot("delay_ms", "wait (ms)", apredAdaptive, apredMeasuring))
	}

	all := []int{apredAdaptive, apredByHand, apredMeasuring}
	swing := func(s *study) func(int) float64 {
		return func(law int) float64 { return s.mean(law, wholeRun, readDeviation) / s.mean(law, wholeRun, readQueue) }
	}
	const stable = 0.5
	first := swing(studies[0])
	l.claim("Experiment 1: ARED and AP-RED are both stable", "small fluctuations",
		"deviation over mean: "+studies[0].list("%.2f", first, all...),
		max(first(apredAdaptive), first(apredByHand), first(apredMeasuring)) < stable)

	queue := func(law int) float64 { return studies[1].mean(law, wholeRun, readQueue) }
	l.claim("Experiment 2: on a smaller network AP-RED holds a far shorter queue", "about 40 packets against 100",
		studies[1].list("%.0f", queue, all...), max(queue(apredByHand), queue(apredMeasuring)) < 0.6*queue(apredAdaptive))

	third := swing(studies[2])
	l.claim("Experiment 3: on a larger network ARED oscillates and AP-RED is stable", "deterministic oscillations against none",
		"deviation over mean: "+studies[2].list("%.2f", third, all...),
		third(apredAdaptive) >= stable && max(third(apredByHand), third(apredMeasuring)) < stable)
	used := func(law int) float64 { return studies[2].mean(law, wholeRun, readUtilization) }
	l.claim("Experiment 3: AP-RED uses more of the link than ARED", "high against low",
		studies[2].list("%.2f %%", used, all...), min(used(apredByHand), used(apredMeasuring)) > used(apredAdaptive))
}

func judgeAPREDBound(l *lab) {
	base := adaptive.DefaultBaseline()
	third := pi.Network{Flows: 100, RTT: 250 * time.Millisecond, PacketRate: 3000}
	first, _ := adaptive.REDStability(base.Params, base.Network)
	last, _ := adaptive.REDStability(base.Retune(third), third)
	l.claim("The parameters of experiments 1 and 3 satisfy the stability bound (4.9)", "at most 1 of the bound",
		fmt.Sprintf("%.2f and %.2f of it", first, last), math.Max(first, last) <= 1)
}
