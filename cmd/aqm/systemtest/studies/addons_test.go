package studies_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/sim"
)

func told(rtt time.Duration, law string) aqm.Spec {
	return aqm.Spec(fmt.Sprintf("predictor rtt=%v law=%s", rtt, law))
}

// spread words the mean and the range of some figures.
func spread(format string, xs []float64) string {
	return fmt.Sprintf(format+" ("+format+" to "+format+")", average(xs), slices.Min(xs), slices.Max(xs))
}

func average(xs []float64) (mean float64) {
	for _, x := range xs {
		mean += x / float64(len(xs))
	}
	return mean
}

// TestAddOnsEarnAPlace prints docs/results/data/add-ons.csv, and checks
// the advice of docs/reference/disciplines.md against plain CoDel.
func TestAddOnsEarnAPlace(t *testing.T) {
	testenv.NeedFull(t, "a large study")
	specs := []aqm.Spec{
		"auto", "fq law=(predictor rtt=RTT law=codel)",
		"pie", "predictor rtt=RTT law=pie", "detector law=pie", "priority law=pie",
		"codel", "predictor rtt=RTT law=codel", "detector law=codel", "priority law=codel",
		"stpi", "stred", "lred", "lred filter=fal",
	}
	rows := make([]string, len(specs))
	for _, k := range []kind{shortPaths, midPaths, longPaths, crowds} {
		use, delay, loss := map[aqm.Spec][]float64{}, map[aqm.Spec][]float64{}, map[aqm.Spec][]float64{}
		for _, n := range k.networks(10, 0) {
			informed := make([]aqm.Spec, len(specs))
			for i, spec := range specs {
				informed[i] = aqm.Spec(strings.ReplaceAll(string(spec), "RTT", n.rtt.String()))
			}
			for i, r := range beside(t, n.Scenario, informed...) {
				spec := specs[i]
				use[spec], delay[spec] = append(use[spec], used(&r.Figures)), append(delay[spec], meanDelay(&r.Figures))
				loss[spec] = append(loss[spec], r.Classes[len(r.Classes)-1].LossPct)
			}
		}
		for i, spec := range specs {
			if k.stream {
				rows[i] += fmt.Sprintf(" %.1f %%, %.0f ms |", average(loss[spec]), average(delay[spec]))
			} else {
				rows[i] += fmt.Sprintf(" %.1f %%, %.0f ms |", average(use[spec]), average(delay[spec]))
			}
		}
		advised := map[kind]aqm.Spec{longPaths: "predictor rtt=RTT law=pie", crowds: "pie"}[k]
		for i := range use[advised] {
			beaten := use["codel"][i] > use[advised][i] && delay["codel"][i] < delay[advised][i]
			assert.False(t, beaten, "codel is fuller and shorter than %s on network %d", advised, i)
		}
	}
	table := "| | Short path | Middling path | Long path | A stream's loss in a crowd |\n|---|--:|--:|--:|--:|\n"
	for i, spec := range specs {
		table += fmt.Sprintf("| `%s` |%s\n", strings.ReplaceAll(string(spec), "rtt=RTT ", ""), rows[i])
	}
	publish(table)
}

func TestPredictorFillsALongPathUnderPIE(t *testing.T) {
	table := "| Paths | Networks | `pie` uses (%) | Gain with half the round trip | With twice | Gain 10 points with both | Added delay (ms) |\n|---|--:|--:|--:|--:|--:|--:|\n"
	for _, c := range []struct {
		name, cc string
		networks []drawn
		idle     bool // keeps those that PIE leaves a fifth idle
	}{
		{"Long, CUBIC", "cubic", longPaths.networks(50, 3), true},
		{"Long, Reno", "reno", longPaths.networks(100, 0), true},
		{"Short", "", shortPaths.networks(20, 1), false},
	} {
		var plain, half, twice, added []float64
		tens := 0
		for _, n := range c.networks {
			if c.cc != "" && n.Classes[0].CC != c.cc {
				continue
			}
			pie := &beside(t, n.Scenario, "pie")[0].Figures
			if c.idle && used(pie) > 80 {
				continue
			}
			results := beside(t, n.Scenario, told(n.rtt/2, "pie"), told(2*n.rtt, "pie"))
			low, high := &results[0].Figures, &results[1].Figures
			plain, half, twice = append(plain, used(pie)), append(half, used(low)-used(pie)), append(twice, used(high)-used(pie))
			added = append(added, meanDelay(low)-meanDelay(pie), meanDelay(high)-meanDelay(pie))
			gain := min(used(low), used(high)) - used(pie)
			if gain >= 10 {
				tens++
			} else if c.idle {
				t.Logf("%v: %.1f and %+.1f", n, used(pie), gain)
			}
			if c.cc != "reno" { // there one cycle of a window can outlast the run, so only the mean tells
				assert.Greater(t, gain, -1.0, "%v", n)
			}
		}
		if c.networks == nil {
			continue
		}
		switch c.cc {
		case "cubic":
			assert.Equal(t, len(plain), tens, "networks that gain 10 points")
		case "reno":
			assert.Positive(t, min(average(half), average(twice)))
		default:
			assert.Less(t, slices.Max(added), 2.0)
		}
		table += fmt.Sprintf("| %s | %d | %.0f | %s | %s | %d | %s |\n", c.name, len(plain), average(plain),
			spread("%+.1f", half), spread("%+.1f", twice), tens, spread("%+.1f", added))
	}
	publish(table)
}

