package reproduce

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
)

// The paper has only plots, so "holds the target" is read as a mean queue within
// decTolerance of it at every load.
const (
	decTarget    = 150 // packets
	decTolerance = 0.2
)

// The disciplines of the dec scenarios. That of capacity has a FIFO in place of ARED.
const (
	decItself = iota
	decWithEWMA
	decLRED
	decARED
	decSRED
	decAVQ

	decFIFO = decARED
)

var decNames = []string{"DEC", "DEC without FAL", "LRED", "ARED", "SRED", "AVQ"}

func init() {
	register(Experiment{
		Name:   "dec",
		Title:  "DEC and LRED hold a queue of 150 packets as flows, capacity and web traffic change",
		Source: `Long, Zhao, Guan and Yang, "Stability Analysis and Filter Design for LRED Algorithm", section V`,
		parts:  []part{fromFiles(judgeDEC, decNames, "dec-flows", "dec-capacity", "dec-web")},
	})
}

func judgeDEC(l *lab, studies []*study) {
	studies[1].names = slices.Concat(decNames[:decFIFO], []string{"FIFO"})
	judgeDECFlows(l, studies[0])
	judgeDECCapacity(l, studies[1])
	judgeDECWeb(l, studies[2])
	for _, s := range studies {
		showDEC(l, s)
		l.ablate("the FAL filter in DEC", s.Title+": queue's distance from its target (packets)", "%.1f",
			average(decMisses(s, decItself)), average(decMisses(s, decWithEWMA)))
		l.ablate("the FAL filter in DEC", s.Title+": mean step of the loss estimate (points)", "%.3f",
			s.runs[decItself].read(estimateStep), s.runs[decWithEWMA].read(estimateStep))
	}
}

func showDEC(l *lab, s *study) {
	table := report.Table{Caption: s.Title + ": mean queue in packets, and in brackets its deviation", Header: append([]string{"Time"}, s.names...)}
	for w, window := range s.Scenario.Windows {
		row := []string{fmt.Sprintf("%.0f to %.0f s", window.From.Seconds(), window.To.Seconds())}
		for _, r := range s.runs {
			row = append(row, fmt.Sprintf("%.0f (%.0f)", r.window(w).queue(), r.window(w).deviation().mean()))
		}
		table.Rows = append(table.Rows, row)
	}
	l.show(table)
	for law, name := range s.names {
		plot := s.plot("queue", "queue (packets)", law)
		plot.Title, plot.Series = s.Title+": "+name, append(plot.Series, level("target", s.runs[law][0], decTarget))
		l.show(plot)
	}
}

// decMisses returns the queue's root-mean-square distance from the target in each window.
func decMisses(s *study, law int) []sample {
	return s.overWindows(law, func(r runs) sample { return r.miss(decTarget) })
}

// onTarget is met if the queue of every window is within the tolerance.
func onTarget(queues []sample) check {
	lowest, highest := extremes(queues)
	low, high := lowest.within(decTolerance, decTarget), highest.within(decTolerance, decTarget)
	if high.miss == outside {
		return high
	}
	return cmp.Or(low, high)
}

func judgeDECFlows(l *lab, s *study) {
	const crowded = 2 // the first window with 400 flows or more
	queues := func(law int) []sample { return s.overWindows(law, runs.queue) }
	for _, law := range []int{decItself, decLRED} {
		l.claim(s.names[law]+" holds its target, within 20 %, from 50 to 1000 flows", "150 packets", span("%.0f", queues(law))+" packets", onTarget(queues(law)))
	}
	strays := func(law int) check {
		found := onTarget(queues(law)).miss
		return unless(found == outside, miss(s.names[law]+" holds it"))
	}
	l.claim("Neither ARED nor SRED holds 150 packets as the flows change", "not controlled",
		fmt.Sprintf("ARED %s, SRED %s packets", span("%.0f", queues(decARED)), span("%.0f", queues(decSRED))), strays(decARED), strays(decSRED))
	_, swing := extremes(s.overWindows(decARED, runs.deviation)[crowded:])
	_, decSwing := extremes(s.overWindows(decItself, runs.deviation)[crowded:])
	l.claim("ARED oscillates with 400 flows or more (half as much again as DEC)", "large oscillation",
		fmt.Sprintf("deviation up to %.0f packets, DEC %.0f", swing, decSwing), decSwing.below(swing), swing.over(decSwing).above(1.5).ofSize())
	_, longest := extremes(queues(decAVQ)[crowded:])
	l.claim("AVQ keeps a short queue (under half the target) with 400 flows or more", "relatively low",
		span("%.0f", queues(decAVQ)[crowded:])+" packets", longest.under(decTarget/2))
}

