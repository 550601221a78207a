package reproduce

import (
	"fmt"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// surathkalMix is the network of §4.4.2, whose reverse traffic loses acknowledgements.
// The thesis gives RED no parameters, so they are ns-2's for a target of 5 ms. The buffer
// is the bandwidth-delay product, since that target would not fit in 50 packets.
func surathkalMix(mbps, rttMs float64) sim.Scenario {
	rtt := time.Duration(rttMs * float64(time.Millisecond))
	link := sim.Link{Rate: queue.Rate(mbps * 1e6), Delay: rtt / 4}
	link.Queue = sim.Queue{Spec: aqm.Spec(fmt.Sprintf("red target=5ms maxp=0.1 wq=%.3g", ns2Weight(link)) + marking), Limit: max(pairLimit, int(mbps*rttMs/8))}
	link.Return = link.Queue
	s := sim.Scenario{
		Links: []sim.Link{link},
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

// The senders of the mixed traffic.
const (
	mixedSurathkal = iota
	mixedSACK
	mixedCUBIC
)

var mixedRivals = []surathkalRival{mixedSurathkal: surathkalSender, mixedSACK: sackSender, mixedCUBIC: {"CUBIC", "cubic", true}}

// compare judges Surathkal's figure against both rivals' at each point from the given one up.
func (s surathkalSweep) compare(l *lab, claim string, from float64, figure func(runs) sample, holds func(x float64, ours, rival sample) []check) {
	var checks []check
	var figures [mixedCUBIC + 1][]sample
	for i, x := range s.points {
		if x < from {
			continue
		}
		for rival := range figures {
			figures[rival] = append(figures[rival], figure(s.results[rival][i]))
		}
		ours := s.results[mixedSurathkal][i]
		checks = append(checks, ours.marked())
		for _, rival := range []int{mixedSACK, mixedCUBIC} {
			checks = append(checks, holds(x, figure(ours), figure(s.results[rival][i]))...)
		}
	}
	l.claim(claim, "plot only", fmt.Sprintf("%s; SACK %s; CUBIC %s",
		span("%.1f", figures[mixedSurathkal]), span("%.1f", figures[mixedSACK]), span("%.1f", figures[mixedCUBIC])), checks...)
}

// surathkalMixedByRate is Figures 4.10 to 4.12. At 100 Mbit/s the seeds differ widely, so there are more.
func surathkalMixedByRate() batch {
	const ample = 100 // Mbit/s
	s := surathkalSweep{
		title: "Mixed traffic at %g Mbit", axis: report.Axis{Label: "bottleneck (Mbit/s)", Log: true}, points: []float64{10, 30, ample},
		rivals: mixedRivals, seeds: 12,
	}
	return s.over(func(mbps float64) sim.Scenario { return surathkalMix(mbps, 80) }, func(l *lab) {
		s.compare(l, "Figure 4.10: in mixed traffic, Surathkal keeps the link as busy (within a point) as SACK and CUBIC at each rate", 0, runs.utilization,
			func(_ float64, ours, rival sample) []check { return []check{ours.minus(rival).above(-1)} })
		s.compare(l, "Figure 4.11: its mean queue is like theirs (within a quarter) at each rate", 0, runs.queue,
			func(_ float64, ours, rival sample) []check { return []check{ours.over(rival).within(0.25, 1)} })
		s.compare(l, "Figure 4.12: it loses (%) slightly more (at most twice as much) below 100 Mbit/s, and the same (within 0.1 points) there", 0, runs.loss,
			func(mbps float64, ours, rival sample) []check {
				if mbps < ample {
					return []check{rival.below(ours), ours.below(rival.times(2)).ofSize()}
				}
				return []check{ours.minus(rival).between(-0.1, 0.1, outside)}
			})
		l.show(s.plot("Figure 4.10: utilization", "%", runs.utilization), s.plot("Figure 4.11: mean queue", "packets", runs.queue),
			s.plot("Figure 4.12: loss", "%", runs.loss))
	})
}

// surathkalMixedByRTT is Figures 4.13 to 4.15.
func surathkalMixedByRTT() batch {
	s := surathkalSweep{
		title: "Mixed traffic at %g ms", axis: report.Axis{Label: "round trip (ms)", Log: true}, points: []float64{10, 30, 80, 200, 500, 1000},
		rivals: mixedRivals,
	}
	return s.over(func(ms float64) sim.Scenario { return surathkalMix(10, ms) }, func(l *lab) {
		less := func(_ float64, ours, rival sample) []check { return []check{ours.below(rival)} }
		s.compare(l, "Figure 4.13: it keeps the link busier at round trips above 100 ms", 100, runs.utilization,
			func(_ float64, ours, rival sample) []check { return []check{rival.below(ours)} })
		s.compare(l, "Figure 4.14: its queue is the shortest at each round trip", 0, runs.queue, less)
		s.compare(l, "Figure 4.15: it loses the fewest packets (%) at round trips above 50 ms", 50, runs.loss, less)
		const voice = 1
		l.show(s.plot("Figure 4.13: utilization", "%", runs.utilization), s.plot("Figure 4.14: mean queue", "packets", runs.queue),
			s.plot("Figure 4.15: loss", "%", runs.loss), s.plot("The loss of voice, which has no ECN", "%", func(r runs) sample { return r.classLoss(voice) }))
	})
}

// surathkalAsFluid is §5.3. Its first scenario is the first 70 s of its second.
func surathkalAsFluid() batch {
	const leave, rejoin = 75 * time.Second, 300 * time.Second
	half := sim.Class{Flows: 20, Size: 500, RTT: 200 * time.Millisecond}
	leaving, rejoining := half, half
	leaving.Stop, rejoining.Start = leave, rejoin
	// The thesis's model signals with the curve's own probability, up to 0.1. RED's count
	// rule signals twice its curve's.
	const neverFull = 10_000
	router := sim.Queue{Spec: "red min=150 max=200 maxp=0.05 wq=1e-4 nogentle ecn mark_above_max", Limit: neverFull}
	s := sim.Scenario{
		Links:    []sim.Link{{Rate: 5 * queue.Mbit, Queue: router}},
		Classes:  []sim.Class{half, leaving, rejoining},
		Duration: 380 * time.Second, Sample: 200 * time.Millisecond, Seed: 1,
	}
	f := network("Fluid scenarios", s)
	f.Fluid = true
	return compareSenders(f, func(l *lab, surathkal, reno lawRuns) {
		reno.name = "Reno"
		swing := func(r lawRuns, from, to time.Duration) (window, length sample) {
			return r.read(func(r *sim.Result) float64 { return spreadBetween(r, r.Series.Classes[0]["cwnd"], from, to).deviation }),
				r.read(func(r *sim.Result) float64 { return spreadBetween(r, r.Series.Links[0]["queue"], from, to).deviation })
		}
		for _, part := range []struct {
			name     string
			from, to time.Duration
		}{{"Scenario 1: with 40 flows", 35 * time.Second, 70 * time.Second}, {"Scenario 2: while half the flows are off", 2 * leave, rejoin}} {
			window, length := swing(surathkal, part.from, part.to)
			renoWindow, renoLength := swing(reno, part.from, part.to)
			l.claim("Fluid "+part.name+", Surathkal's window and queue swing less (by a quarter) than Reno's", "plot only",
				fmt.Sprintf("deviations of %.1f against %.1f packets, and %.0f against %.0f", window, renoWindow, length, renoLength),
				window.below(renoWindow), length.below(renoLength),
				window.below(renoWindow.times(0.75)).ofSize(), length.below(renoLength.times(0.75)).ofSize(), surathkal.marked())
		}
		l.show(plotOverTime("Figure 5.5: the lasting flows' window", "packets", ofClass(0, "cwnd"), surathkal, reno),
			plotOverTime("Figure 5.7: the queue", "packets", ofLink("queue"), surathkal, reno))
	})
}
