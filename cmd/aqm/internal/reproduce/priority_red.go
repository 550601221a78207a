package reproduce

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// qosrRanks is Simulation 1: four ranks, with 40, then 50, then 60 flows.
func qosrRanks() batch {
	const rate, red = 15 * queue.Mbit, " min=150 max=700 maxp=0.1 wq=1.33e-6 limit=800 wait" + abrupt
	s := thesisLink(rate)
	for _, wave := range []struct {
		start time.Duration
		flows [4]int
	}{{0, [4]int{10, 10, 10, 10}}, {150 * time.Second, [4]int{3, 2, 3, 2}}, {400 * time.Second, [4]int{2, 3, 2, 3}}} {
		for rank, loss := range []float64{0, 0.1, 0.05, 0.035} {
			c := thesisFTP(wave.flows[rank], thesisRTT, loss)
			c.Start = wave.start
			s.Classes = append(s.Classes, c)
		}
	}
	s.Classes = append(s.Classes, thesisWeb(180, thesisRTT, rate))
	s.Duration, s.Warmup = 600*time.Second, 450*time.Second
	f := network("Simulation 1", s, "red"+red, "qosr"+red+uncapped)
	return compare(f, func(l *lab, laws []lawRuns) {
		plain, qosr := laws[0], laws[1]
		least, _ := extremes([]sample{qosr.goodput(1), qosr.goodput(2), qosr.goodput(3)})
		l.claim("Simulation 1: with 60 flows, QoSR-RED gives every flow with a requirement three times the throughput of one without",
			"over 30 against under 10 kB/s", fmt.Sprintf("at least %.1f against %.1f kB/s", least, qosr.goodput(0)),
			qosr.goodput(0).below(least), qosr.goodput(0).times(3).below(least).ofSize(), least.above(30).ofSize(), qosr.goodput(0).under(10).ofSize())
		l.claim("Simulation 1: the highest rank gets more than under RED, which treats the ranks alike (within 10 %)", "40 against 32.5 kB/s",
			fmt.Sprintf("%.1f against %.1f kB/s; %.1f for the lowest under RED", qosr.goodput(3), plain.goodput(3), plain.goodput(0)),
			plain.goodput(3).below(qosr.goodput(3)), plain.goodput(0).over(plain.goodput(3)).within(0.1, 1), qosr.goodput(3).near(40), plain.goodput(3).near(32.5))

		r, plot := qosr.runs[0], report.TimePlot("Simulation 1: QoSR-RED, the first ten flows of each rank", "goodput (Mbit/s)")
		for rank := range 4 {
			plot.Series = append(plot.Series, report.OverTime(fmt.Sprint("rank ", rank), r.Series.Times, r.Series.Classes[rank]["goodput_mbps"]))
		}
		l.show(plotOverTime("Simulation 1: the queue", "packets", ofLink("queue"), laws...), plot)
	})
}

// qosaAgainstQosr is Simulation 2, at the share of 30 % that its text works with.
func qosaAgainstQosr() batch {
	f := network("Simulation 2", thesisSmall(6, unstatedLoss), "red"+slowRED, "qosr"+slowRED+uncapped, "qosa"+slowRED+uncapped)
	return compare(f, func(l *lab, laws []lawRuns) {
		qosr, qosa := laws[1], laws[2]
		l.claim("Simulation 2: an ordinary flow gets markedly more (a fifth) under QoSA-RED than under QoSR-RED", "plot only",
			fmt.Sprintf("%.2f against %.2f kB/s", qosa.goodput(ordinaryFlows), qosr.goodput(ordinaryFlows)),
			qosr.goodput(ordinaryFlows).below(qosa.goodput(ordinaryFlows)),
			qosr.goodput(ordinaryFlows).times(1.2).below(qosa.goodput(ordinaryFlows)).ofSize(), qosa.alerted())
		l.claim("Simulation 2: a priority flow gets the same (within 10 %) under both", "plot only",
			fmt.Sprintf("%.2f against %.2f kB/s", qosa.goodput(priorityFlows), qosr.goodput(priorityFlows)),
			qosa.goodput(priorityFlows).over(qosr.goodput(priorityFlows)).within(0.1, 1), qosa.alerted())
		l.show(thesisTable("Simulation 2", laws...))
	})
}

