package reproduce

import (
	"fmt"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
	"github.com/aqm/aqm/sim"
	"github.com/aqm/aqm/sim/fluid"
)

// surathkalMix is the network of §4.4.2, whose reverse traffic loses acknowledgements.
// The thesis gives RED no parameters, so they follow from the link.
func surathkalMix(mbps, rttMs float64) sim.Scenario {
	rtt, router := time.Duration(rttMs*float64(time.Millisecond)), markingRED(red.Config{})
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
	busy := func(r *sim.Result) float64 { return r.Links[0].UtilizationPct }
	queued := func(r *sim.Result) float64 { return r.Links[0].QueueMean }
	lost := func(r *sim.Result) float64 { return r.Links[0].LossPct }
	compare := func(claim string, s surathkalSweep, from float64, figure func(*sim.Result) float64, higher bool) {
		leastS, mostS := s.lead(sack, from, figure)
		leastC, mostC := s.lead(cubic, from, figure)
		l.claim(claim, "plot only", fmt.Sprintf("%+.0f to %+.0f %% against SACK, %+.0f to %+.0f %% against CUBIC", leastS, mostS, leastC, mostC),
			higher && min(leastS, leastC) > -1 || !higher && max(mostS, mostC) < 1)
	}
	compare("Figure 4.10: in mixed traffic, Surathkal keeps the link at least as busy as SACK and CUBIC at each rate", byRate, 0, busy, true)
	compare("Figure 4.13: so it does at round trips above 100 ms", byRTT, 100, busy, true)
	compare("Figure 4.14: its queue is the shortest at each round trip", byRTT, 0, queued, false)
	compare("Figure 4.15: it loses the fewest packets at round trips above 50 ms", byRTT, 50, lost, false)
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
		s.Links[0].Loss, s.Duration = lossPct/100, 400*time.Second
		return s
	}
	byRate, err := sweepRivals(l, report.Axis{Label: "link (Mbit/s)"}, []float64{5, 8, 12},
		func(mbps float64) sim.Scenario { return network(mbps, 0) }, wireless, sackSender)
	if err != nil {
		return err
	}
	byLoss, err := sweepRivals(l, report.Axis{Label: "channel loss (%)", Log: true}, []float64{0.1, 0.3, 1, 3, 5},
		func(pct float64) sim.Scenario { return network(11, pct) },
		wireless, sackSender, surathkalRival{"SACK without ECN", "reno", false}, surathkalRival{"Surathkal, halving at each loss", "surathkal", true})
	if err != nil {
		return err
	}
	byRate.claimGain(l, "Figure 4.17: on a clean wireless link", 1, 4.02)
	byLoss.claimGain(l, "Figure 4.19: at 0.1 to 5 % channel loss", 1, 3.62)
	byLoss.claimGain(l, "Figure 4.19: at 0.1 to 5 % channel loss", 2, 6.68)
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
	router := markingRED(red.Config{Min: queue.Packets(150), Max: queue.Packets(200), MaxP: 0.1, Weight: 1e-4, Abrupt: true})
	router.Limit = 10_000 // never reached
	s := sim.Scenario{
		Links:    []sim.Link{{Rate: 5 * queue.Mbit, Queue: router}},
		Classes:  []sim.Class{half, leaving, rejoining},
		Duration: 380 * time.Second, Sample: 200 * time.Millisecond, Seed: 1,
	}
	results, err := fluid.RunAll(l.ctx, []sim.Scenario{surathkalSender.in(s), sackSender.in(s)}, l.progress)
	if err != nil {
		return err
	}
	swing := func(r *sim.Result, from, to time.Duration) (window, length float64) {
		return spreadBetween(r, r.Series.Classes[0]["cwnd"], from, to).deviation, spreadBetween(r, r.Series.Links[0]["queue"], from, to).deviation
	}
	for _, span := range []struct {
		name     string
		from, to time.Duration
	}{{"Scenario 1: with 40 flows", 35 * time.Second, 70 * time.Second}, {"Scenario 2: while half the flows are off", 2 * leave, rejoin}} {
		window, length := swing(results[0], span.from, span.to)
		renoWindow, renoLength := swing(results[1], span.from, span.to)
		l.claim("Fluid "+span.name+", Surathkal's window and queue swing less (by a quarter) than Reno's", "plot only",
			fmt.Sprintf("deviations of %.1f against %.1f packets, and %.0f against %.0f", window, renoWindow, length, renoLength),
			window < 0.75*renoWindow && length < 0.75*renoLength)
	}
	windows, lengths := timePlot("Figure 5.5: the lasting flows' window", "packets"), timePlot("Figure 5.7: the queue", "packets")
	for i, name := range []string{"Surathkal", "Reno"} {
		r := results[i]
		windows.Series = append(windows.Series, overTime(name, r, r.Series.Classes[0]["cwnd"]))
		lengths.Series = append(lengths.Series, overTime(name, r, r.Series.Links[0]["queue"]))
	}
	l.show(windows, lengths)
	return nil
}
