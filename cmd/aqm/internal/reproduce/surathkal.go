package reproduce

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

func init() {
	register(Experiment{
		Name:   "surathkal",
		Title:  "TCP Surathkal cuts its window by the share of packets marked",
		Source: "Tahiliani, Optimizing Congestion Avoidance and Congestion Control in Wired and Wireless Networks, §4.4 and §5.3",
		settings: "SACK is the simulator's Reno, with ECN unless said otherwise. Adaptive RED has the thesis's thresholds of 5 and 15 packets. " +
			"As in ns-2 by default, RED waits between signals, takes its weight from the link, and marks above its upper threshold too. Unlike ns-2's, it does not drop " +
			"from a probability of a tenth: Figure 4.8 shows a window that is never halved, and no run with such drops has one. " +
			"The two-flow runs measure 200 s under each of five seeds, where the thesis has one run of 1100 s. " +
			"The thesis's sweeps are known only from its text, so their points are ours. " +
			"The wireless link has 802.11b's backoff and fades of 4 ms, and as in the thesis no retries. The mixed traffic stops at 100 Mbit/s, not 1 Gbit/s. " +
			"HSTCP, STCP, XCP and Westwood are not compared.",
		parts: []part{
			surathkalByRate, surathkalByDelay, surathkalFairness, surathkalSteadiness,
			surathkalMixedByRate, surathkalMixedByRTT, surathkalOverCleanRadio, surathkalOverLossyRadio, surathkalWithRetries, surathkalAsFluid,
		},
	})
}

// A surathkalRival is a kind of sender.
type surathkalRival struct {
	name, cc string
	ecn      bool
}

var (
	surathkalSender = surathkalRival{"Surathkal", "surathkal", true}
	sackSender      = surathkalRival{"SACK", "reno", true}
)

// in returns s with the rival behind all its TCP flows.
func (r surathkalRival) in(s sim.Scenario) sim.Scenario {
	s.Classes = slices.Clone(s.Classes)
	for i := range s.Classes {
		if c := &s.Classes[i]; c.Kind != sim.UDP {
			c.CC, c.ECN = r.cc, r.ecn
		}
	}
	return s
}

// marking are the keys of every RED here that runs with packets.
const marking = " ecn mark_above_max wait"

// ns2Weight returns the weight that ns-2 gives RED on a link, with packets of 1000 bytes. Its
// time constant is ten round trips, each taken as three times the link's delay or 100 ms.
func ns2Weight(l sim.Link) float64 {
	packets := float64(l.Rate) / 8000
	rtt := max(0.1, 3*(l.Delay.Seconds()+1/packets))
	return -math.Expm1(-1 / (10 * rtt * packets))
}

// pairLimit is the thesis's buffer, in packets.
const pairLimit = 50

// surathkalPair is Figure 4.3 with two flows: 2 ms at each end of a bottleneck.
func surathkalPair(mbps, delayMs float64) sim.Scenario {
	link := sim.Link{Rate: queue.Rate(mbps * 1e6), Delay: time.Duration(delayMs * float64(time.Millisecond))}
	link.Queue = sim.Queue{Spec: aqm.Spec(fmt.Sprintf("ared min=5 max=15 wq=%.3g", ns2Weight(link)) + marking), Limit: pairLimit}
	return sim.Scenario{
		Links:    []sim.Link{link},
		Classes:  []sim.Class{{Flows: 2, RTT: 2*link.Delay + 8*time.Millisecond, Stagger: time.Second}},
		Duration: 300 * time.Second, Warmup: 100 * time.Second, Seed: 1,
	}
}

// A surathkalSweep is the runs of some rivals at each point of an axis.
type surathkalSweep struct {
	title   string // of a point, which it formats
	axis    report.Axis
	points  []float64
	rivals  []surathkalRival
	seeds   int      // if more than usual
	results [][]runs // by rival and point
}

// over returns the batch of the networks that at gives for each point. It fills in the
// results before it calls judge.
func (s *surathkalSweep) over(at func(float64) sim.Scenario, judge func(*lab)) batch {
	var files []*scenario.File
	for _, rival := range s.rivals {
		for _, x := range s.points {
			f := network(fmt.Sprintf(s.title, x)+", "+rival.name, rival.in(at(x)))
			f.Seeds = max(f.Seeds, s.seeds)
			files = append(files, f)
		}
	}
	return batch{files: files, judge: func(l *lab, studies []*study) {
		s.results = slices.Collect(slices.Chunk(onlyRuns(studies), len(s.points)))
		judge(l)
	}}
}

