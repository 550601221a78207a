package reproduce

import (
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

func init() {
	register(Experiment{
		Name:   "dec",
		Title:  "DEC and LRED hold a queue of 150 packets as flows, capacity and web traffic change",
		Source: `Long, Zhao, Guan and Yang, "Stability Analysis and Filter Design for LRED Algorithm", section V`,
		run: func(l *lab) error {
			for _, part := range []struct {
				file  string
				judge func(*lab, decRuns)
			}{{"dec-flows", judgeDECFlows}, {"dec-capacity", judgeDECCapacity}, {"dec-web", judgeDECWeb}} {
				runs, err := runDEC(l, part.file)
				if err != nil {
					return err
				}
				part.judge(l, runs)
			}
			return nil
		},
	})
}

// decRuns holds, by the discipline's name, the queue in each window of a scenario.
type decRuns map[string]decQueues

type decQueues struct {
	means, deviations []float64
	result            *sim.Result
}

// only keeps some of the windows.
func (q decQueues) only(keep func(window int) bool) decQueues {
	kept := decQueues{result: q.result}
	for i, mean := range q.means {
		if keep(i) {
			kept.means, kept.deviations = append(kept.means, mean), append(kept.deviations, q.deviations[i])
		}
	}
	return kept
}

// from leaves out the windows before the given one.
func (q decQueues) from(first int) decQueues {
	return q.only(func(window int) bool { return window >= first })
}

func (q decQueues) onTarget() bool {
	return slices.Min(q.means) >= decTarget*(1-decTolerance) && slices.Max(q.means) <= decTarget*(1+decTolerance)
}

func (q decQueues) span() string {
	return fmt.Sprintf("%.0f to %.0f packets", slices.Min(q.means), slices.Max(q.means))
}

// miss is the root mean square of the queue's distance from the target.
func (q decQueues) miss() float64 {
	var sum float64
	for i, mean := range q.means {
		sum += (mean-decTarget)*(mean-decTarget) + q.deviations[i]*q.deviations[i]
	}
	return math.Sqrt(sum / float64(len(q.means)))
}

// runDEC runs one scenario under each of its disciplines, and shows the queues.
func runDEC(l *lab, name string) (decRuns, error) {
	file, err := load(name)
	if err != nil {
		return nil, err
	}
	results, err := l.run(file.Variants()...)
	if err != nil {
		return nil, err
	}
	table := report.Table{Caption: file.Title + ": queue in packets, mean ± standard deviation", Header: []string{"Time"}}
	for _, w := range file.Scenario.Windows {
		table.Rows = append(table.Rows, []string{fmt.Sprintf("%.0f to %.0f s", w.From.Seconds(), w.To.Seconds())})
	}
	runs := decRuns{}
	var plots []report.Block
	for i, r := range results {
		q, discipline := decQueues{result: r}, file.Qdiscs[i].Name()
		for w, window := range r.Windows {
			link := &window.Links[0]
			q.means, q.deviations = append(q.means, link.QueueMean), append(q.deviations, link.QueueStdDev)
			table.Rows[w] = append(table.Rows[w], fmt.Sprintf("%.0f ± %.0f", link.QueueMean, link.QueueStdDev))
		}
		runs[discipline], table.Header = q, append(table.Header, discipline)
		plots = append(plots, timePlot(file.Title+": "+discipline, "queue (packets)",
			overTime(file.Qdiscs[i].String(), r, r.Series.Links[0]["queue"]), level("target", r, decTarget)))
	}
	l.show(table)
	l.show(plots...)
	return runs, nil
}

func judgeDECFlows(l *lab, runs decRuns) {
	const crowded = 2 // the first window with 400 flows or more
	dec, lred, ared, sred, avq := runs["dec"], runs["lred"], runs["ared"], runs["sred"], runs["avq"]
	l.claim("DEC holds its target, within 20 %, from 50 to 1000 flows", "150 packets", dec.span(), dec.onTarget())
	l.claim("LRED holds its target, within 20 %, from 50 to 1000 flows", "150 packets", lred.span(), lred.onTarget())
	l.claim("Neither ARED nor SRED holds 150 packets as the flows change", "not controlled",
		fmt.Sprintf("ARED %s, SRED %s", ared.span(), sred.span()), !ared.onTarget() && !sred.onTarget())
	swing, decSwing := slices.Max(ared.from(crowded).deviations), slices.Max(dec.from(crowded).deviations)
	l.claim("ARED oscillates with 400 flows or more (half as much again as DEC)", "large oscillation",
		fmt.Sprintf("deviation up to %.0f packets, DEC %.0f", swing, decSwing), swing > 1.5*decSwing)
	l.claim("AVQ keeps a short queue (under half the target) with 400 flows or more", "relatively low",
		avq.from(crowded).span(), slices.Max(avq.from(crowded).means) < decTarget/2)
}

func judgeDECCapacity(l *lab, runs decRuns) {
	const fastest = 12 // the first window at 50 Mbit/s
	// The first of each three windows has 50 flows.
	few := func(window int) bool { return window%3 == 0 }
	busy, quiet := runs["dec"].only(func(window int) bool { return !few(window) }), runs["dec"].only(few)
	l.claim("DEC holds its target, within 20 %, from 10 to 50 Mbit/s with 200 to 300 flows", "150 packets", busy.span(), busy.onTarget())
	l.claim("DEC holds its target, within 20 %, from 10 to 50 Mbit/s with 50 flows among web traffic", "150 packets",
		fmt.Sprintf("%s; a FIFO has %s", quiet.span(), runs["fifo"].only(few).span()), quiet.onTarget())
	dec, lred := runs["dec"].from(fastest).miss(), runs["lred"].from(fastest).miss()
	l.claim("At 50 Mbit/s DEC stays nearer the target than LRED with its gain for 10 Mbit/s", "scales better",
		fmt.Sprintf("RMS error %.1f packets, LRED %.1f", dec, lred), dec < lred)
}

func judgeDECWeb(l *lab, runs decRuns) {
	dec, lred, ared, sred := runs["dec"], runs["lred"], runs["ared"], runs["sred"]
	var shares []float64
	for _, w := range dec.result.Windows {
		var total float64
		for _, c := range w.Classes {
			total += c.GoodputMbps
		}
		shares = append(shares, 100*(1-w.Class("long").GoodputMbps/total))
	}
	l.claim("DEC holds its target, within 20 %, under web traffic", "150 packets at 40 to 80 % web",
		fmt.Sprintf("%s at %.0f to %.0f %%", dec.span(), slices.Min(shares), slices.Max(shares)), dec.onTarget())
	l.claim("Under web traffic DEC and LRED stay nearer 150 packets than ARED and SRED", "outperform them",
		fmt.Sprintf("RMS error: DEC %.0f packets, LRED %.0f, ARED %.0f, SRED %.0f", dec.miss(), lred.miss(), ared.miss(), sred.miss()),
		max(dec.miss(), lred.miss()) < min(ared.miss(), sred.miss()))

	fal, ewma := dec.result.Series.Links[0]["loss_ratio"], lred.result.Series.Links[0]["loss_ratio"]
	l.claim("Under web traffic the FAL filter is steadier than LRED's EWMA", "a steady estimate",
		fmt.Sprintf("mean step %.3f points, EWMA %.3f", 100*meanStep(fal), 100*meanStep(ewma)), meanStep(fal) < meanStep(ewma))
	plot := timePlot("Web traffic: the estimated loss ratio", "loss ratio", overTime("EWMA (lred)", lred.result, ewma), overTime("FAL (dec)", dec.result, fal))
	plot.Wide = true
	l.show(plot)
}

// meanStep returns the mean distance between neighbouring values.
func meanStep(values []float64) float64 {
	var sum float64
	for i := range values[1:] {
		sum += math.Abs(values[i+1] - values[i])
	}
	return sum / float64(len(values)-1)
}
