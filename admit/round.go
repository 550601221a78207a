package admit

import (
	"math"
	"time"
)

const (
	// A round samples enough requests for a relative standard error of about precision,
	// but no more than mostSamples, nor than samplesPerSlot from each slot while others wait.
	precision, mostSamples, samplesPerSlot = 0.14, 256, 12
	// leastVariance is assumed of run times, in squares of their mean, since a queue in the
	// backend hides how much the work varies.
	leastVariance = 0.5
	// A round lasts for at least shortestRound, and waits at least slowWait for its samples.
	shortestRound, slowWait = 20 * time.Millisecond, 2 * time.Second
	// mostOvertakers is how many later requests may finish in each slot before most samples do.
	mostOvertakers = 4
	// A timeout ends requests after the same time, to within tie. Up to fewTies may end
	// so by chance, and a share of mostTies if the work has a few fixed lengths.
	tie, fewTies, mostTies = 0.02, 3, 0.65
)

// A round measures the requests that are admitted under one limit. It follows them from
// their admission, since those that finish within a given time would be the quick ones
// and those admitted earlier.
type round struct {
	variance       float64       // that is expected
	opened, latest time.Duration // when the first and the last sample were admitted
	closed         bool          // it has enough of them
	overtakers     int           // requests that came after the samples, and have finished

	admitted, waited, finished, failed float64
	running, runningSquares            float64 // summed over the admissions
	runningAtFailures                  float64 // and over those that failed
	sum, squares, wasted               float64 // of the run times, and of the failed ones, in ns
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
	wanted := min(max(max(r.variance, leastVariance)/(precision*precision), running), mostSamples)
	if waited {
		r.waited++
		wanted = min(wanted, samplesPerSlot*running)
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
		r.wasted += held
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
	slowRunTime := 4 * (1 + r.variance) * r.sum / r.finished
	return r.finished == r.admitted || float64(now-r.latest) > max(float64(slowWait), slowRunTime)
}

// overtaken reports whether most samples still run after later requests have used each
// slot several times. Such samples, as of streams that stay open, say nothing of the load.
func (r *round) overtaken(slots int) bool {
	return 2*r.finished < r.admitted && r.overtakers > mostOvertakers*slots
}

// A reading is what a round showed. Times are in nanoseconds.
type reading struct {
	concurrency  float64
	runTime      float64 // the mean, without quick failures
	variance     float64
	noise        float64 // the relative standard error of the mean
	busy         bool    // requests wait for slots
	slowFailures float64 // the share of the samples that failed, unless they did so quickly
	failsAt      float64 // if they did, the mean concurrency that they met, if that stands out
	tied         float64 // the share that had the longest run time
}

// read sums up the round. Failures are quick if they take under half of the mean run
// time, or of the base. They hold next to no slots, and say nothing of how long work takes.
func (r *round) read(now time.Duration, base float64) reading {
	n, unfinished, age := r.admitted, r.admitted-r.finished, float64(now-r.latest)
	total := max(r.sum+unfinished*age, 1)
	variance := (r.squares+unfinished*age*age)*n/(total*total) - 1
	read := reading{
		concurrency: r.running / n,
		runTime:     total / n,
		variance:    variance,
		noise:       math.Sqrt(max(variance, r.variance, leastVariance) / n),
		busy:        r.waited > n/4,
	}
	quickFailures := r.wasted < r.failed*max(r.sum/n, base)/2
	switch {
	case !quickFailures:
		read.slowFailures = r.failed / n
	case r.failed == n:
		read.runTime = base
	default:
		read.runTime, read.failsAt = max(total-r.wasted, 1)/(n-r.failed), r.failsAt()
	}
	if unfinished == 0 && r.ties > fewTies {
		read.tied = r.ties / n
	}
	return read
}

// failsAt returns the mean concurrency that failures met, if it is three standard errors
// above that of all samples.
func (r *round) failsAt() float64 {
	n := r.admitted
	if r.failed <= max(n/20, 3) {
		return 0
	}
	mean, met := r.running/n, r.runningAtFailures/r.failed
	variance := max(r.runningSquares/n-mean*mean, 1/n)
	if met-mean <= 3*math.Sqrt(variance*(1/r.failed-1/n)) {
		return 0
	}
	return met
}

// goodput returns the good answers in a nanosecond, by Little's law.
func (r reading) goodput() float64 { return r.concurrency * (1 - r.slowFailures) / r.runTime }

func (r reading) failing() bool { return r.slowFailures > mostFailures }
