package reproduce

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// qosrRanks is Simulation 1: four ranks, with 40, then 50, then 60 flows.
func qosrRanks(l *lab) error {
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
	laws, err := thesisCompare(l, network("Simulation 1", s, "red"+red, "qosr"+red+uncapped))
	if err != nil {
		return err
	}
	plain, qosr := laws[0], laws[1]
	least, _ := extremes([]sample{qosr.goodput(1), qosr.goodput(2), qosr.goodput(3)})
	l.claim("Simulation 1: with 60 flows, QoSR-RED gives every flow with a requirement three times the throughput of one without",
		"over 30 against under 10 kB/s", fmt.Sprintf("at least %.1f against %.1f kB/s", least, qosr.goodput(0)),
		qosr.goodput(0).below(least), qosr.goodput(0).times(3).below(least).ofSize(), least.above(30).ofSize(), qosr.goodput(0).under(10).ofSize())
	l.claim("Simulation 1: the highest rank gets more than under RED, which treats the ranks alike (within 10 %)", "40 against 32.5 kB/s",
		fmt.Sprintf("%.1f against %.1f kB/s; %.1f for the lowest under RED", qosr.goodput(3), plain.goodput(3), plain.goodput(0)),
		plain.goodput(3).below(qosr.goodput(3)), plain.goodput(0).over(plain.goodput(3)).within(0.1, 1), qosr.goodput(3).near(40), plain.goodput(3).near(32.5))

	r, plot := qosr.runs[0], timePlot("Simulation 1: QoSR-RED, the first ten flows of each rank", "goodput (Mbit/s)")
	for rank := range 4 {
		plot.Series = append(plot.Series, overTime(fmt.Sprint("rank ", rank), r, r.Series.Classes[rank]["goodput_mbps"]))
	}
	l.show(thesisPlot("Simulation 1: the queue", "queue", "packets", laws...), plot)
	return nil
}

// qosaAgainstQosr is Simulation 2, at the share of 30 % that its text works with.
func qosaAgainstQosr(l *lab) error {
	laws, err := thesisCompare(l, network("Simulation 2", thesisSmall(6, unstatedLoss), "red"+slowRED, "qosr"+slowRED+uncapped, "qosa"+slowRED+uncapped))
	if err != nil {
		return err
	}
	qosr, qosa := laws[1], laws[2]
	l.claim("Simulation 2: an ordinary flow gets markedly more (a fifth) under QoSA-RED than under QoSR-RED", "plot only",
		fmt.Sprintf("%.2f against %.2f kB/s", qosa.goodput(ordinaryFlows), qosr.goodput(ordinaryFlows)),
		qosr.goodput(ordinaryFlows).below(qosa.goodput(ordinaryFlows)),
		qosr.goodput(ordinaryFlows).times(1.2).below(qosa.goodput(ordinaryFlows)).ofSize(), qosa.alerted())
	l.claim("Simulation 2: a priority flow gets the same (within 10 %) under both", "plot only",
		fmt.Sprintf("%.2f against %.2f kB/s", qosa.goodput(priorityFlows), qosr.goodput(priorityFlows)),
		qosa.goodput(priorityFlows).over(qosr.goodput(priorityFlows)).within(0.1, 1), qosa.alerted())
	l.show(thesisTable("Simulation 2", laws...))
	return nil
}

const weightedQoSA = "qosa" + smallRED + abrupt + uncapped + perPacket + " wq=4e-3 w="

// qosaWeight is Simulation 3. It goes on past the thesis's run, to see when a late alert rises.
func qosaWeight(l *lab) error {
	s := thesisSmall(2, statedLoss)
	s.Duration, s.Windows = 2*thesisRun, []sim.Window{{From: s.Warmup, To: thesisRun}}
	laws, err := thesisCompare(l, network("Simulation 3", s, weightedQoSA+"5e-3", weightedQoSA+"3e-5"))
	if err != nil {
		return err
	}
	quick, slow := thesisRuns{"w = 5e-3", laws[0].window(0)}, thesisRuns{"w = 3e-5", laws[1].window(0)}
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
	return nil
}