const weightedQoSA = "qosa" + smallRED + abrupt + uncapped + perPacket + " wq=4e-3 w="

// qosaWeight is Simulation 3. It goes on past the thesis's run, to see when a late alert rises.
func qosaWeight() batch {
	s := thesisSmall(2, statedLoss)
	s.Duration, s.Windows = 2*thesisRun, []sim.Window{{From: s.Warmup, To: thesisRun}}
	f := network("Simulation 3", s, weightedQoSA+"5e-3", weightedQoSA+"3e-5")
	return compare(f, func(l *lab, laws []lawRuns) {
		quick, slow := lawRuns{"w = 5e-3", laws[0].window(0)}, lawRuns{"w = 3e-5", laws[1].window(0)}
		alertAt := slow.read(func(r *sim.Result) float64 {
			if i := firstAlert(r); i >= 0 {
				return r.Series.Times[i].Seconds()
			}
			return s.Duration.Seconds()
		})
		l.claim("Simulation 3: with w = 3e-5 the alert takes most of the run to rise", "2700 s of 3000",
			fmt.Sprintf("no alert for %.0f s", alertAt), alertAt.near(2700), slow.alerted())
		l.claim("Simulation 3: a priority flow then gets less than a third of what it gets with w = 5e-3", "under a third of 8.5 kB/s",
			fmt.Sprintf("%.1f against %.1f kB/s", slow.goodput(priorityFlows), quick.goodput(priorityFlows)),
			slow.goodput(priorityFlows).below(quick.goodput(priorityFlows)),
			slow.goodput(priorityFlows).over(quick.goodput(priorityFlows)).under(1.0/3).ofSize(), quick.goodput(priorityFlows).near(8.5), quick.alerted())
		l.show(thesisTable("Simulation 3", quick, slow))
	})
}

// qosaShare is Simulation 4.
func qosaShare() batch {
	const spec = weightedQoSA + "1e-3"
	files := []*scenario.File{network("Simulation 4 at 10 %", thesisSmall(2, statedLoss), spec), network("Simulation 4 at 30 %", thesisSmall(6, statedLoss), spec)}
	return batch{files: files, judge: func(l *lab, studies []*study) {
		few, many := lawRuns{"10 % of the flows", studies[0].runs[0]}, lawRuns{"30 % of the flows", studies[1].runs[0]}
		gain := few.goodput(priorityFlows).over(few.goodput(ordinaryFlows))
		l.claim("Simulation 4: at a share of 10 %, a priority flow gets about 3.2 times an ordinary one's throughput",
			"3.2 times", fmt.Sprintf("%.1f times", gain), few.goodput(ordinaryFlows).below(few.goodput(priorityFlows)), gain.near(3.2), few.alerted())
		l.claim("Simulation 4: its loss is held near the requirement (within 10 %)", "3.5 %",
			fmt.Sprintf("%.2f %%", few.classLoss(priorityFlows)), few.classLoss(priorityFlows).within(0.1, 100*statedLoss), few.alerted())
		l.claim("Simulation 4: at 30 % the requirement is missed (by a tenth) and ordinary flows starve", "4.0 % loss; at most 1 kB/s",
			fmt.Sprintf("%.2f %% loss; %.2f kB/s", many.classLoss(priorityFlows), many.goodput(ordinaryFlows)),
			many.classLoss(priorityFlows).above(100*statedLoss), many.goodput(ordinaryFlows).below(few.goodput(ordinaryFlows)),
			many.classLoss(priorityFlows).above(110*statedLoss).ofSize(), many.classLoss(priorityFlows).near(4), many.goodput(ordinaryFlows).under(1).ofSize(), many.alerted())
		l.show(thesisTable("Simulation 4", few, many))
	}}
}

