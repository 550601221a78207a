package admit

import (
	"math"
	"time"
)

const (
	// The limit aims for requests that run this many times as long as the base, and
	// for less if deadlines are near. Being above the knee costs only time, and being
	// below it costs throughput.
	mostHeadroom, leastHeadroom = 2.0, 1.25
	// alarm is the multiple of the headroom at which a descent starts at once.
	alarm = 1.75
	// congested is the elasticity above which requests count as queued in the backend.
	congested = 0.4
	// leastChange is the factor between two concurrencies that can be compared.
	leastChange = 1.25
	// A step of a descent multiplies the concurrency by a factor within these.
	deepestCut, shallowestCut = 0.25, 0.5
	// belowKnee is the run time, in bases, that a descent aims for to measure the base.
	belowKnee = 0.9
	// A descent ends if nothing is admitted for this many run times.
	descentPatience = 12
)

// A phase is what the tuner is doing with the present round.
type phase uint8

const (
	cruising   phase = iota
	raising          // trying a higher limit
	descending       // trying a lower one
)

// A ticket ties a running request to the round that admitted it.
type ticket struct {
	round    uint64
	admitted time.Duration
	sampled  bool
}

// A backoff spaces trials out: each comes after twice as many rounds as the last.
type backoff struct{ least, most, period, count int }

func (b *backoff) due(rounds int) bool {
	if b.count += rounds; b.count < max(b.period, b.least) {
		return false
	}
	b.period, b.count = min(2*max(b.period, b.least), b.most), 0
	return true
}

func (b *backoff) reset() { b.period, b.count = 0, 0 }

// A tuner finds the concurrency for Config.Adaptive.
//
// Up to some concurrency, the knee, a backend runs requests in the same time as when
// it is idle: the base. Beyond the knee they queue there, and their run time grows in
// proportion. The tuner raises the limit while requests wait at the Gate and run
// near the base.
//
// A longer run time alone never settles the limit, because the work may simply be
// slower. Only a trial can tell. A raise doubles the limit for one round: if requests
// run no slower, the base was too low. A descent cuts the limit for as long as that
// makes them quicker, and finds the base where it stops doing so. A descent loses
// some throughput, so it is rare unless the run time leaps.
type tuner struct {
	number uint64 // of the round
	round  round
	young  [2]int // running requests that this round and the last one admitted
	last   reading
	missed uint64 // the requests that the Gate had not served by then

	base            float64 // in nanoseconds; zero until measured
	phase           phase
	before          int     // the limit before the trial
	throughput      float64 // the highest in this descent, a nanosecond
	aim             float64 // the run time that it seeks, in bases
	helped          bool    // this trial has had a round that went its way
	gained          bool    // the last step of this descent had
	top             reading // the first of this descent in which requests ran to their end
	usual           reading // of the latest rounds between trials
	raises, descent backoff
}

func newTuner() *tuner {
	return &tuner{round: round{wanted: fewestSamples}, raises: backoff{least: 2, most: 32}, descent: backoff{least: 32, most: 256}}
}

// admit notes a request that starts to run.
func (t *tuner) admit(now time.Duration, r *request) ticket {
	t.young[0]++
	return ticket{t.number, now, t.round.admit(now, r, t.young[0]+t.young[1])}
}

// finish notes a request that has ended.
func (t *tuner) finish(now time.Duration, k ticket, cutShort bool) {
	if age := t.number - k.round; age < uint64(len(t.young)) {
		t.young[age]--
	}
	if k.sampled && k.round == t.number {
		t.round.finish(now, k.admitted, cutShort)
	}
}

// steer returns the limit from now on, and whether it has found the backend to have
// much more room than it was using.
func (t *tuner) steer(now time.Duration, c *Config, s *Stats) (limit int, grown bool) {
	// Requests that have outlasted two rounds say nothing about the others, and must
	// not take their slots.
	stragglers := s.Running - t.young[0] - t.young[1]
	switch was := t.phase; {
	case t.round.over(now):
		r, missed := t.round.read(now), s.Shed+s.Overflow+s.Withdrawn
		if r.allowance < t.base {
			r.cutShort, r.allowance = 0, math.Inf(1) // such deadlines are not for the work
		}
		switch was {
		case cruising:
			limit = t.cruise(r, stragglers, c.Concurrency, missed > t.missed)
		case raising:
			limit = t.judgeRaise(r, c.Concurrency)
		case descending:
			limit = t.judgeCut(r, stragglers, c)
		}
		r.wanted = max(r.wanted, t.last.wanted*15/16) // a queue in the backend hides how much work varies
		t.last, t.missed = r, missed
		grown = was == cruising && t.phase == cruising && float64(c.bound(limit)) >= leastChange*float64(c.Concurrency)
	case was == descending && float64(now-t.round.latest) > max(descentPatience*t.last.runTime, float64(shortestRound)):
		limit = t.settle(t.last, stragglers)
	default:
		return c.Concurrency, false
	}
	t.number++
	t.round, t.young = round{wanted: t.last.wanted, longest: time.Duration(longestRound * t.base), latest: now}, [2]int{0, t.young[0]}
	return c.bound(limit), grown
}

