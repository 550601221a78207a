package reproduce

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aqm/aqm/adaptive"
	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
	"github.com/aqm/aqm/sim"
)

func init() {
	register(Experiment{
		Name:   "surathkal",
		Title:  "TCP Surathkal cuts its window by the share of packets marked",
		Source: "Tahiliani, Optimizing Congestion Avoidance and Congestion Control in Wired and Wireless Networks, §4.4 and §5.3",
		run:    runSurathkal,
	})
}

func runSurathkal(l *lab) error {
	l.show(report.Text("SACK is the simulator's Reno, with ECN unless said otherwise. Adaptive RED has the thesis's thresholds of 5 and 15 packets. " +
		"RED marks above its upper threshold, as in ns-2; the library's default drops there, which suits Surathkal less. " +
		"The thesis's sweeps are known only from its text, so their points are ours; a best gain holds if it reaches two thirds of the thesis's. " +
		"The wireless link is a wire with random loss. The mixed traffic stops at 100 Mbit/s, not 1 Gbit/s. " +
		"HSTCP, STCP, XCP and Westwood are not compared. Each point is one run."))
	for _, part := range []func(*lab) error{
		surathkalThroughput, surathkalFairness, surathkalSteadiness, surathkalInMixedTraffic, surathkalOverWireless, surathkalAsFluid,
	} {
		if err := part(l); err != nil {
			return err
		}
	}
	return nil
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

// markingRED returns a RED that goes on marking above Max, as the thesis's ns-2 does.
func markingRED(c red.Config) sim.Queue {
	return sim.Queue{Law: func(seed uint64) (queue.Law, error) {
		c := c // runs share this function
		c.ECN, c.MarkAboveMax, c.Seed = true, true, seed
		return red.New(c)
	}}
}

// surathkalPair is Figure 4.3 with two flows: 2 ms at each end of a bottleneck.
func surathkalPair(mbps, delayMs float64) sim.Scenario {
	delay := time.Duration(delayMs * float64(time.Millisecond))
	ared := markingRED(red.Config{Min: queue.Packets(5), Max: queue.Packets(15), Rule: adaptive.ARED{}})
	return sim.Scenario{
		Links:    []sim.Link{{Rate: queue.Rate(mbps * 1e6), Delay: delay, Queue: ared}},
		Classes:  []sim.Class{{Flows: 2, RTT: 2*delay + 8*time.Millisecond, Stagger: time.Second}},
		Duration: 1100 * time.Second, Warmup: 100 * time.Second, Seed: 1,
	}
}

// A surathkalSweep is the runs of some rivals at each point of an axis.
type surathkalSweep struct {
	axis    report.Axis
	points  []float64
	rivals  []surathkalRival
	results [][]*sim.Result // by rival and point
}

func sweepRivals(l *lab, axis report.Axis, points []float64, at func(float64) sim.Scenario, rivals ...surathkalRival) (surathkalSweep, error) {
	var scenarios []sim.Scenario
	for _, rival := range rivals {
		for _, x := range points {
			scenarios = append(scenarios, rival.in(at(x)))
		}
	}
	results, err := l.run(scenarios...)
	return surathkalSweep{axis, points, rivals, slices.Collect(slices.Chunk(results, len(points)))}, err
}

func (s surathkalSweep) plot(title, unit string, figure func(*sim.Result) float64) report.Plot {
	plot := report.Plot{Title: title, X: s.axis, Y: report.Axis{Label: unit, Zero: true}}
	for i, rival := range s.rivals {
		line := report.Series{Name: rival.name, X: s.points, Style: report.LinePoints}
		for _, r := range s.results[i] {
			line.Y = append(line.Y, figure(r))
		}
		plot.Series = append(plot.Series, line)
	}
	return plot
}

// lead returns the least and the most, in per cent, by which the first rival's
// figure exceeds another's, over the points from the given one up.
func (s surathkalSweep) lead(over int, from float64, figure func(*sim.Result) float64) (least, most float64) {
	least, most = math.Inf(1), math.Inf(-1)
	for i, x := range s.points {
		if gain := 100 * (figure(s.results[0][i])/figure(s.results[over][i]) - 1); x >= from {
			least, most = min(least, gain), max(most, gain)
		}
	}
	return least, most
}

// claimGain judges a gain in throughput of "up to" the paper's figure.
func (s surathkalSweep) claimGain(l *lab, where string, over int, paper float64) {
	least, most := s.lead(over, 0, firstGoodput)
	l.claim(fmt.Sprintf("%s, Surathkal carries more than %s, and nowhere 1 %% less", where, s.rivals[over].name),
		fmt.Sprintf("up to %.2f %% more", paper), fmt.Sprintf("%+.1f to %+.1f %%", least, most), least > -1 && most >= paper*2/3)
}

func firstGoodput(r *sim.Result) float64 { return r.Classes[0].GoodputMbps }

// surathkalThroughput is Figures 4.4 and 4.5.
func surathkalThroughput(l *lab) error {
	byRate, err := sweepRivals(l, report.Axis{Label: "bottleneck (Mbit/s)"}, []float64{1, 2, 4, 6, 8, 10},
		func(mbps float64) sim.Scenario { return surathkalPair(mbps, 50) }, surathkalSender, sackSender)
	if err != nil {
		return err
	}
	byDelay, err := sweepRivals(l, report.Axis{Label: "one-way delay (ms)"}, []float64{10, 25, 50, 75, 100},
		func(ms float64) sim.Scenario { return surathkalPair(8, ms) }, surathkalSender, sackSender)
	if err != nil {
		return err
	}
	byRate.claimGain(l, "Figure 4.4: from 1 to 10 Mbit/s", 1, 15.82)
	byDelay.claimGain(l, "Figure 4.5: at delays of 10 to 100 ms", 1, 11.59)
	l.show(byRate.plot("Figure 4.4: two flows at 50 ms", "goodput (Mbit/s)", firstGoodput),
		byDelay.plot("Figure 4.5: two flows at 8 Mbit/s", "goodput (Mbit/s)", firstGoodput))
	return nil
}

// surathkalFairness is Figures 4.6 and 4.7: half the flows are of each kind.
func surathkalFairness(l *lab) error {
	counts := []float64{2, 8, 16, 24, 32, 40, 50}
	var scenarios []sim.Scenario
	for _, flows := range counts {
		s := surathkalPair(8, 50)
		s.Classes[0].Flows = int(flows) / 2
		s.Classes = slices.Concat(surathkalSender.in(s).Classes, sackSender.in(s).Classes)
		scenarios = append(scenarios, s)
	}
	results, err := l.run(scenarios...)
	if err != nil {
		return err
	}
	at32, at50 := results[slices.Index(counts, 32)], results[len(results)-1]
	l.claim("Figure 4.7: beside as many SACK flows, Jain's index passes 0.90 at 32 flows and 0.95 above 40", "0.90 and 0.95",
		fmt.Sprintf("%.2f at 32 and %.2f at 50; %.2f at 2", at32.Fairness, at50.Fairness, results[0].Fairness),
		at32.Fairness > 0.9 && at50.Fairness > 0.95)
	mixed := surathkalSweep{report.Axis{Label: "flows"}, counts, []surathkalRival{{name: "half of each"}}, [][]*sim.Result{results}}
	l.show(mixed.plot("Figure 4.7: fairness", "Jain's index", func(r *sim.Result) float64 { return r.Fairness }),
		mixed.plot("Figure 4.6: a Surathkal flow's goodput over a SACK flow's", "ratio",
			func(r *sim.Result) float64 { return r.Classes[0].GoodputMbps / r.Classes[1].GoodputMbps }))
	return nil
}

// A surathkalSpread describes the samples of a series that fall in a span of time.
type surathkalSpread struct{ low, high, mean, deviation float64 } // the first two leave out 1 % at each end

func spreadBetween(r *sim.Result, values []float64, from, to time.Duration) (s surathkalSpread) {
	first, _ := slices.BinarySearch(r.Series.Times, from)
	end, _ := slices.BinarySearch(r.Series.Times, to)
	values = slices.Sorted(slices.Values(values[first:end]))
	n := float64(len(values))
	for _, x := range values {
		s.mean, s.deviation = s.mean+x/n, s.deviation+x*x/n
	}
	return surathkalSpread{values[len(values)/100], values[len(values)*99/100], s.mean, math.Sqrt(max(0, s.deviation-s.mean*s.mean))}
}

// surathkalSteadiness is Figures 4.8 and 4.9.
func surathkalSteadiness(l *lab) error {
	s := surathkalPair(8, 50)
	s.Duration, s.Sample, s.Classes[0].Trace = 300*time.Second, 200*time.Millisecond, true
	results, err := l.run(surathkalSender.in(s), sackSender.in(s))
	if err != nil {
		return err
	}
	var window, average [2]surathkalSpread
	windows, averages := timePlot("Figure 4.8: one flow's window", "packets"), timePlot("Figure 4.9: the average queue", "packets")
	for i, name := range []string{surathkalSender.name, sackSender.name} {
		r := results[i]
		cwnd, avg := r.Series.Flows[0][0]["cwnd"], r.Series.Links[0]["average"]
		window[i], average[i] = spreadBetween(r, cwnd, s.Warmup, s.Duration), spreadBetween(r, avg, s.Warmup, s.Duration)
		windows.Series, averages.Series = append(windows.Series, overTime(name, r, cwnd)), append(averages.Series, overTime(name, r, avg))
	}
	l.claim("Figure 4.8: Surathkal's window ranges less than half as widely as SACK's", "55 to 70 against 10 to 100 packets",
		fmt.Sprintf("%.0f to %.0f against %.0f to %.0f packets", window[0].low, window[0].high, window[1].low, window[1].high),
		window[0].high-window[0].low < (window[1].high-window[1].low)/2)
	l.claim("Figure 4.9: the average queue is in its band of 9 to 11 under Surathkal, and is shorter and swings more under SACK", "10 against 7 packets",
		fmt.Sprintf("%.1f ± %.1f against %.1f ± %.1f packets", average[0].mean, average[0].deviation, average[1].mean, average[1].deviation),
		alike(average[0].mean, 10, 0.1) && average[1].mean < 9 && average[1].deviation > average[0].deviation)
	l.show(windows, averages)
	return nil
}
