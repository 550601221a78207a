package reproduce

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aqm/aqm/sim"
)

// seeds is how many times each simulation is run, unless its file asks for more.
const seeds = 5

// runs are the results of one simulation, one for each seed.
type runs []*sim.Result

// A sample is one figure from each seed. Samples are combined seed by seed, since
// under one seed two disciplines face the same users.
type sample []float64

func (r runs) read(figure func(*sim.Result) float64) sample {
	s := make(sample, len(r))
	for i, result := range r {
		s[i] = figure(result)
	}
	return s
}

// window returns the same runs with the figures of one of their windows.
func (r runs) window(i int) runs {
	within := make(runs, len(r))
	for seed, result := range r {
		within[seed] = &sim.Result{Figures: result.Windows[i], Series: result.Series}
	}
	return within
}

func (r runs) queue() sample {
	return r.read(func(r *sim.Result) float64 { return r.Links[0].QueueMean })
}

func (r runs) deviation() sample {
	return r.read(func(r *sim.Result) float64 { return r.Links[0].QueueStdDev })
}

func (r runs) utilization() sample {
	return r.read(func(r *sim.Result) float64 { return r.Links[0].UtilizationPct })
}

func (r runs) loss() sample {
	return r.read(func(r *sim.Result) float64 { return r.Links[0].LossPct })
}

// miss returns the root mean square of the queue's distance from a target.
func (r runs) miss(target float64) sample {
	return r.read(func(r *sim.Result) float64 { return math.Hypot(r.Links[0].QueueMean-target, r.Links[0].QueueStdDev) })
}

// estimate returns the mean and its 95 % confidence interval.
func (s sample) estimate() sim.Estimate {
	seed := -1
	return sim.Across(make(runs, len(s)), func(*sim.Result) float64 { seed++; return s[seed] })
}

func (s sample) mean() float64 { return s.estimate().Mean }

// Format prints the mean and its margin, both with the verb's precision.
func (s sample) Format(f fmt.State, verb rune) {
	e := s.estimate()
	digits, _ := f.Precision()
	fmt.Fprintf(f, fmt.FormatString(f, verb)+" ± %.*f", e.Mean, digits, e.Margin)
}

func (s sample) with(t sample, combine func(a, b float64) float64) sample {
	both := make(sample, len(s))
	for i := range s {
		both[i] = combine(s[i], t[i])
	}
	return both
}

func (s sample) minus(t sample) sample { return s.with(t, func(a, b float64) float64 { return a - b }) }

func (s sample) over(t sample) sample { return s.with(t, func(a, b float64) float64 { return a / b }) }

func (s sample) times(k float64) sample {
	return s.with(s, func(a, _ float64) float64 { return k * a })
}

// gainOver returns by how many per cent s exceeds t.
func (s sample) gainOver(t sample) sample { return s.minus(t).over(t).times(100) }

// constant returns a sample of the same size with no spread.
func (s sample) constant(x float64) sample { return slices.Repeat(sample{x}, len(s)) }

// each returns one sample for each of n windows, loads or the like.
func each(n int, read func(i int) sample) []sample {
	all := make([]sample, n)
	for i := range all {
		all[i] = read(i)
	}
	return all
}

// average returns each seed's mean over the samples.
func average(samples []sample) sample {
	sum := samples[0].constant(0)
	for _, s := range samples {
		sum = sum.with(s, func(a, b float64) float64 { return a + b })
	}
	return sum.times(1 / float64(len(samples)))
}

// extremes returns the samples with the lowest and the highest mean.
func extremes(samples []sample) (lowest, highest sample) {
	byMean := func(a, b sample) int { return cmp.Compare(a.mean(), b.mean()) }
	return slices.MinFunc(samples, byMean), slices.MaxFunc(samples, byMean)
}

// span words the extremes, as in "3.1 ± 0.2 to 4.0 ± 0.3".
func span(format string, samples []sample) string {
	lowest, highest := extremes(samples)
	return fmt.Sprintf(format+" to "+format, lowest, highest)
}

// A spread describes the samples of a series that fall in a span of time.
type spread struct{ low, high, mean, deviation float64 } // the first two leave out 1 % at each end

func spreadBetween(r *sim.Result, values []float64, from, to time.Duration) (s spread) {
	first, _ := slices.BinarySearch(r.Series.Times, from)
	end, _ := slices.BinarySearch(r.Series.Times, to)
	values = slices.Sorted(slices.Values(values[first:end]))
	n := float64(len(values))
	for _, x := range values {
		s.mean, s.deviation = s.mean+x/n, s.deviation+x*x/n
	}
	return spread{values[len(values)/100], values[len(values)*99/100], s.mean, math.Sqrt(max(0, s.deviation-s.mean*s.mean))}
}

// reported returns the mean and the deviation of one of the first link's series,
// over the time that the figures cover.
func (r runs) reported(series string) (mean, deviation sample) {
	of := func(r *sim.Result) spread { return spreadBetween(r, r.Series.Links[0][series], r.From, r.To) }
	return r.read(func(r *sim.Result) float64 { return of(r).mean }), r.read(func(r *sim.Result) float64 { return of(r).deviation })
}
