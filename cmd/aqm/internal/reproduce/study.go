package reproduce

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/sim"
)

// A study is a scenario file that was run under each of its disciplines.
type study struct {
	*scenario.File
	names []string        // of the disciplines, for people
	runs  [][]*sim.Result // by discipline and seed
}

// A reading takes one figure from a window of a run.
type reading func(s *study, f *sim.Figures) float64

// wholeRun is the window from the warm-up to the end.
const wholeRun = -1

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
		last.Flows = n
		vary(last)
		loaded[i] = f
	}
	return l.runStudies(names, loaded)
}

// runStudies runs every discipline and seed of the files in one batch.
func (l *lab) runStudies(names []string, files []*scenario.File) ([]*study, error) {
	var all []sim.Scenario
	for _, f := range files {
		for _, s := range f.Variants() {
			all = append(all, s.Seeds(f.Seeds)...)
		}
	}
	results, err := l.run(all...)
	if err != nil {
		return nil, err
	}
	studies := make([]*study, len(files))
	for i, f := range files {
		n := len(f.Qdiscs) * f.Seeds
		studies[i] = &study{f, names[:len(f.Qdiscs)], slices.Collect(slices.Chunk(results[:n], f.Seeds))}
		results = results[n:]
	}
	return studies, nil
}

// mean returns a figure's mean over the seeds.
func (s *study) mean(law, window int, read reading) float64 {
	return sim.Across(s.runs[law], func(r *sim.Result) float64 {
		if window == wholeRun {
			return read(s, &r.Figures)
		}
		return read(s, &r.Windows[window])
	}).Mean
}

// overWindows returns a figure's mean over the seeds and the windows.
func (s *study) overWindows(law int, read reading) float64 {
	sum := 0.0
	for w := range s.Scenario.Windows {
		sum += s.mean(law, w, read)
	}
	return sum / float64(len(s.Scenario.Windows))
}

// list words one value for each of the laws, as in "ARED 4.1, PI 3.2".
func (s *study) list(format string, value func(law int) float64, laws ...int) string {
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

// settling returns how many seconds after the warm-up RED's average, once it has
// left the wanted range, is first back in it. A run in which it never returns
// counts as all the time that there was.
func (s *study) settling(law int, wanted func(average float64) bool) sim.Estimate {
	// The flows of a step take two seconds to join, and the average lags by one.
	const step = 3 * time.Second
	return sim.Across(s.runs[law], func(r *sim.Result) float64 {
		for i, at := range r.Series.Times {
			if at >= r.From+step && wanted(r.Series.Links[0]["average"][i]) {
				return (at - r.From).Seconds()
			}
		}
		return (r.To - r.From).Seconds()
	})
}

func readUtilization(_ *study, f *sim.Figures) float64 { return f.Links[0].UtilizationPct }

// readLoss returns the loss of the forward traffic in percent. The link's own
// figure is diluted by the acknowledgements of the reverse traffic.
func readLoss(s *study, f *sim.Figures) float64 {
	var sent, lost uint64
	for i, c := range s.Scenario.Classes {
		if c.From <= c.To {
			sent, lost = sent+f.Classes[i].Sent, lost+f.Classes[i].Lost
		}
	}
	return 100 * float64(lost) / float64(max(sent, 1))
}

// readQueue returns the mean queue as ns-2's byte mode counts it: in packets of
// the first class's size, of which an acknowledgement is a small part.
func readQueue(s *study, f *sim.Figures) float64 {
	return f.Links[0].Delay.Mean().Seconds() * s.packetRate(f.From)
}

// readDeviation returns the standard deviation of the same queue.
func readDeviation(s *study, f *sim.Figures) float64 {
	const points = 200
	delay, squares := &f.Links[0].Delay, 0.0
	for i := range points {
		d := (delay.Quantile((float64(i)+0.5)/points) - delay.Mean()).Seconds()
		squares += d * d / points
	}
	return math.Sqrt(squares) * s.packetRate(f.From)
}

// packetRate returns the link's capacity at a time, in the first class's packets.
func (s *study) packetRate(at time.Duration) float64 {
	link := s.Scenario.Links[0]
	for _, c := range link.Changes {
		if c.At <= at && c.Rate != 0 {
			link.Rate = c.Rate
		}
	}
	return float64(link.Rate) / 8 / float64(s.Scenario.Classes[0].Size)
}

// summary is a row of the tables in Chen's thesis.
type summary struct{ utilization, loss, queue, deviation float64 }

var summaryHeader = []string{"utilization %", "loss %", "mean queue", "deviation"}

func summarize(value func(reading) float64) summary {
	return summary{value(readUtilization), value(readLoss), value(readQueue), value(readDeviation)}
}

func (s *study) summary(law, window int) summary {
	return summarize(func(read reading) float64 { return s.mean(law, window, read) })
}

func (m summary) cells() []string {
	return strings.Fields(fmt.Sprintf("%.2f %.2f %.1f %.1f", m.utilization, m.loss, m.queue, m.deviation))
}

// beside puts the paper's figures in brackets after ours.
func (m summary) beside(paper summary) []string {
	cells := m.cells()
	for i, theirs := range paper.cells() {
		cells[i] += " (" + theirs + ")"
	}
	return cells
}

const chenThesis = `Chen, "Parameter Self-Tuning in Internet Congestion Control"`
