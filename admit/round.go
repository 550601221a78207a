package admit

import (
	"math"
	"time"
)

const (
	// A round samples enough requests for a relative standard error of about
	// precision, within these bounds, and for at least shortestRound.
	precision                  = 0.14
	fewestSamples, mostSamples = 8, 256
	shortestRound              = 20 * time.Millisecond
	// While requests wait, it takes no more than so many from each slot.
	samplesPerSlot, hurriedSamplesPerSlot = 12, 3
	// It waits at least so long for the last tenth of its samples, and for half of them.
	tailWait, bulkWait = time.Second, 5 * time.Second

	// The variance of run times, in squares of their mean, is taken to be within these.
	// A queue in the backend hides how much the work varies.
	leastVariance, mostVariance = 0.5, 30
	// tie is how closely the run times agree of requests that one timeout ends.
	tie = 0.02
)

// A round measures the requests that are admitted under one concurrency. It follows
// them from their admission, since those that finish within a given time would be
// the quick ones and those admitted earlier.
type round struct {
	variance       float64       // that is expected
	hurried        bool          // requests are timing out, which few samples show
	opened, latest time.Duration // when the first and the last sample were admitted
	closed         bool          // it has enough of them

	admitted, waited, finished, failed float64
	running, runningSquares            float64 // summed over the admissions
	runningAtFailures                  float64 // and over those that failed
	sum, squares                       float64 // of the run times, in ns
	longest, ties                      float64 // the longest run time, and how many had it
}

// admit takes a request as a sample, unless the round has enough.
func (r *round) admit(now time.Duration, waited bool, running float64) bool {
	if r.closed {
		return false
	}
	if r.admitted == 0 {
		r.opened = now
	}
	r.latest = now
	r.admitted++
	r.running += running
	r.runningSquares += running * running
	wanted := min(max(r.variance/(precision*precision), fewestSamples, running), mostSamples)
	if waited {
		r.waited++
		wanted = min(wanted, samplesPerSlot*running)
	}
	if r.hurried {
		wanted = min(fewestSamples, hurriedSamplesPerSlot*running)
	}
	r.closed = r.admitted >= wanted && now-r.opened >= shortestRound
	return true
}

func (r *round) finish(held, running float64, failed bool) {
	r.finished++
	r.sum += held
	r.squares += held * held
	if failed {
		r.failed++
		r.runningAtFailures += running
	}
	if held > r.longest*(1+tie) {
		r.longest, r.ties = held, 0
	}
	if held >= r.longest*(1-tie) {
		r.ties++
	}
}

// over reports whether the samples have finished, but for any that may never do so.
func (r *round) over(now time.Duration) bool {
	if !r.closed || 2*r.finished < r.admitted {
		return false
	}
	wait := tailWait
	if r.finished < 0.9*r.admitted {
		wait = bulkWait
	}
	slowRunTime := 2 * (1 + max(r.variance, 1)) * r.sum / r.finished
	return r.finished == r.admitted || float64(now-r.latest) > max(float64(wait), slowRunTime)
}

// A reading is what a round showed. Times are in nanoseconds.
type reading struct {
	concurrency float64
	runTime     float64 // the mean
	variance    float64
	noise       float64 // the relative standard error of the mean
	success     float64 // the share of the samples that did not fail
	longest     float64
	tied        float64 // the share that ran just so long
	busy        bool    // requests wait for slots
	failsAt     float64 // the mean concurrency that failures met, if it stands out
}

func (r *round) read(now time.Duration, waiting bool) reading {
	n, rest := r.admitted, r.admitted-r.finished
	// Streams that never end would otherwise count for as long as the round waited.
	age := min(float64(now-r.latest), mostVariance*r.sum/r.finished)
	mean := max((r.sum+rest*age)/n, 1)
	variance := min(max((r.squares+rest*age*age)/n/(mean*mean)-1, leastVariance), mostVariance)
	read := reading{
		concurrency: r.running / n, runTime: mean, variance: variance, noise: math.Sqrt(max(variance, r.variance) / n),
		success: 1 - r.failed/n, longest: r.longest, busy: r.waited > n/2 || waiting && r.waited > n/8,
	}
	if rest == 0 {
		read.tied = r.ties / n
	}
	if r.failed > max(n/20, 3) && r.failed < n {
		met := r.runningAtFailures / r.failed
		spread := max(r.runningSquares/n-read.concurrency*read.concurrency, 1/n)
		if met-read.concurrency > 3*math.Sqrt(spread*(1/r.failed-1/n)) {
			read.failsAt = met
		}
	}
	return read
}

// cost returns the slot time that one good answer takes.
func (r reading) cost() float64 { return r.runTime / max(r.success, 0.01) }

// goodput returns the good answers in a nanosecond, by Little's law.
func (r reading) goodput() float64 { return r.concurrency / r.cost() }
