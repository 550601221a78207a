package reproduce

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/sim"
)

// A study is a scenario file that was run under each of its disciplines.
type study struct {
	*scenario.File
	names []string // of the disciplines, for people
	runs  []runs   // by discipline
}

// studies loads the files and runs them.
func (l *lab) studies(names []string, files ...string) ([]*study, error) {
	loaded, err := loadAll(files)
	if err != nil {
		return nil, err
	}
	return l.runStudies(names, loaded)
}

func loadAll(files []string) ([]*scenario.File, error) {
	loaded := make([]*scenario.File, len(files))
	for i, name := range files {
		var err error
		if loaded[i], err = load(name); err != nil {
			return nil, err
		}
	}
	return loaded, nil
}

// sweep runs a file once for each number of flows in its last class.
func (l *lab) sweep(names []string, file string, flows []int, vary func(*sim.Class)) ([]*study, error) {
	loaded := make([]*scenario.File, len(flows))
	for i, n := range flows {
		f, err := load(file)
		if err != nil {
			return nil, err
		}
		last := &f.Scenario.Classes[len(f.Scenario.Classes)-1]
		f.Title, last.Flows = fmt.Sprintf("%s: %d", f.Title, n), n
		vary(last)
		loaded[i] = f
	}
	return l.runStudies(names, loaded)
}

// runStudies runs every discipline and seed of the files.
func (l *lab) runStudies(names []string, files []*scenario.File) ([]*study, error) {
	results, err := l.run(files...)
	if err != nil {
		return nil, err
	}
	studies := make([]*study, len(files))
	for i, f := range files {
		studies[i] = &study{f, names[:len(f.Qdiscs)], results[i]}
	}
	return studies, nil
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

// plot draws one series of the first seed for each of the laws.
func (s *study) plot(series, unit string, laws ...int) report.Plot {
	p := timePlot(s.Title, unit)
	for _, law := range laws {
		r := s.runs[law][0]
		p.Series = append(p.Series, overTime(s.names[law], r, r.Series.Links[0][series]))
	}
	return p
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
