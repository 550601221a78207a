package admit

import "math"

// These were chosen on the generated loads of the tests.
const (
	// headroom is the limit to settle at, in knees. Being above the knee costs only
	// time, and being below it costs goodput.
	headroom = 2
	// Goodput holds under a lower limit if it keeps leastKept of the best. The knee is
	// then taken to be no more than mostShortfall times the limit at which it did not.
	leastKept, mostShortfall = 0.75, 2.5
	// Run times, in bases: the backend has room, may have room, or has a long queue.
	unqueued, roomy, leap = 1.4, 1.7, 3
	// mostFailures is the share of slow failures that is no sign of overload.
	mostFailures = 0.3
	// restRounds is how many rounds pass between lowerings while nothing changes.
	restRounds = 64
	// drainRounds is how many a backend gets to finish the work of requests that timed out.
	drainRounds = 5
)

// A phase is what a search is doing with the present round.
type phase uint8

const (
	holding phase = iota
	raising
	lowering
)

// A search chooses each round's limit from the reading of the last.
//
// Goodput grows with concurrency up to the knee, where requests begin to queue in the
// backend. A search doubles the limit for as long as goodput follows, and then halves
// it for as long as goodput holds. The run time where it stops holding is the base. A
// verdict that would overturn the base gets a second round, to rule out luck.
type search struct {
	phase   phase
	from    reading // before the trial
	before  int     // the limit then
	best    float64 // the goodput that a lowering must keep
	repeats int     // the rounds that this trial has had beyond its verdict

	base     float64 // in nanoseconds
	trusted  bool    // it has been measured with no queue in the backend
	failures float64 // the share of slow failures that fewer slots did not cure
	full     bool    // more slots have been found not to help
	rest     int     // rounds until a lowering is due
}

// judge returns the next limit. A lowering goes no lower than least.
func (s *search) judge(r reading, limit, least int) int {
	s.rest--
	if s.phase == lowering {
		return s.lowered(r, limit, least)
	}
	if r.runTime < s.base && r.slowFailures < 0.5 {
		s.base += (r.runTime - s.base) / 3 // by steps, since some rounds are lucky
	}
	s.failures = min(s.failures, r.slowFailures)
	raised := s.phase == raising
	s.phase = holding
	switch {
	case r.failsAt > 0: // the backend rejects its excess
		s.full = true
		return min(limit, whole(r.failsAt-1))
	case r.slowFailures > s.failures+mostFailures, r.failing() && s.due():
		return s.lower(r, limit)
	case !r.busy && s.leapt(r): // more requests at once must first pass a trial
		return min(limit, max(whole(r.concurrency), leastStart))
	case !r.busy:
		s.full = false
		return max(limit, min(limit+1, leastStart))
	case raised:
		return s.raised(r, limit)
	case !s.full, s.due(), s.leapt(r), r.runTime <= unqueued*s.base:
		return s.raise(r, limit)
	}
	return limit
}

func (s *search) due() bool { return s.rest < 0 }

func (s *search) leapt(r reading) bool { return r.runTime > leap*(1+2*r.noise)*s.base }

// leastBase allows for a queue in the backend during the very first round.
func (s *search) leastBase() float64 {
	if s.trusted {
		return s.base
	}
	return s.base / 2
}

func (s *search) raise(from reading, limit int) int {
	s.phase, s.from, s.before, s.repeats = raising, from, limit, 0
	return 2 * limit
}

// raised judges a round with twice the limit. Goodput follows if it grows at least as
// the square root of the concurrency.
func (s *search) raised(r reading, limit int) int {
	follows := r.goodput() > s.from.goodput()*math.Sqrt(r.concurrency/s.from.concurrency)
	switch {
	case r.runTime < roomy*s.base, follows && s.repeats > 0:
		s.full = false
		return s.raise(r, limit)
	case follows:
		s.phase = raising
		s.repeats++
		return limit
	case s.due(), s.leapt(s.from):
		return s.lower(s.from, s.before)
	}
	s.full = true
	return s.before
}

func (s *search) lower(from reading, limit int) int {
	s.phase, s.from, s.before, s.repeats = lowering, from, limit, 0
	s.best, s.rest = from.goodput(), restRounds
	return halve(from)
}

// halve keeps two slots unless requests fail, since one gives samples too slowly.
func halve(r reading) int {
	if r.failing() {
		return whole(r.concurrency / 2)
	}
	return max(whole(r.concurrency/2), 2)
}

// lowered judges a round with half the limit.
func (s *search) lowered(r reading, limit, least int) int {
	holds := r.goodput() >= leastKept*s.best
	if holds {
		s.best = max(r.goodput(), (s.best+r.goodput())/2)
	}
	slow := r.runTime > headroom*s.leastBase()
	timingOut := slow && r.failing()
	next := min(max(halve(r), least), limit)
	switch {
	case (holds || timingOut) && next < limit:
		return next
	case slow && s.repeats == 0, timingOut && s.repeats < drainRounds:
		s.repeats++
		return next
	}
	return s.settle(r)
}

// settle ends a lowering. One that made requests no quicker is undone.
func (s *search) settle(r reading) int {
	s.phase, s.base, s.trusted, s.failures = holding, r.runTime, true, r.slowFailures
	s.full = s.from.runTime > unqueued*s.base
	knee := r.concurrency
	if r.goodput() > 0 {
		knee *= min(max(s.best/r.goodput(), 1), mostShortfall)
	}
	if !s.full {
		return max(whole(headroom*knee), s.before)
	}
	return whole(headroom * knee)
}

func whole(concurrency float64) int { return int(min(max(math.Round(concurrency), 1), maxConcurrency)) }
