package admit

import "math"

// These were chosen on the generated loads of the tests.
const (
	// headroom is the limit to settle at, in knees. Being above the knee costs only
	// time, and being below it costs goodput.
	headroom = 2
	// Goodput follows a higher limit if it grows at least as this power of the
	// concurrency. It holds under a lower one if it keeps this share of the best.
	leastGain, leastKept = 0.5, 0.7
	// change is the factor by which a goodput or a run time must differ to be news.
	change = 1.5
	// Run times in bases: the backend surely has room, may have, or has a long queue.
	unqueued, roomy, leap = 1.15, 1.7, 3
	// The rounds of rest after each lowering double, within these.
	leastRest, mostRest = 16, 128
	// mostDrain is how many rounds a backend gets to finish work that was abandoned.
	mostDrain = 32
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
// it for as long as goodput holds. The run time where it stops holding is the base,
// and the knee is the best goodput times the base.
type search struct {
	told bool // callers report failures

	phase   phase
	last    reading
	from    reading // before the trial
	before  int     // the limit then
	doubted bool    // the trial has had a second round, to rule out luck

	base         reading
	best         float64 // goodput; zero until the backend has been found full
	rest, rested int     // rounds to wait between lowerings, and since the last
	age          int     // rounds in this phase
}

func (s *search) timingOut(r reading) bool {
	stretch := r.runTime / s.base.runTime
	return r.success < 0.5 && (stretch > change*(1+2*r.noise) || r.tied > 0.5 && stretch > 1-tie)
}

func (s *search) leapt(r reading) bool { return r.runTime > leap*(1+2*r.noise)*s.base.runTime }

// judge returns the next limit. Refusing is whether the Gate lost requests in the round.
func (s *search) judge(r reading, limit, least int, refusing bool) int {
	s.age++
	switch {
	case s.phase == lowering:
		return s.lowered(r, limit, least)
	case r.failsAt > 0 && r.runTime < headroom*s.base.runTime: // the backend rejects its excess
		s.hold(r.goodput())
		return min(limit, whole(r.failsAt-1))
	case s.phase == raising:
		return s.raised(r, limit, refusing)
	}
	return s.held(r, limit)
}

func (s *search) hold(goodput float64) { s.phase, s.best, s.age = holding, goodput, 0 }

// held judges a round between trials.
func (s *search) held(r reading, limit int) int {
	s.before = limit
	s.rested++
	quicker := r.runTime*(1+2*r.noise) < s.base.runTime
	asIdle := !r.busy && r.concurrency < 1.25*s.base.concurrency
	if r.success > 0.5 && (quicker || asIdle) {
		s.base.runTime += (r.runTime - s.base.runTime) / 3
		s.base.tied += (r.tied - s.base.tied) / 3
	}
	switch {
	case s.timingOut(r) && r.concurrency > 3:
		return s.lower(r)
	case !r.busy && s.leapt(r): // more requests at once must first pass a trial
		return min(limit, max(whole(r.concurrency), leastStart))
	case !r.busy:
		return max(limit, min(limit+1, leastStart))
	}

	goodput, previous, margin := r.goodput(), s.last.goodput(), change+r.noise
	changed := min(goodput, previous) > s.best*margin || max(goodput, previous) < s.best/margin
	due := s.age > s.rest/2 || s.age > s.rest/8 && r.runTime <= roomy*s.base.runTime
	if !changed && !due {
		s.best += (goodput - s.best) / 4
		return limit
	}
	if changed {
		s.rest = leastRest / 2
		s.rested = max(s.rested, s.rest)
	}
	if math.Abs(r.concurrency/s.last.concurrency-1) < 0.1 {
		r.runTime = (r.runTime + s.last.runTime) / 2 // for less noise
	}
	return s.raise(r, limit)
}

func (s *search) raise(from reading, limit int) int {
	s.phase, s.from, s.doubted = raising, from, false
	return 2 * limit
}

// raised judges a round with twice the limit.
func (s *search) raised(r reading, limit int, refusing bool) int {
	growth := r.concurrency / s.from.concurrency
	sound := r.success > 0.9*s.from.success
	follows := r.goodput() > s.from.goodput()*math.Pow(growth, leastGain)
	helped := growth > 1 && (follows || sound && r.runTime < unqueued*s.base.runTime)
	if helped && r.runTime > roomy*s.base.runTime {
		if !s.doubted {
			s.doubted = true
			return limit
		}
		if r.runTime < unqueued*s.from.runTime && (s.told || r.tied < 0.5) {
			s.base = s.from // the work has become slower
		}
	}
	enough := !r.busy && sound && (growth < 1.25 || !s.leapt(r))
	switch {
	case helped && r.busy:
		s.before, s.best = limit, 0
		return s.raise(r, limit)
	case helped || enough:
		s.hold(0)
		return limit
	case r.busy && refusing && s.rested >= s.rest || s.leapt(s.from):
		return s.lower(s.from)
	}
	s.hold(s.from.goodput())
	return s.before
}

func (s *search) lower(from reading) int {
	s.phase, s.from, s.best, s.doubted = lowering, from, from.goodput(), false
	s.rest, s.rested, s.age = min(2*s.rest, mostRest), 0, 0
	return s.cut(from)
}

// cut halves the concurrency, or quarters one that is far too high. It keeps two slots
// unless requests time out, since one gives samples too slowly.
func (s *search) cut(r reading) int {
	switch {
	case s.timingOut(r):
		return whole(r.concurrency / 4)
	case r.runTime > 8*s.base.runTime:
		return max(whole(r.concurrency/4), 2)
	}
	return max(whole(r.concurrency/2-0.25), 2)
}

// lowered judges a round with a lower limit.
func (s *search) lowered(r reading, limit, least int) int {
	holds, timingOut := r.goodput() > leastKept*s.best, s.timingOut(r)
	if holds {
		s.best = max((s.best+r.goodput())/2, r.goodput())
	}
	doubt := !holds && !timingOut && !s.doubted && r.runTime > leap*s.base.runTime
	s.doubted = s.doubted || doubt
	drain := mostDrain
	if !s.told && s.base.tied >= 0.5 {
		drain /= 4 // work that always took one time, and takes another, may just be slower
	}
	draining := (timingOut || s.timingOut(s.last)) && s.age < drain
	next := max(s.cut(r), least)
	if (holds || timingOut || doubt) && next < limit || draining {
		return min(next, max(limit, 2))
	}

	s.base = r
	s.base.runTime, s.base.success = min(r.runTime, s.last.runTime), max(r.success, 0.5)
	s.hold(s.best)
	if s.from.success < 0.5 && r.runTime*unqueued > s.from.runTime {
		return s.before // fewer slots do not cure these failures
	}
	return whole(headroom*s.best*s.base.cost()*(1+r.noise/2) + 0.5)
}

func whole(concurrency float64) int { return int(min(max(math.Round(concurrency), 1), maxConcurrency)) }
