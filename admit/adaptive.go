package admit

import "time"

const (
	// timeoutBases is the shortest timeout that is noticed without a report, in bases.
	timeoutBases = 2.5
	// A lowering is undone if nothing is admitted for stuckRunTimes.
	stuckRunTimes = 16
)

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
	told   bool   // callers report failures
	number uint64 // of the round
	round  round
	young  [2]int // running requests that this round and the last one admitted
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
		forWork := o.failed || r.allowance == 0 || t.base > 0 && float64(r.allowance) > t.base
		o.failed = forWork && held > r.started-r.arrived
	}
	switch {
	case age > 0:
	case r.ticket.sampled:
		t.round.finish(float64(held), r.ticket.running, o.failed)
	default:
		t.round.overtakers++
	}
}

// steer returns the limit from now on.
func (t *tuner) steer(now time.Duration, c *Config, running int) (limit int) {
	// Requests that have outlasted two rounds say nothing about the others, and must
	// not take their slots.
	stragglers := min(running-t.young[0]-t.young[1], c.Concurrency-1)
	variance := t.round.variance
	switch {
	case t.round.over(now):
		r := t.read(now)
		limit = t.judge(r, c.Concurrency-stragglers, c.MinConcurrency)
		variance = max(r.variance, variance/2)
	case t.phase == lowering && float64(now-t.round.latest) > max(stuckRunTimes*t.from.runTime, float64(slowWait)):
		t.phase, limit = holding, t.before // slow requests hold the few slots that are left
	case t.round.overtaken(c.Concurrency):
		limit = c.Concurrency - stragglers
	default:
		return c.Concurrency
	}
	t.number++
	t.young = [2]int{0, t.young[0]}
	t.round = round{variance: variance, latest: now}
	return limit + stragglers
}

// read ends a round. If nobody reports failures, it takes for timeouts the requests that
// end after one and the same time, while run times are far above the base. Most must do
// so to start a lowering. Fewer keep it going, since they thin out as the backend recovers.
func (t *tuner) read(now time.Duration) reading {
	r := t.round.read(now, t.base)
	if t.base == 0 {
		t.base, t.trusted = r.runTime, r.tied > mostTies // a queue would have made them differ
	}
	suspect := r.tied > mostTies || t.phase == lowering && r.tied > mostFailures
	if !t.told && suspect && r.runTime > timeoutBases*t.leastBase() {
		r.slowFailures = max(r.slowFailures, r.tied)
	}
	return r
}
