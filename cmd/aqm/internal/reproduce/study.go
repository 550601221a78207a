package reproduce

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/sim"
)

// A study is a scenario file that was run under each of its disciplines.
type study struct {
	*scenario.File
	names []string // of the disciplines, for people
	runs  []runs   // by discipline
}

// A lawRuns is the runs of one discipline or one kind of sender, with its name.
type lawRuns struct {
	name string
	runs
}

// laws returns some of the study's disciplines.
func (s *study) laws(which ...int) []lawRuns {
	laws := make([]lawRuns, len(which))
	for i, law := range which {
		laws[i] = lawRuns{s.names[law], s.runs[law]}
	}
	return laws
}

// overWindows returns a figure in each of the windows.
func (s *study) overWindows(law int, read func(runs) sample) []sample {
	return each(len(s.Scenario.Windows), func(w int) sample { return read(s.runs[law].window(w)) })
}

// list words one value for each of the laws, as in "ARED 4.1, PI 3.2".
func list[T any](s *study, format string, value func(law int) T, laws ...int) string {
	words := make([]string, len(laws))
	for i, law := range laws {
		words[i] = s.names[law] + " " + fmt.Sprintf(format, value(law))
	}
	return strings.Join(words, ", ")
}

// The sides from which a step in load leaves RED's average to return to its range.
const fromAbove, fromBelow = 1.0, -1.0

// settling returns how many seconds after the warm-up RED's average is first back at the
// edge of its range, once the step has pushed it furthest away. A run in which it never
// returns counts as all the time that there was.
func (r runs) settling(side, edge float64) sample {
	const push = 5 * time.Second // the flows take two seconds to join, and the average lags
	return r.read(func(r *sim.Result) float64 {
		furthest, back := math.Inf(-1), r.To
		for i, at := range r.Series.Times {
			switch away := side * (r.Series.Links[0]["average"][i] - edge); {
			case at < r.From:
			case at < r.From+push && away > furthest:
				furthest, back = away, r.To
			case away <= 0:
				back = min(back, at)
			}
		}
		return (back - r.From).Seconds()
	})
}