// onlyRuns returns the runs of studies that have one discipline each.
func onlyRuns(studies []*study) []runs {
	all := make([]runs, len(studies))
	for i, s := range studies {
		all[i] = s.runs[0]
	}
	return all
}

func (s surathkalSweep) plot(title, unit string, figure func(runs) sample) report.Plot {
	plot := report.Plot{Title: title, X: s.axis, Y: report.Axis{Label: unit, Zero: true}}
	for i, rival := range s.rivals {
		line := report.Series{Name: rival.name, X: s.points, Style: report.LinePoints}
		for _, r := range s.results[i] {
			line.Y = append(line.Y, figure(r).mean())
		}
		plot.Series = append(plot.Series, line)
	}
	return plot
}

// gains returns, for each point, by how many per cent Surathkal carries more than a rival.
func (s surathkalSweep) gains(over int) []sample {
	return each(len(s.points), func(i int) sample { return firstGoodput(s.results[0][i]).gainOver(firstGoodput(s.results[over][i])) })
}

// leastGain is the gain, in percent, below which two senders are taken to carry the same.
const leastGain = 0.1

// gain words Surathkal's gain in throughput over a rival, and checks that there is one.
// ECN must have acted at some point, for each of the two that has it: where the channel
// loses much, no queue builds.
func (s surathkalSweep) gain(where string, over int) (claim, measured string, most sample, checks []check) {
	gains := s.gains(over)
	least, most := extremes(gains)
	checks = []check{least.above(-1), {miss: unless(most.above(leastGain).met(), "no gain").miss, role: direction}}
	for _, rival := range []int{0, over} {
		marked := slices.ContainsFunc(s.results[rival], func(r runs) bool { return r.marked().met() })
		checks = append(checks, unless(marked || !s.rivals[rival].ecn, "ECN did not act"))
	}
	return fmt.Sprintf("%s, Surathkal carries more than %s, and nowhere 1 %% less", where, s.rivals[over].name), span("%+.1f", gains) + " %", most, checks
}

// claimGain judges a gain of "up to" the paper's figure.
func (s surathkalSweep) claimGain(l *lab, where string, over int, paper float64) {
	claim, measured, most, checks := s.gain(where, over)
	l.claim(claim, fmt.Sprintf("up to %.2f %% more", paper), measured, append(checks, most.roughly(paper))...)
}

func firstGoodput(r runs) sample {
	return r.read(func(r *sim.Result) float64 { return r.Classes[0].GoodputMbps })
}

var surathkalAndSACK = []surathkalRival{surathkalSender, sackSender}

// surathkalByRate is Figure 4.4.
func surathkalByRate() batch {
	s := surathkalSweep{title: "Figure 4.4 at %g Mbit", axis: report.Axis{Label: "bottleneck (Mbit/s)"}, points: []float64{1, 2, 4, 6, 8, 10}, rivals: surathkalAndSACK}
	return s.over(func(mbps float64) sim.Scenario { return surathkalPair(mbps, 50) }, func(l *lab) {
		s.claimGain(l, "Figure 4.4: from 1 to 10 Mbit/s", 1, 15.82)
		l.show(s.plot("Figure 4.4: two flows at 50 ms", "goodput (Mbit/s)", firstGoodput))
	})
}

// surathkalByDelay is Figure 4.5.
func surathkalByDelay() batch {
	s := surathkalSweep{title: "Figure 4.5 at %g ms", axis: report.Axis{Label: "one-way delay (ms)"}, points: []float64{10, 25, 50, 75, 100}, rivals: surathkalAndSACK}
	return s.over(func(ms float64) sim.Scenario { return surathkalPair(8, ms) }, func(l *lab) {
		s.claimGain(l, "Figure 4.5: at delays of 10 to 100 ms", 1, 11.59)
		l.show(s.plot("Figure 4.5: two flows at 8 Mbit/s", "goodput (Mbit/s)", firstGoodput))
	})
}

