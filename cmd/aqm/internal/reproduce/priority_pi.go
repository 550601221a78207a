package reproduce

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// withExodus makes some of the ordinary flows leave for the middle third of the
// run. Its windows are the second half of each third, then the time just after
// they return.
func withExodus(s sim.Scenario, flows int) sim.Scenario {
	const third = thesisRun / 3
	s.Classes = slices.Clone(s.Classes)
	s.Classes[ordinaryFlows].Flows -= flows
	leave, rejoin := s.Classes[ordinaryFlows], s.Classes[ordinaryFlows]
	leave.Flows, leave.Stop = flows, third
	rejoin.Flows, rejoin.Start = flows, 2*third
	s.Classes = append(s.Classes, leave, rejoin)
	for end := third; end <= thesisRun; end += third {
		s.Windows = append(s.Windows, sim.Window{From: end - third/2, To: end})
	}
	s.Windows = append(s.Windows, sim.Window{From: 2 * third, To: 2*third + 20*time.Second})
	return s
}

const afterRejoin = 3 // the last of withExodus's windows

// worstOffset returns the furthest that the settled queue of any third lies from target.
func (r runs) worstOffset(target float64) sample {
	_, worst := extremes(each(afterRejoin, func(w int) sample { return r.window(w).offset(target) }))
	return worst
}

// offset returns how far the mean queue lies from target.
func (r runs) offset(target float64) sample {
	return r.read(func(r *sim.Result) float64 { return math.Abs(r.Links[0].QueueMean - target) })
}

// unsteadiness returns the deviation over time of the priority flows' goodput, as
// a percentage of its mean, within the last third of the run.
func (r runs) unsteadiness() sample {
	return r.read(func(r *sim.Result) float64 {
		series := r.Series.Classes[priorityFlows]["goodput_mbps"]
		series = series[len(series)*5/6:]
		var sum, squares float64
		for _, x := range series {
			sum, squares = sum+x, squares+x*x
		}
		return 100 * math.Sqrt(max(0, float64(len(series))*squares/(sum*sum)-1))
	})
}

// The controllers of Simulations 9 and 10.
const (
	largeTarget = 100
	largeQoSA   = "qosa min=80 max=150 maxp=0.1 wq=1.33e-6 limit=400 wait" + abrupt + uncapped
	largePI     = " target=100 limit=400" + thesisGains
	largePCPI   = "pcpi" + largePI + uncapped
)

// thesisLarge is the network of Simulations 9 and 10.
func thesisLarge(flows, sessions int) sim.Scenario {
	const rate, rtt = 10 * queue.Mbit, 100 * time.Millisecond
	s := thesisLink(rate, thesisFTP(flows*9/10, rtt, 0), thesisFTP(flows/10, rtt, unstatedLoss), thesisWeb(sessions, rtt, rate))
	return withExodus(s, flows/3)
}

// pcpiUnderLoad is Simulation 9.
func pcpiUnderLoad() batch {
	f := network("Simulation 9", thesisLarge(180, 100), largeQoSA, "pi"+largePI, largePCPI)
	return compare(f, func(l *lab, laws []lawRuns) {
		qosa, pi, pcpi := laws[0], laws[1], laws[2]
		l.claim("Simulation 9: PI and PC-PI hold the queue at 100 (within 10) at every load, and QoSA-RED does not", "plot only",
			fmt.Sprintf("off by at most %.1f, %.1f and %.1f packets", pi.worstOffset(largeTarget), pcpi.worstOffset(largeTarget), qosa.worstOffset(largeTarget)),
			pi.worstOffset(largeTarget).under(10), pcpi.worstOffset(largeTarget).under(10), qosa.worstOffset(largeTarget).above(10), pcpi.alerted())
		l.untestable("Simulation 9: PC-PI's queue oscillates more than PI's", "plot only",
			fmt.Sprintf("deviations of %.1f and %.1f packets", pcpi.deviation(), pi.deviation()),
			"the thesis puts it down to the time spent on the list, and a law takes no time in our simulator")
		l.claim("Simulation 9: priority throughput fluctuates less under PC-PI than under QoSA-RED", "plot only",
			fmt.Sprintf("deviations of %.0f and %.0f %%", pcpi.unsteadiness(), qosa.unsteadiness()),
			pcpi.unsteadiness().below(qosa.unsteadiness()), pcpi.alerted(), qosa.alerted())
		l.show(thesisTable("Simulation 9", laws...), plotOverTime("Simulation 9: the queue", "packets", ofLink("queue"), laws...))
	})
}

// pcpiAtTwiceTheLoad is Simulation 10.
func pcpiAtTwiceTheLoad() batch {
	f := network("Simulation 10", thesisLarge(360, 200), largeQoSA, largePCPI)
	return compare(f, func(l *lab, laws []lawRuns) {
		qosa, pcpi := laws[0], laws[1]
		l.claim("Simulation 10: at twice the load PC-PI keeps the shorter queue", "plot only",
			fmt.Sprintf("%.0f against %.0f packets", pcpi.queue(), qosa.queue()), pcpi.queue().below(qosa.queue()))
		l.claim("Simulation 10: both favour priority flows, and PC-PI gives them more", "plot only",
			fmt.Sprintf("%.1f against %.1f kB/s; ordinary flows %.1f and %.1f",
				pcpi.goodput(priorityFlows), qosa.goodput(priorityFlows), pcpi.goodput(ordinaryFlows), qosa.goodput(ordinaryFlows)),
			qosa.goodput(priorityFlows).below(pcpi.goodput(priorityFlows)),
			qosa.goodput(ordinaryFlows).below(qosa.goodput(priorityFlows)), pcpi.goodput(ordinaryFlows).below(pcpi.goodput(priorityFlows)))
		l.show(thesisTable("Simulation 10", laws...), plotOverTime("Simulation 10: the queue", "packets", ofLink("queue"), laws...))
	})
}