// qosaNewRequirement is §4.2.1, for which the thesis has no simulation. On the network of
// Simulation 4, two flows state their requirement for the middle third of the run.
func qosaNewRequirement() batch {
	const third, prompt = thesisRun / 3, 10 * time.Second
	s := thesisSmall(2, 0)
	s.Classes[priorityFlows].Changes = []sim.ClassChange{{At: third, Requirement: statedLoss}, {At: 2 * third}}
	s.Windows = []sim.Window{{From: s.Warmup, To: third}, {From: third, To: 2 * third}, {From: 2 * third, To: thesisRun}}
	f := network("A requirement that changes", s, weightedQoSA+"1e-3")
	return compare(f, func(l *lab, laws []lawRuns) {
		qosa := laws[0]
		listedAfter := qosa.read(func(r *sim.Result) float64 {
			first := slices.IndexFunc(r.Series.Links[0]["priority_flows"], func(n float64) bool { return n > 0 })
			return (r.Series.Times[max(first, 0)] - third).Abs().Seconds()
		})
		goodput := each(len(s.Windows), func(w int) sample { return qosa.window(w).goodput(priorityFlows) })
		l.claim("Section 4.2.1: QoSA-RED notices a running flow's new requirement (within 10 s), and favours the flow while it stands", "stated, with no run",
			fmt.Sprintf("listed within %.0f s; %.1f, %.1f, then %.1f kB/s", listedAfter, goodput[0], goodput[1], goodput[2]),
			listedAfter.under(prompt.Seconds()), goodput[0].below(goodput[1]), goodput[2].below(goodput[1]), qosa.alerted())
		l.show(plotOverTime("Section 4.2.1: the two flows", "goodput (Mbit/s)", ofClass(priorityFlows, "goodput_mbps"), qosa))
	})
}

// aqaAgainstQosa is Simulations 5 and 6, in which more and more flows state a requirement.
func aqaAgainstQosa() batch {
	const phase, loss, settings = thesisRun / 4, 0.05, smallRED + perPacket + " wq=5e-5 w=3e-3 floor=0"
	s := thesisLink(thesisRate, thesisFTP(14, thesisRTT, 0), thesisFTP(1, thesisRTT, loss), thesisWeb(60, thesisRTT, thesisRate))
	for i, flows := range []int{1, 2, 2} {
		c := thesisFTP(flows, thesisRTT, 0)
		c.Changes = []sim.ClassChange{{At: time.Duration(i+1) * phase, Requirement: loss}}
		s.Classes = append(s.Classes, c)
	}
	s.Windows = []sim.Window{{From: phase, To: 3 * phase}, {From: 3 * phase, To: thesisRun}}
	f := network("Simulations 5 and 6", s, "qosa"+settings+abrupt, "aqa"+settings, "aqa decrease=0.935"+settings)
	return compare(f, func(l *lab, laws []lawRuns) {
		laws[2].name = "aqa, b = 0.935"
		qosa, aqa := laws[0], laws[1]
		swing := func(law lawRuns, w int) sample {
			_, deviation := law.window(w).reported("average")
			return deviation
		}
		acted := cmp.Or(aqa.moved("AQA-RED's rule", "max_p"), qosa.alerted())
		l.claim("Simulations 5 and 6: at shares of 10 to 20 %, AQA-RED's average queue deviates a fifth less than QoSA-RED's", "plot only",
			fmt.Sprintf("%.1f against %.1f packets", swing(aqa, 0), swing(qosa, 0)),
			swing(aqa, 0).below(swing(qosa, 0)), swing(aqa, 0).below(swing(qosa, 0).times(0.8)).ofSize(), acted)
		l.claim("Simulations 5 and 6: at 30 % the two deviate alike (within a fifth)", "plot only",
			fmt.Sprintf("%.1f against %.1f packets", swing(aqa, 1), swing(qosa, 1)), swing(aqa, 1).over(swing(qosa, 1)).within(0.2, 1), acted)
		l.claim("Simulations 5 and 6: AQA-RED leaves an ordinary flow more", "plot only",
			fmt.Sprintf("%.2f against %.2f kB/s; %.2f with b = 0.935",
				aqa.goodput(ordinaryFlows), qosa.goodput(ordinaryFlows), laws[2].goodput(ordinaryFlows)),
			qosa.goodput(ordinaryFlows).below(aqa.goodput(ordinaryFlows)), acted)
		l.show(thesisTable("Simulations 5 and 6", laws...),
			plotOverTime("Simulations 5 and 6: the average queue", "packets", ofLink("average"), laws...),
			plotOverTime("Simulations 5 and 6: max_p", "probability", ofLink("max_p"), laws...))
	})
}