// cruise judges a round between trials.
func (t *tuner) cruise(r reading, stragglers, limit int, refusing bool) int {
	if quickest := r.runTime * (1 + r.noise); t.base == 0 {
		t.base = quickest
	} else if quickest*(1+2*r.noise) < t.base {
		t.base = math.Sqrt(t.base * quickest) // by halves, since some rounds are lucky
	}
	headroom, stretch := t.headroom(r), r.runTime/t.base
	if t.usual.concurrency > 0 && max(r.concurrency/t.usual.concurrency, t.usual.concurrency/r.concurrency) < leastChange {
		t.usual.concurrency += (r.concurrency - t.usual.concurrency) / 2
		t.usual.runTime += (r.runTime - t.usual.runTime) / 2
	} else {
		t.usual = r
	}
	t.before = limit

	urge := 0 // towards a descent, in rounds
	if r.cutShort > 0.25 {
		urge = 8
	} else if refusing {
		urge = 1
	}
	if leapt := stretch/(1+2*r.noise) > alarm*headroom; leapt || t.descent.due(urge) {
		t.phase, t.throughput, t.aim = descending, r.concurrency/r.runTime, belowKnee
		t.helped, t.gained, t.top = false, false, r
		if leapt {
			t.aim = headroom
		}
		return t.cut(r, stragglers)
	}
	if r.waited < 0.25 {
		return limit
	}
	wanted := whole(r.concurrency*headroom/max(stretch, 1)) + stragglers
	if float64(wanted) < leastChange*float64(limit) && t.raises.due(1) {
		t.phase, t.helped = raising, false
		return max(whole(float64(limit)*max(headroom, 1.5)), limit+1)
	}
	return max(limit, wanted)
}

// judgeRaise judges the round that had a higher limit.
func (t *tuner) judgeRaise(r reading, limit int) int {
	if r.concurrency < leastChange*t.usual.concurrency || elasticity(t.usual, r) > congested || r.cutShort > 0.25 {
		t.phase = cruising
		return t.before
	}
	if !t.helped {
		t.helped = true // one round may be luck
		return limit
	}
	t.phase, t.base = cruising, max(t.base, min(r.runTime, t.usual.runTime))
	t.raises.reset()
	return limit
}

// judgeCut judges a round of a descent.
func (t *tuner) judgeCut(r reading, stragglers int, c *Config) int {
	t.throughput = max(t.throughput, r.concurrency/r.runTime)
	quicker := t.last.concurrency >= leastChange*r.concurrency && elasticity(t.last, r) > congested
	// Requests that are abandoned at their deadline hide how long they would take.
	hidden := r.cutShort > 0.25 && r.runTime > mostHeadroom*t.base
	// One step that gains nothing, after others that did, may be bad luck.
	doubted := t.gained && r.runTime > t.base
	// And one that gains may be good luck, which shows over several steps.
	if t.top.cutShort > 0.25 {
		t.top = r
	} else if t.top.concurrency >= 3*r.concurrency && elasticity(t.top, r) < congested {
		quicker, doubted = false, false
	}
	t.helped, t.gained = t.helped || quicker || hidden, quicker
	if t.aim > 1 && r.runTime > t.base && r.runTime < leastChange*t.aim*t.base && quicker {
		return t.settle(r, stragglers)
	}
	atBase := math.Abs(math.Log(r.runTime/t.base)) < max(2*r.noise, 0.1)
	if next := c.bound(t.cut(r, stragglers)); next < c.Concurrency && !atBase && (quicker || hidden || doubted) {
		return next
	}
	if atBase {
		t.base = (t.base + r.runTime) / 2
	} else if !hidden {
		t.base = r.runTime
	}
	return t.settle(r, stragglers)
}

// cut returns the limit for a descent's next step. It keeps two slots, since
// one would take long to sample and could halve the base at most.
func (t *tuner) cut(r reading, stragglers int) int {
	return max(whole(r.concurrency*min(max(t.aim*t.base/r.runTime, deepestCut), shallowestCut)), 2) + stragglers
}

// settle ends a descent, and returns the limit that it found.
func (t *tuner) settle(r reading, stragglers int) int {
	t.phase = cruising
	t.raises.reset()
	knee := t.throughput * t.base // Little's law
	limit := whole(knee*t.headroom(r)) + 1 + stragglers
	if !t.helped {
		return max(limit, t.before)
	}
	return limit
}

// headroom returns the run time to aim for, in bases: no more than half of a
// request's allowance.
func (t *tuner) headroom(r reading) float64 {
	return min(max(r.allowance/2/t.base, leastHeadroom), mostHeadroom)
}

func whole(concurrency float64) int { return int(min(math.Round(concurrency), maxConcurrency)) }
