package admit

import (
	"math"
	"time"
)

const (
	// A round samples enough requests for a relative standard error of about
	// precision, within these bounds, and for at least shortestRound.
	precision                  = 0.14
	fewestSamples, mostSamples = 24, 128
	shortestRound              = 50 * time.Millisecond
	// Where samples come slowly, it makes do with scantSamples after longestRound bases.
	scantSamples, longestRound = 8, 60
	// stragglerWait is the least time that a round waits for its slowest samples.
	stragglerWait = 2 * time.Second
	// mostSkew is the most that a run time may be, in geometric means. A queue in the
	// backend slows every request, and a few slow ones must not pass for that.
	mostSkew = 2
)

// A round measures the requests that are admitted under one concurrency.
//
// It follows them from their admission, since those that finish within a given
// time would be the quick ones and those admitted earlier. The slowest tenth count
// only for as long as they have run by the end, because run times often have a tail
// so heavy that their mean never settles.
type round struct {
	wanted         int           // samples
	longest        time.Duration // after which scantSamples will do, if not zero
	opened, latest time.Duration // when the first and the last sample were admitted

	admitted, finished int
	waited             int     // samples that had to wait for their slot
	cutShort           int     // samples whose context ended before they did
	running            float64 // summed over the admissions
	urgency            float64 // the sum of 1/allowance, in 1/ns
	sum, squares       float64 // of the run times, in ns
	logs               float64 // the sum of their logarithms
	unfinished         float64 // the sum of the others' admission times, from opened
}

func (r *round) closed() bool {
	span := r.latest - r.opened
	return span >= shortestRound && (r.admitted >= r.wanted || r.admitted >= scantSamples && r.longest > 0 && span >= r.longest)
}

// admit takes a request as a sample, unless the round has enough.
func (r *round) admit(now time.Duration, req *request, running int) bool {
	if r.closed() {
		return false
	}
	if r.latest = now; r.admitted == 0 {
		r.opened = now
	}
	r.admitted++
	r.running += float64(running)
	r.unfinished += float64(now - r.opened)
	if req.outcome != nil {
		r.waited++
	}
	if req.allowance > 0 {
		r.urgency += 1 / float64(req.allowance)
	}
	return true
}

func (r *round) finish(now, admitted time.Duration, cutShort bool) {
	held := float64(now - admitted)
	r.finished++
	r.logs += math.Log(max(held, 1))
	r.sum, r.squares, r.unfinished = r.sum+held, r.squares+held*held, r.unfinished-float64(admitted-r.opened)
	if cutShort {
		r.cutShort++
	}
}

// over reports whether all but the slowest samples have finished.
func (r *round) over(now time.Duration) bool {
	return r.closed() && (10*r.finished >= 9*r.admitted ||
		2*r.finished >= r.admitted && float64(now-r.latest) > max(float64(stragglerWait), 4*r.sum/float64(r.finished)))
}

// A reading is what a round showed. Times are in nanoseconds.
type reading struct {
	concurrency float64
	runTime     float64 // the mean, within mostSkew
	noise       float64 // its relative standard error
	allowance   float64 // the harmonic mean; infinite with no deadlines
	waited      float64 // the share of the samples that did
	cutShort    float64 // likewise
	wanted      int     // the samples that such run times need
}

func (r *round) read(now time.Duration) reading {
	n, rest := float64(r.admitted), float64(r.admitted-r.finished)
	finished := max(r.sum/float64(r.finished), 1)
	// Streams that never end would otherwise count for as long as the round waited.
	age := min((rest*float64(now-r.opened)-r.unfinished)/max(rest, 1), 8*finished)
	mean := max((r.sum+rest*age)/n, 1)
	variance := max((r.squares+rest*age*age)/n/(mean*mean)-1, 0)
	return reading{
		concurrency: r.running / n, runTime: min(mean, mostSkew*math.Exp(r.logs/float64(r.finished))), noise: math.Sqrt(variance / n), allowance: n / r.urgency,
		waited: float64(r.waited) / n, cutShort: float64(r.cutShort) / n,
		wanted: int(min(max(variance/(precision*precision), fewestSamples), mostSamples)),
	}
}

// elasticity returns how the run time changed with the concurrency between two
// readings: 0 if it did not, and 1 if in proportion, as it does in a full backend.
func elasticity(a, b reading) float64 {
	return math.Log(b.runTime/a.runTime) / math.Log(b.concurrency/a.concurrency)
}