// gqaOverHops is Simulations 7 and 8: flows j and i cross three congested links.
// The links and their RED are taken from Simulation 4.
func gqaOverHops() batch {
	const hops, delay, red, firstCross = 3, 100 * time.Millisecond, smallRED + abrupt + " wq=4e-3", 2
	const longRTT, shortRTT = 2*hops*delay + thesisRTT, 2*delay + thesisRTT/2
	s := thesisLink(thesisRate, thesisFTP(1, longRTT, 0), thesisFTP(1, longRTT, unstatedLoss))
	s.Links = slices.Repeat([]sim.Link{{Rate: thesisRate, Delay: delay}}, hops)
	for hop := range hops {
		for _, c := range []sim.Class{thesisFTP(8, shortRTT, 0), thesisWeb(60, shortRTT, thesisRate)} {
			c.From, c.To = hop, hop+1
			s.Classes = append(s.Classes, c)
		}
	}
	f := network("Simulations 7 and 8", s, "red"+red, "qosa w=1e-3"+perPacket+red+uncapped, "gqa w=1e-3"+perPacket+red+uncapped)
	return compare(f, func(l *lab, laws []lawRuns) {
		plain, qosa, gqa := laws[0], laws[1], laws[2]
		l.claim("Simulation 7: over three hops of QoSA-RED, the priority flow gets much more (by half) than the ordinary one", "plot only",
			fmt.Sprintf("%.2f against %.2f kB/s", qosa.goodput(priorityFlows), qosa.goodput(ordinaryFlows)),
			qosa.goodput(ordinaryFlows).below(qosa.goodput(priorityFlows)),
			qosa.goodput(ordinaryFlows).times(1.5).below(qosa.goodput(priorityFlows)).ofSize(), qosa.alerted())
		l.claim("Simulation 7: the cross traffic keeps nine tenths of what RED gives it", "not overly undermined",
			fmt.Sprintf("%.2f against %.2f kB/s", qosa.goodput(firstCross), plain.goodput(firstCross)),
			qosa.goodput(firstCross).over(plain.goodput(firstCross)).above(0.9), qosa.alerted())
		l.claim("Simulation 8: GQA-RED gives the priority flow more than QoSA-RED, and the cross traffic the same (within 10 %)", "plot only",
			fmt.Sprintf("%.2f against %.2f kB/s; cross traffic %.2f against %.2f",
				gqa.goodput(priorityFlows), qosa.goodput(priorityFlows), gqa.goodput(firstCross), qosa.goodput(firstCross)),
			qosa.goodput(priorityFlows).below(gqa.goodput(priorityFlows)), gqa.goodput(firstCross).over(qosa.goodput(firstCross)).within(0.1, 1), gqa.alerted())
		l.show(thesisTable("Simulations 7 and 8: the flows that cross all hops, and the first queue", laws...),
			plotOverTime("Simulation 8: the alert that reaches the receiver", "alert", ofClass(priorityFlows, "alert"), gqa))
	})
}
