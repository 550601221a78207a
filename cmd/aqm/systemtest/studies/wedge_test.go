package studies_test

import (
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// Each upset ends at upsetEnds, or an hour later, and leaves 20 flows on 10 Mbit/s.
// The queue has a minute to recover, and is judged over the next.
const (
	upsetEnds   = 40 * time.Second
	wedgeBuffer = 1000
)

func upsets() map[string]func(*sim.Scenario) {
	flood := sim.Class{Name: "flood", Kind: sim.UDP, Rate: 50 * queue.Mbit, Start: 10 * time.Second, Stop: upsetEnds, ECN: true}
	from := func(rate queue.Rate) func(*sim.Scenario) {
		return func(s *sim.Scenario) {
			s.Links[0].Rate, s.Links[0].Changes = rate, []sim.Change{{At: upsetEnds, Rate: s.Links[0].Rate}}
		}
	}
	return map[string]func(*sim.Scenario){
		"flood":            func(s *sim.Scenario) { s.Classes = append(s.Classes, flood) },
		"marked flood":     func(s *sim.Scenario) { s.Classes, s.Links[0].Queue.ECN = append(s.Classes, flood), true },
		"ten times faster": from(queue.Mbit),
		"ten times slower": from(100 * queue.Mbit),
		"idle hour after a flood": func(s *sim.Scenario) {
			later := s.Classes[0]
			later.Name, later.Start, s.Classes[0].Stop = "later", upsetEnds+time.Hour, upsetEnds
			s.Classes, s.Warmup, s.Duration = append(s.Classes, later, flood), s.Warmup+time.Hour, s.Duration+time.Hour
		},
	}
}

// settles is the share of its own reported target at which each law holds the
// queue. Zero is for a law whose queue depends on the load.
var settles = map[aqm.Spec]float64{
	"ared": 1, "reared": 1, "fared": 1, "cared": 1, "atred": 1, "psand": 0.7, "feng": 0, "apred": 0,
	"stred": 1, "stpi": 1, "lred": 1, "dec": 1, "pi": 1, "pi flows=20": 1, "rem": 1,
	"red": 0, "nlred": 0, "dsred": 0, "sred": 0, "blue": 0, "avq": 0, "codel": 0,
}

// As a sample, each law meets one upset, and the laws take the upsets in turn.
func TestNoLawWedges(t *testing.T) {
	for turn, spec := range slices.Sorted(maps.Keys(settles)) {
		names := slices.Sorted(maps.Keys(upsets()))
		if !testenv.Full() {
			names = []string{names[turn%len(names)]}
		}
		t.Run(string(spec), func(t *testing.T) {
			scenarios := make([]sim.Scenario, len(names)+1)
			for i := range scenarios {
				scenarios[i] = sim.Dumbbell{
					Qdisc: spec, Flows: 20, RTT: 50 * time.Millisecond, Limit: wedgeBuffer,
					Warmup: upsetEnds + time.Minute, Duration: upsetEnds + 2*time.Minute,
				}.Scenario()
				scenarios[i].Sample = 5 * time.Second
			}
			for i, name := range names {
				upsets()[name](&scenarios[i])
			}
			results := runAll(t, scenarios...)
			calm := &results[len(names)].Links[0]
			for i, name := range names {
				link, reported := &results[i].Links[0], results[i].Series.Links[0]
				t.Logf("%s: %.1f %% used, %.1f packets; undisturbed %.1f %%, %.1f", name,
					link.UtilizationPct, link.QueueMean, calm.UtilizationPct, calm.QueueMean)
				assert.Greater(t, link.UtilizationPct, calm.UtilizationPct-2, name)
				if share := settles[spec]; share > 0 {
					assert.InEpsilon(t, share*reported["target"][len(reported["target"])-1], link.QueueMean, 0.3, name)
				}
				if _, moves := reported["scale"]; moves {
					// The detector leaves alone any target at which the swing lies between
					// its thresholds, so where it rests depends on where it came from.
					assert.Less(t, link.Delay.Mean(), shortEnough, name)
				} else {
					assert.InEpsilon(t, calm.QueueMean, link.QueueMean, 0.5, name)
				}
				assertSane(t, reported, name)
			}
		})
	}
}

// assertSane checks every value that a law reported at any time in a run.
func assertSane(t *testing.T, reported sim.Series, upset string) {
	t.Helper()
	for name, values := range reported {
		least, most := slices.Min(values), slices.Max(values)
		assert.False(t, math.IsNaN(least) || math.IsInf(most, 0), "%s: %s is not finite", upset, name)
		switch name {
		case "max_p", "weight", "a", "beta":
			assert.True(t, least > 0 && most <= 1, "%s: %s went from %v to %v", upset, name, least, most)
		case "target", "max":
			assert.True(t, least > 0 && most <= wedgeBuffer+1e-6, "%s: %s went from %v to %v", upset, name, least, most)
		}
	}
}
