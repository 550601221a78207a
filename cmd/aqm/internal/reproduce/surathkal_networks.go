package reproduce

import (
	"fmt"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
	"github.com/aqm/aqm/sim"
)

// surathkalMix is the network of §4.4.2, whose reverse traffic loses acknowledgements.
// The thesis gives RED no parameters, so they are ns-2's for a target of 5 ms. The buffer
// is the bandwidth-delay product, since that target would not fit in 50 packets.
func surathkalMix(mbps, rttMs float64) sim.Scenario {
	rtt := time.Duration(rttMs * float64(time.Millisecond))
	router := markingRED(red.Config{Target: queue.Delay(5 * time.Millisecond), MaxP: 0.1, Wait: true}, max(pairLimit, int(mbps*rttMs/8)))
	s := sim.Scenario{
		Links: []sim.Link{{Rate: queue.Rate(mbps * 1e6), Delay: rtt / 4, Queue: router, Return: router}},
		Classes: []sim.Class{
			{Flows: 5},
			{Flows: 5, Kind: sim.UDP, Rate: 64 * queue.Kbit, Size: 200},
			{Flows: 5, Kind: sim.UDP, Rate: 640 * queue.Kbit, Size: 840},
			{Flows: 5, Kind: sim.Web},
			{Flows: 5, From: 1},
			{Flows: 5, From: 1, Kind: sim.UDP, Rate: 640 * queue.Kbit, Size: 840},
		},
		Duration: 200 * time.Second, Warmup: 50 * time.Second, Seed: 1,
	}
	for i := range s.Classes {
		c := &s.Classes[i]
		c.RTT, c.RTTSpread, c.Stagger = rtt, rtt/10, 2*time.Second
	}
	return s
}

// surathkalInMixedTraffic is Figures 4.10 to 4.15.
func surathkalInMixedTraffic(l *lab) error {
	const sack, cubic = 1, 2
	rivals := []surathkalRival{surathkalSender, sack: sackSender, cubic: {"CUBIC", "cubic", true}}
	byRate, err := sweepRivals(l, report.Axis{Label: "bottleneck (Mbit/s)", Log: true}, []float64{10, 30, 100},
		func(mbps float64) sim.Scenario { return surathkalMix(mbps, 80) }, rivals...)
	if err != nil {
		return err
	}
	byRTT, err := sweepRivals(l, report.Axis{Label: "round trip (ms)", Log: true}, []float64{10, 30, 80, 200, 500, 1000},
		func(ms float64) sim.Scenario { return surathkalMix(10, ms) }, rivals...)
	if err != nil {
		return err
	}
	busy, queued, lost := runs.utilization, runs.queue, runs.loss
	// compare judges Surathkal's figure against both rivals' at each point from the given one up.
	compare := func(claim string, s surathkalSweep, from float64, figure func(runs) sample, holds func(ours, rival sample) check, note string) {
		var checks []check
		var figures [cubic + 1][]sample
		for i, x := range s.points {
			if x < from {
				continue
			}
			for rival := range figures {
				figures[rival] = append(figures[rival], figure(s.results[rival][i]))
			}
			ours := s.results[0][i]
			checks = append(checks, holds(figure(ours), figure(s.results[sack][i])), holds(figure(ours), figure(s.results[cubic][i])), ours.marked())
		}
		l.claim(claim, "plot only", fmt.Sprintf("%s; SACK %s; CUBIC %s%s",
			span("%.1f", figures[0]), span("%.1f", figures[sack]), span("%.1f", figures[cubic]), note), checks...)
	}
	compare("Figure 4.10: in mixed traffic, Surathkal keeps the link as busy (within a point) as SACK and CUBIC at each rate", byRate, 0, busy,
		func(ours, rival sample) check { return ours.minus(rival).above(-1) }, "")
	compare("Figure 4.13: it keeps the link busier at round trips above 100 ms", byRTT, 100, busy,
		func(ours, rival sample) check { return rival.below(ours) }, "")
	compare("Figure 4.14: its queue is the shortest at each round trip", byRTT, 0, queued, sample.below, "")
	const voice, usual = 1, 2 // a class, and the point at 80 ms
	compare("Figure 4.15: it loses the fewest packets (%) at round trips above 50 ms", byRTT, 50, lost, sample.below,
		fmt.Sprintf("; at 80 ms voice without ECN loses %.1f beside it and %.1f beside SACK",
			byRTT.results[0][usual].classLoss(voice), byRTT.results[sack][usual].classLoss(voice)))
	l.show(byRate.plot("Figure 4.10: utilization", "%", busy), byRTT.plot("Figure 4.13: utilization", "%", busy),
		byRate.plot("Figure 4.11: mean queue", "packets", queued), byRTT.plot("Figure 4.14: mean queue", "packets", queued),
		byRate.plot("Figure 4.12: loss", "%", lost), byRTT.plot("Figure 4.15: loss", "%", lost))
	return nil
}