func judgeDECCapacity(l *lab, s *study) {
	const fastest = 12 // the first window at 50 Mbit/s
	var quiet, quietFIFO, busy []sample
	fifo := s.overWindows(decFIFO, runs.queue)
	for loads := range slices.Chunk(s.overWindows(decItself, runs.queue), 3) { // the first has 50 flows
		quiet, busy = append(quiet, loads[0]), append(busy, loads[1:]...)
		quietFIFO, fifo = append(quietFIFO, fifo[0]), fifo[3:]
	}
	l.claim("DEC holds its target, within 20 %, from 10 to 50 Mbit/s with 200 to 300 flows", "150 packets", span("%.0f", busy)+" packets", onTarget(busy))
	l.claim("DEC holds its target, within 20 %, from 10 to 50 Mbit/s with 50 flows among web traffic", "150 packets",
		fmt.Sprintf("%s packets; a FIFO has %s", span("%.0f", quiet), span("%.0f", quietFIFO)), onTarget(quiet))
	dec, lred := average(decMisses(s, decItself)[fastest:]), average(decMisses(s, decLRED)[fastest:])
	l.claim("At 50 Mbit/s DEC stays nearer the target than LRED with its gain for 10 Mbit/s", "scales better",
		fmt.Sprintf("RMS error %.1f packets, LRED %.1f", dec, lred), dec.below(lred))
}

func judgeDECWeb(l *lab, s *study) {
	shares := s.overWindows(decItself, func(r runs) sample {
		return r.read(func(r *sim.Result) float64 {
			var total float64
			for _, c := range r.Classes {
				total += c.GoodputMbps
			}
			return 100 * (1 - r.Class("long").GoodputMbps/total)
		})
	})
	queues := s.overWindows(decItself, runs.queue)
	least, most := extremes(shares)
	l.claim("DEC holds its target, within 20 %, under web traffic", "150 packets at 40 to 80 % web",
		fmt.Sprintf("%s packets at %s %%", span("%.0f", queues), span("%.0f", shares)), onTarget(queues), least.near(40), most.near(80))
	miss := func(law int) sample { return average(decMisses(s, law)) }
	l.claim("Under web traffic DEC and LRED stay nearer 150 packets than ARED and SRED", "outperform them",
		"RMS error: "+list(s, "%.0f", miss, decItself, decLRED, decARED, decSRED),
		miss(decItself).below(miss(decARED)), miss(decItself).below(miss(decSRED)), miss(decLRED).below(miss(decARED)), miss(decLRED).below(miss(decSRED)))

	fal, ewma := s.runs[decItself].read(estimateStep), s.runs[decLRED].read(estimateStep)
	l.claim("Under web traffic the FAL filter is steadier than LRED's EWMA", "a steady estimate",
		fmt.Sprintf("mean step %.3f points, EWMA %.3f", fal, ewma), fal.below(ewma))
	plot := s.plot("loss_ratio", "estimated loss ratio", decLRED, decItself)
	plot.Wide = true
	l.show(plot)
}

// estimateStep returns the mean distance between successive estimates of the loss, in points.
func estimateStep(r *sim.Result) float64 {
	values, sum := r.Series.Links[0]["loss_ratio"], 0.0
	for i := range values[1:] {
		sum += math.Abs(values[i+1] - values[i])
	}
	return 100 * sum / float64(len(values)-1)
}