// qosaShare is Simulation 4.
func qosaShare(l *lab) error {
	const spec = weightedQoSA + "1e-3"
	results, err := l.run(network("Simulation 4 at 10 %", thesisSmall(2, statedLoss), spec), network("Simulation 4 at 30 %", thesisSmall(6, statedLoss), spec))
	if err != nil {
		return err
	}
	few, many := thesisRuns{"10 % of the flows", results[0][0]}, thesisRuns{"30 % of the flows", results[1][0]}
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
	return nil
}

// qosaNewRequirement is §4.2.1, for which the thesis has no simulation. On the network of
// Simulation 4, two flows state their requirement for the middle third of the run.
func qosaNewRequirement(l *lab) error {
	const third, prompt = thesisRun / 3, 10 * time.Second
	s := thesisSmall(2, 0)
	s.Classes[priorityFlows].Changes = []sim.ClassChange{{At: third, Requirement: statedLoss}, {At: 2 * third}}
	s.Windows = []sim.Window{{From: s.Warmup, To: third}, {From: third, To: 2 * third}, {From: 2 * third, To: thesisRun}}
	laws, err := thesisCompare(l, network("A requirement that changes", s, weightedQoSA+"1e-3"))
	if err != nil {
		return err
	}
	qosa := laws[0]
	listedAfter := qosa.read(func(r *sim.Result) float64 {
		first := slices.IndexFunc(r.Series.Links[0]["priority_flows"], func(n float64) bool { return n > 0 })
		return (r.Series.Times[max(first, 0)] - third).Abs().Seconds()
	})
	goodput := each(len(s.Windows), func(w int) sample { return qosa.window(w).goodput(priorityFlows) })
	l.claim("Section 4.2.1: QoSA-RED notices a running flow's new requirement (within 10 s), and favours the flow while it stands", "stated, with no run",
		fmt.Sprintf("listed within %.0f s; %.1f, %.1f, then %.1f kB/s", listedAfter, goodput[0], goodput[1], goodput[2]),
		listedAfter.under(prompt.Seconds()), goodput[0].below(goodput[1]), goodput[2].below(goodput[1]), qosa.alerted())
	r := qosa.runs[0]
	l.show(timePlot("Section 4.2.1: the two flows", "goodput (Mbit/s)", overTime("qosa", r, r.Series.Classes[priorityFlows]["goodput_mbps"])))
	return nil
}

// aqaAgainstQosa is Simulations 5 and 6, in which more and more flows state a requirement.
func aqaAgainstQosa(l *lab) error {
	const phase, loss, settings = thesisRun / 4, 0.05, smallRED + perPacket + " wq=5e-5 w=3e-3 floor=0"
	s := thesisLink(thesisRate, thesisFTP(14, thesisRTT, 0), thesisFTP(1, thesisRTT, loss), thesisWeb(60, thesisRTT, thesisRate))
	for i, flows := range []int{1, 2, 2} {
		c := thesisFTP(flows, thesisRTT, 0)
		c.Changes = []sim.ClassChange{{At: time.Duration(i+1) * phase, Requirement: loss}}
		s.Classes = append(s.Classes, c)
	}
	s.Windows = []sim.Window{{From: phase, To: 3 * phase}, {From: 3 * phase, To: thesisRun}}
	laws, err := thesisCompare(l, network("Simulations 5 and 6", s, "qosa"+settings+abrupt, "aqa"+settings, "aqa decrease=0.935"+settings))
	if err != nil {
		return err
	}
	laws[2].name = "aqa, b = 0.935"
	qosa, aqa := laws[0], laws[1]
	swing := func(law thesisRuns, w int) sample {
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
		thesisPlot("Simulations 5 and 6: the average queue", "average", "packets", laws...),
		thesisPlot("Simulations 5 and 6: max_p", "max_p", "probability", laws...))
	return nil
}

// gqaOverHops is Simulations 7 and 8: flows j and i cross three congested links.
// The links and their RED are taken from Simulation 4.
func gqaOverHops(l *lab) error {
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
	laws, err := thesisCompare(l, network("Simulations 7 and 8", s, "red"+red, "qosa w=1e-3"+perPacket+red+uncapped, "gqa w=1e-3"+perPacket+red+uncapped))
	if err != nil {
		return err
	}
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
	r := gqa.runs[0]
	l.show(thesisTable("Simulations 7 and 8: the flows that cross all hops, and the first queue", laws...),
		timePlot("Simulation 8: the alert that reaches the receiver", "alert", overTime("gqa", r, r.Series.Classes[priorityFlows]["alert"])))
	return nil
}