func TestPriorityHoldsAStreamToItsLoss(t *testing.T) {
	table := "| Law | The stream's loss under the plain law (%) | Under `priority`, over what it asked for | Change in utilization | In mean delay (ms) |\n|---|--:|--:|--:|--:|\n"
	for _, law := range []aqm.Spec{"codel", "pie"} {
		var plain, share, use, delay []float64
		for _, n := range crowds.networks(30, 2) {
			results := beside(t, n.Scenario, law, "priority law="+law)
			without, with := &results[0].Figures, &results[1].Figures
			asked := 100 * n.Classes[len(n.Classes)-1].Requirement
			assert.Greater(t, without.Class("stream").LossPct, asked, "%v", n)
			assert.LessOrEqual(t, with.Class("stream").LossPct, asked, "%s on %v", law, n)
			assert.Greater(t, used(with), used(without)-1, "%s on %v", law, n)
			plain, share = append(plain, without.Class("stream").LossPct), append(share, with.Class("stream").LossPct/asked)
			use, delay = append(use, used(with)-used(without)), append(delay, meanDelay(with)-meanDelay(without))
		}
		table += fmt.Sprintf("| `%s` | %s | %s | %s | %s |\n", law, spread("%.0f", plain), spread("%.2f", share), spread("%+.1f", use), spread("%+.1f", delay))
	}
	publish(table)
}

func TestPriorityProtectsTCPFlows(t *testing.T) {
	table := "| Law | Loss of the flows that ask, over the plain law's | Networks where they are held to what they ask | Goodput of the others, over the plain law's | Change in utilization | 99th-percentile delay, over the plain law's |\n|---|--:|--:|--:|--:|--:|\n"
	for _, law := range []aqm.Spec{"codel", "pie"} {
		var loss, kept, use, delay []float64
		held := 0
		for _, n := range mixedPaths.networks(60, 2) {
			results := beside(t, n.Scenario, law, "priority law="+law)
			without, with := &results[0].Figures, &results[1].Figures
			asked := 100 * n.Classes[len(n.Classes)-1].Requirement
			plain, lost := without.Class("protected").LossPct, with.Class("protected").LossPct
			assert.Less(t, lost, max(plain, asked), "%s on %v", law, n)
			if lost <= asked {
				held++
			}
			loss, kept = append(loss, lost/plain), append(kept, with.Classes[0].GoodputMbps/without.Classes[0].GoodputMbps)
			use, delay = append(use, used(with)-used(without)), append(delay, p99(with, "protected")/p99(without, "protected"))
		}
		table += fmt.Sprintf("| `%s` | %s | %d | %s | %s | %s |\n", law, spread("%.2f", loss), held, spread("%.2f", kept), spread("%+.1f", use), spread("%.2f", delay))
	}
	publish(table)
}

// Two flows that lose only 0.1 % here would take more than the floor leaves them.
func TestPriorityIsSteadyAtItsFloor(t *testing.T) {
	s := sim.Dumbbell{RTT: 300 * time.Millisecond, CC: "cubic", Flows: 10, Priority: 2, Requirement: 0.001, Seed: 1}.Scenario()
	for _, law := range []aqm.Spec{"codel", "pie"} {
		results := beside(t, s, law, "priority law="+law)
		without, with := &results[0].Figures, &results[1].Figures
		assert.Less(t, with.Class("priority").LossPct, without.Class("priority").LossPct/2, law)
		assert.Greater(t, used(with), used(without)-1, law)
		assert.Less(t, p99(with, "priority"), 1.5*p99(without, "priority"), law)
	}
}

func TestPriorityKeepsItsFloorAgainstAFlood(t *testing.T) {
	s := sim.Dumbbell{Flows: 9, Duration: time.Minute, Seed: 1}.Scenario()
	s.Classes = append(s.Classes, sim.Class{Kind: sim.UDP, Rate: s.Links[0].Rate * 55 / 100, Requirement: 0.001})
	// The nine are due 0.6 of nine tenths of the link, and the flood leaves them 45 %.
	// Served as ordinary, it loses about what they do.
	for _, r := range beside(t, s, "priority law=codel", "priority law=pie") {
		assert.Greater(t, r.Classes[1].LossPct, r.Classes[0].LossPct/2)
	}
}