// surathkalFairness is Figures 4.6 and 4.7: half the flows are of each kind.
func surathkalFairness() batch {
	counts := []float64{2, 8, 16, 24, 32, 40, 50}
	var files []*scenario.File
	for _, flows := range counts {
		s := surathkalPair(8, 50)
		s.Classes[0].Flows = int(flows) / 2
		s.Classes = slices.Concat(surathkalSender.in(s).Classes, sackSender.in(s).Classes)
		files = append(files, network(fmt.Sprintf("Figure 4.7 with %g flows", flows), s))
	}
	return batch{files: files, judge: func(l *lab, studies []*study) {
		results := onlyRuns(studies)
		jain := func(r runs) sample { return r.read(func(r *sim.Result) float64 { return r.Fairness }) }
		at32, at50 := results[slices.Index(counts, 32)], results[len(results)-1]
		l.claim("Figure 4.7: beside as many SACK flows, Jain's index passes 0.90 at 32 flows and 0.95 above 40", "0.90 and 0.95",
			fmt.Sprintf("%.3f at 32 and %.3f at 50; %.2f at 2", jain(at32), jain(at50), jain(results[0])),
			jain(at32).above(0.9), jain(at50).above(0.95), at32.marked(), at50.marked())
		mixed := surathkalSweep{axis: report.Axis{Label: "flows"}, points: counts, rivals: []surathkalRival{{name: "half of each"}}, results: [][]runs{results}}
		l.show(mixed.plot("Figure 4.7: fairness", "Jain's index", jain),
			mixed.plot("Figure 4.6: a Surathkal flow's goodput over a SACK flow's", "ratio", func(r runs) sample { return r.goodput(0).over(r.goodput(1)) }))
	}}
}

// compareSenders returns the batch of a file's network with Surathkal's senders, and then with SACK's.
func compareSenders(f *scenario.File, judge func(l *lab, surathkal, sack lawRuns)) batch {
	var files []*scenario.File
	for _, rival := range surathkalAndSACK {
		own := *f
		own.Title, own.Scenario = f.Title+", "+rival.name, rival.in(f.Scenario)
		files = append(files, &own)
	}
	return batch{files: files, judge: func(l *lab, studies []*study) {
		judge(l, lawRuns{surathkalSender.name, studies[0].runs[0]}, lawRuns{sackSender.name, studies[1].runs[0]})
	}}
}

// surathkalSteadiness is Figures 4.8 and 4.9.
func surathkalSteadiness() batch {
	s := surathkalPair(8, 50)
	s.Sample, s.Classes[0].Trace = 200*time.Millisecond, true
	return compareSenders(network("Figure 4.8", s), judgeSteadiness)
}

func judgeSteadiness(l *lab, surathkal, sack lawRuns) {
	var low, high, mean, deviation [2]sample
	window := func(r *sim.Result) []float64 { return r.Series.Flows[0][0]["cwnd"] }
	cwnd := func(r *sim.Result) spread { return spreadBetween(r, window(r), r.From, r.To) }
	for i, sender := range []lawRuns{surathkal, sack} {
		low[i] = sender.read(func(r *sim.Result) float64 { return cwnd(r).low })
		high[i] = sender.read(func(r *sim.Result) float64 { return cwnd(r).high })
		mean[i], deviation[i] = sender.reported("average")
	}
	narrow, wide := high[0].minus(low[0]), high[1].minus(low[1])
	l.claim("Figure 4.8: Surathkal's window ranges less than half as widely as SACK's", "55 to 70 against 10 to 100 packets",
		fmt.Sprintf("%.0f to %.0f against %.0f to %.0f packets", low[0], high[0], low[1], high[1]),
		narrow.below(wide), narrow.below(wide.times(0.5)).ofSize(), narrow.roughly(70-55), wide.roughly(100-10), surathkal.marked())
	l.claim("Figure 4.9: the average queue is in its band of 9 to 11 under Surathkal, and is shorter and swings more under SACK", "10 against 7 packets",
		fmt.Sprintf("%.1f against %.1f packets, with deviations of %.1f and %.1f", mean[0], mean[1], deviation[0], deviation[1]),
		mean[1].below(mean[0]), mean[0].within(0.1, 10).ofSize(), mean[1].under(9).ofSize(), mean[1].near(7), deviation[0].below(deviation[1]), surathkal.marked())
	l.show(plotOverTime("Figure 4.8: one flow's window", "packets", window, surathkal, sack),
		plotOverTime("Figure 4.9: the average queue", "packets", ofLink("average"), surathkal, sack))
}
