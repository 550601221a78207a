package admit

import "time"

// nearlyAll is the share of a round's requests that must end together to pass for timeouts.
const nearlyAll = 0.92

// A ticket ties a running request to the round that admitted it.
type ticket struct {
	round   uint64
	running float64
	sampled bool
}

// A tuner finds the concurrency for Config.Adaptive. It cuts the requests into rounds,
// and gives a search the reading of each.
type tuner struct {
	search
	number  uint64 // of the round
	round   round
	young   [2]int  // running requests that this round and the last one admitted
	missed  uint64  // the requests that the Gate had not served when the round began
	longest float64 // of recent run times
}

// admit notes a request that starts to run.
func (t *tuner) admit(now time.Duration, r *request) {
	t.young[0]++
	running := float64(t.young[0] + t.young[1])
	r.ticket = ticket{t.number, running, t.round.admit(now, r.decide != nil, running)}
}

// finish notes a request that has ended.
func (t *tuner) finish(now time.Duration, r *request, o outcome) {
	age, held := t.number-r.ticket.round, now-r.started
	if age < uint64(len(t.young)) {
		t.young[age]--
	}
	t.told = t.told || o.reported
	if o.late {
		// A deadline that is shorter than the work is for the wait alone. And the
		// backend is not to blame if most of the time went on waiting.
		forWork := o.reported || r.allowance == 0 || t.number > 0 && float64(r.allowance) > t.base.runTime
		o.failed = forWork && held > r.started-r.arrived
	}
	if r.ticket.sampled && age == 0 {
		t.round.finish(float64(held), r.ticket.running, o.failed)
	}
}

// steer returns the limit from now on.
func (t *tuner) steer(now time.Duration, c *Config, s *Stats, waiting bool) (limit int) {
	// Requests that have outlasted two rounds say nothing about the others, and must
	// not take their slots.
	stragglers := min(s.Running-t.young[0]-t.young[1], c.Concurrency-1)
	missed, variance := s.Shed+s.Overflow+s.Withdrawn, t.round.variance
	switch {
	case t.round.over(now):
		r := t.read(now, waiting)
		limit = t.judge(r, c.Concurrency-stragglers, c.MinConcurrency, missed > t.missed)
		t.last, variance = r, max((r.variance+variance)/2, 0.9*variance)
	case t.phase == lowering && float64(now-t.round.latest) > max(mostDrain*t.last.runTime, float64(bulkWait)):
		t.phase, limit = holding, t.before // slow requests hold the few slots that are left
	default:
		return c.Concurrency
	}
	t.number++
	t.missed, t.young = missed, [2]int{0, t.young[0]}
	t.round = round{variance: variance, latest: now, hurried: t.timingOut(t.last)}
	return limit + stragglers
}

// read ends a round. With no failures reported, it takes for timeouts nearly all of
// a round's requests ending together, at a long run time that none has passed.
func (t *tuner) read(now time.Duration, waiting bool) reading {
	r := t.round.read(now, waiting)
	if t.number == 0 {
		t.base, t.rest = r, leastRest/2
		r.variance = max(r.variance, 2) // so few samples may have missed the slow requests
	}
	t.longest = max(r.longest, 0.99*t.longest)
	atCeiling := r.tied > nearlyAll && r.longest > (1-tie)*t.longest
	if !t.told && atCeiling && r.runTime > change*t.base.runTime {
		r.success = min(r.success, 1-r.tied)
	}
	return r
}