// surathkalOverWireless is Figures 4.17 and 4.19, in which Surathkal ignores a
// loss that comes with no mark.
func surathkalOverWireless(l *lab) error {
	const delayMs = 5
	wireless := surathkalRival{"Surathkal", "surathkal-wireless", true}
	network := func(mbps, lossPct float64) sim.Scenario {
		s := surathkalPair(mbps, delayMs)
		s.Links[0].Loss = lossPct / 100
		return s
	}
	byRate, err := sweepRivals(l, report.Axis{Label: "link (Mbit/s)"}, []float64{5, 8, 12},
		func(mbps float64) sim.Scenario { return network(mbps, 0) }, wireless, sackSender)
	if err != nil {
		return err
	}
	byLoss, err := sweepRivals(l, report.Axis{Label: "channel loss (%)", Log: true}, []float64{0.1, 0.3, 1, 2, 4},
		func(pct float64) sim.Scenario { return network(11, pct) },
		wireless, sackSender, surathkalRival{"SACK without ECN", "reno", false}, surathkalRival{"Surathkal, halving at each loss", "surathkal", true})
	if err != nil {
		return err
	}
	byRate.claimGain(l, "Figure 4.17: on a clean wireless link", 1, 4.02)
	byLoss.claimGain(l, "Figure 4.19: at 0.1 to 4 % channel loss", 1, 3.62)
	byLoss.claimGain(l, "Figure 4.19: at 0.1 to 4 % channel loss", 2, 6.68)
	l.show(byRate.plot("Figure 4.17: no channel loss", "goodput (Mbit/s)", firstGoodput),
		byLoss.plot("Figure 4.19: 11 Mbit/s", "goodput (Mbit/s)", firstGoodput))
	return nil
}

// surathkalAsFluid is §5.3. Its first scenario is the first 70 s of its second.
func surathkalAsFluid(l *lab) error {
	const leave, rejoin = 75 * time.Second, 300 * time.Second
	half := sim.Class{Flows: 20, Size: 500, RTT: 200 * time.Millisecond}
	leaving, rejoining := half, half
	leaving.Stop, rejoining.Start = leave, rejoin
	// The thesis's model signals with the curve's own probability, up to 0.1. RED's count
	// rule signals twice its curve's.
	const neverFull = 10_000
	router := markingRED(red.Config{Min: queue.Packets(150), Max: queue.Packets(200), MaxP: 0.05, Weight: 1e-4, Abrupt: true}, neverFull)
	s := sim.Scenario{
		Links:    []sim.Link{{Rate: 5 * queue.Mbit, Queue: router}},
		Classes:  []sim.Class{half, leaving, rejoining},
		Duration: 380 * time.Second, Sample: 200 * time.Millisecond, Seed: 1,
	}
	results, err := l.solve(surathkalSender.in(s), sackSender.in(s))
	if err != nil {
		return err
	}
	swing := func(r runs, from, to time.Duration) (window, length sample) {
		return r.read(func(r *sim.Result) float64 { return spreadBetween(r, r.Series.Classes[0]["cwnd"], from, to).deviation }),
			r.read(func(r *sim.Result) float64 { return spreadBetween(r, r.Series.Links[0]["queue"], from, to).deviation })
	}
	for _, part := range []struct {
		name     string
		from, to time.Duration
	}{{"Scenario 1: with 40 flows", 35 * time.Second, 70 * time.Second}, {"Scenario 2: while half the flows are off", 2 * leave, rejoin}} {
		window, length := swing(results[0], part.from, part.to)
		renoWindow, renoLength := swing(results[1], part.from, part.to)
		l.claim("Fluid "+part.name+", Surathkal's window and queue swing less (by a quarter) than Reno's", "plot only",
			fmt.Sprintf("deviations of %.1f against %.1f packets, and %.0f against %.0f", window, renoWindow, length, renoLength),
			window.below(renoWindow.times(0.75)), length.below(renoLength.times(0.75)), results[0].marked())
	}
	windows, lengths := timePlot("Figure 5.5: the lasting flows' window", "packets"), timePlot("Figure 5.7: the queue", "packets")
	for i, name := range []string{"Surathkal", "Reno"} {
		r := results[i][0]
		windows.Series = append(windows.Series, overTime(name, r, r.Series.Classes[0]["cwnd"]))
		lengths.Series = append(lengths.Series, overTime(name, r, r.Series.Links[0]["queue"]))
	}
	l.show(windows, lengths)
	return nil
}