// The controllers of Simulations 11 to 14. The thesis's queue weight of 0.002 is a
// memory of four seconds at 125 packets a second.
const (
	smallTarget = 50
	smallPI     = " target=50 limit=150" + thesisGains + uncapped
	smallPCPI   = "pcpi" + smallPI
	smallDSPCPI = "dspcpi memory=4s" + smallPI
)

// switched is acted for DSPCPI's critical status.
func (r runs) switched() check { return r.moved("the critical status", "critical") }

// dspcpiAfterAThird is Simulations 11 and 12.
func dspcpiAfterAThird() batch {
	f := network("Simulations 11 and 12", withExodus(thesisSmall(2, unstatedLoss), 7), "qosa"+slowRED+uncapped, smallPCPI, smallDSPCPI)
	return compare(f, func(l *lab, laws []lawRuns) {
		qosa, pcpi, dspcpi := laws[0], laws[1], laws[2]
		l.claim("Simulation 11: with 20 flows, PC-PI gives a priority flow more than QoSA-RED does", "plot only",
			fmt.Sprintf("%.2f against %.2f kB/s", pcpi.goodput(priorityFlows), qosa.goodput(priorityFlows)),
			qosa.goodput(priorityFlows).below(pcpi.goodput(priorityFlows)), pcpi.alerted(), qosa.alerted())
		// A swing of ± 25 packets is taken as two deviations.
		l.claim("Simulation 12: PC-PI and DSPCPI hold the queue at 50 (within 10), and it swings by about 25 (two deviations)", "50 ± 25 packets",
			fmt.Sprintf("%.0f and %.0f packets, swinging by %.0f and %.0f", pcpi.queue(), dspcpi.queue(), pcpi.deviation().times(2), dspcpi.deviation().times(2)),
			pcpi.worstOffset(smallTarget).under(10), dspcpi.worstOffset(smallTarget).under(10),
			pcpi.deviation().times(2).near(25), dspcpi.deviation().times(2).near(25), dspcpi.switched())
		l.show(thesisTable("Simulations 11 and 12", laws...))
		judgeRejoin(l, "Simulation 12", "a third", pcpi, dspcpi)
	})
}

// dspcpiAfterHalf is Simulation 13.
func dspcpiAfterHalf() batch {
	f := network("Simulation 13", withExodus(thesisSmall(2, unstatedLoss), 10), smallPCPI, smallDSPCPI)
	return compare(f, func(l *lab, laws []lawRuns) {
		judgeRejoin(l, "Simulation 13", "half", laws[0], laws[1])
	})
}

func judgeRejoin(l *lab, simulation, who string, pcpi, dspcpi lawRuns) {
	with, without := dspcpi.window(afterRejoin), pcpi.window(afterRejoin)
	strays, straysWithout := with.offset(smallTarget), without.offset(smallTarget)
	l.claim(simulation+": when "+who+" of the flows rejoin, DSPCPI strays at most half as far from the target as PC-PI",
		"much less sensitive", fmt.Sprintf("%.0f against %.0f packets over the next 20 s", with.queue(), without.queue()),
		strays.below(straysWithout), strays.below(straysWithout.times(0.5)).ofSize(), dspcpi.switched())
	l.show(plotOverTime(simulation+": the queue", "packets", ofLink("queue"), pcpi, dspcpi))
}

// dspcpiUnderDelay is Simulation 14. Its delays are one way, as those of Simulation 9 are.
func dspcpiUnderDelay() batch {
	delays := []time.Duration{500 * time.Millisecond, 800 * time.Millisecond, time.Second}
	var files []*scenario.File
	for _, delay := range delays {
		s := thesisLink(thesisRate, thesisFTP(18, 2*delay, 0), thesisFTP(2, 2*delay, unstatedLoss))
		files = append(files, network(fmt.Sprint("Simulation 14 at ", delay), s, smallPCPI, smallDSPCPI))
	}
	return batch{files: files, judge: func(l *lab, studies []*study) {
		var all []lawRuns
		var swings, savings []sample
		var shorter []check
		for i, delay := range delays {
			pcpi, dspcpi := lawRuns{fmt.Sprint("pcpi, ", delay), studies[i].runs[0]}, lawRuns{fmt.Sprint("dspcpi, ", delay), studies[i].runs[1]}
			all = append(all, pcpi, dspcpi)
			savings = append(savings, pcpi.queue().minus(dspcpi.queue()))
			shorter = append(shorter, dspcpi.queue().below(pcpi.queue()), dspcpi.switched())
		}
		for _, law := range all {
			swings = append(swings, law.deviation().over(law.queue()).times(100))
		}
		least, _ := extremes(swings)
		l.claim("Simulation 14: at delays of 0.5 to 1 s both queues are unstable (a deviation of half the mean)", "plot only",
			span("%.0f", swings)+" % of the mean", least.above(50))
		l.claim("Simulation 14: DSPCPI's queue is the shorter", "slightly", "by "+span("%.1f", savings)+" packets", shorter...)
		l.show(thesisTable("Simulation 14", all...), plotOverTime("Simulation 14: the queue", "packets", ofLink("queue"), all[len(all)-2:]...))
	}}
}
