package unknownrate_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// addedMs is what the load adds to the light flow's delay on a traced link: for
// each packet, its wait less the one that it would have had on the empty link.
func addedMs(f *sim.Figures, q float64) float64 { return f.Links[0].Added.Quantile(q).Seconds() * 1e3 }

// compare prints a row for each trace, and returns autorate's figures.
func compare(t *testing.T, traces []trace) (ours []*sim.Result) {
	heading("Trace", "Mean (Mbit/s)", "No shaper", "Fixed at 90 % of the mean", "cake-autorate's rule", "autorate", "By percentiles")
	for _, tr := range traces {
		bare, steady, theirs, own := tr.scenario(t), tr.scenario(t), tr.scenario(t), tr.scenario(t)
		mean, rates := own.Links[0].Capacity.Mean(), tr.rates()
		percentile := func(p int) queue.Rate { return max(rates[len(rates)*p/100], mean/10) }
		bare.Links[0].Shaper, bare.Links[0].Queue.Spec = nil, "fifo limit=1000"
		steady.Links[0].Shaper.Rate = mean * 9 / 10
		theirs.Links[0].Shaper = peerShaper(percentile(5), percentile(25), percentile(95))

		results, cells := runAll(t, bare, steady, theirs, own), []string{tr.name, fmt.Sprintf("%.1f", float64(mean)/1e6)}
		for _, r := range results {
			cells = append(cells, fmt.Sprintf("%.0f %%, %.0f, %.0f", used(&r.Figures), addedMs(&r.Figures, 0.5), addedMs(&r.Figures, 0.95)))
		}
		bare.Classes = bare.Classes[1:]
		empty, busy := &runAll(t, bare)[0].Figures, &results[3].Figures
		row(append(cells, fmt.Sprintf("%.0f, %.0f", lightMs(busy, 0.5)-lightMs(empty, 0.5), lightMs(busy, 0.95)-lightMs(empty, 0.95)))...)
		ours = append(ours, results[3])
	}
	return ours
}

func assertFollows(t *testing.T, traces []trace) {
	for i, r := range compare(t, traces) {
		assert.GreaterOrEqual(t, used(&r.Figures), traces[i].least, traces[i].name)
		assert.LessOrEqual(t, addedMs(&r.Figures, 0.5), 40.0, traces[i].name)
		assert.LessOrEqual(t, addedMs(&r.Figures, 0.95), 250.0, traces[i].name)
	}
}

func TestRecordedTraces(t *testing.T) { assertFollows(t, recorded(t)) }

func TestMadeUpTraces(t *testing.T) {
	traces := madeUp(60 * second)
	if !testenv.Full() {
		traces = traces[:2]
	}
	assertFollows(t, traces)
}

// Some of these miss the recorded traces' bounds, so this guards only against collapse.
func TestAlteredTraces(t *testing.T) {
	testenv.NeedFull(t, "a long study")
	var traces []trace
	for _, tr := range recorded(t) {
		if traces = append(traces, tr.reversed(), tr.scaled(0.25)); tr.period() > 100*second {
			traces = append(traces, tr.scaled(3))
		}
	}
	for i, r := range compare(t, traces) {
		assert.GreaterOrEqual(t, used(&r.Figures), 50.0, traces[i].name)
		assert.Less(t, addedMs(&r.Figures, 0.95), 1000.0, traces[i].name)
	}
}

// cell is the share of the link in use, and the light flow's median delay.
func cell(f *sim.Figures) string { return fmt.Sprintf("%.0f %%, %.0f", used(f), lightMs(f, 0.5)) }

// The rate halves at 10 s and doubles at 15 s. A flood shows the controller alone,
// since on a fast link CUBIC needs longer than that to double its window.
func TestFixedLinks(t *testing.T) {
	rates := []queue.Rate{queue.Mbit, 10 * queue.Mbit}
	if testenv.Full() {
		rates = append(rates, 100*queue.Mbit, queue.Gbit)
	}
	heading("Link", "Senders", "5th second", "Next 5 s", "2 s after halving", "5th second after doubling", "The same, rate known")
	for _, rate := range rates {
		for _, senders := range []string{"4 CUBIC", "A flood"} {
			s := fixed(rate, 20*second, seconds(4, 5), seconds(5, 10), seconds(12, 15), seconds(19, 20))
			s.Links[0].Changes = []sim.Change{{At: 10 * second, Rate: rate / 2}, {At: 15 * second, Rate: rate}}
			if senders == "A flood" {
				s.Classes[0] = sim.Class{Kind: sim.UDP, Size: 1500, Rate: rate * 5 / 4}
			}
			known := s.WithQdisc("")
			known.Links[0].Shaper = nil
			results := runAll(t, s, known)
			w, name := results[0].Windows, fmt.Sprint(rate, ", ", senders)
			row(rate.String(), senders, cell(&w[0]), cell(&w[1]), cell(&w[2]), cell(&w[3]), cell(&results[1].Windows[3]))

			assert.GreaterOrEqual(t, used(&w[0]), 90.0, name)
			assert.Less(t, lightMs(&w[1], 0.5), 25.0, name)
			assert.Less(t, lightMs(&w[2], 0.5), max(25, 2e3*(rate/2).Time(1500).Seconds()), "%s: 25 ms, or two packets", name)
			assert.GreaterOrEqual(t, used(&w[3]), 0.9*used(&results[1].Windows[3]), name)
		}
	}
}
