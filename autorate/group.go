package autorate

import "sync"

// These constants are all tuned.
const (
	// Each member reports to its Group once in a roundTime.
	roundTime = 0.5
	// The members attempt to steer together once most have met a queue for stuckRounds. They
	// go on for trustRounds after half of them last found the path empty.
	stuckRounds, trustRounds = 2, 5
	// Until they first have, each round after joinRounds must deliver keptShare of their
	// earlier total. By then at least two must have joined.
	joinRounds, keptShare = 2, 0.9
	// An attempt that ends within provenRounds was a mistake. The next then waits for a time
	// that triples from firstRounds to mostRounds.
	provenRounds, firstRounds, mostRounds = 20, 40, 240
)

// A Group joins the Controllers of one sender's paths, which may share a link such as its
// own uplink. Alone, each would take the others' queue for a stranger's, and stand aside.
// When most of a Group meet a queue that stands, they attempt to steer together, and go on
// for as long as that empties the queue.
//
// The zero Group is ready to use, and any goroutine may use it. It keeps nothing of its
// members, whose clocks need not agree.
type Group struct {
	mu    sync.Mutex
	round uint64
	tally tally
	total float64 // a mean of the members' rates together
	plan  plan

	stuck      int // rounds in a row in which most have met a queue
	rest, wait int // rounds until the next attempt, and after another mistake
	attempt    attempt
}

// A tally is the sum of the members' reports in one round.
type tally struct {
	members, joined, queued, emptied int
	rate                             float64
}

// A plan is what a Group tells its members.
type plan struct {
	together bool
	attempts int // so far
}

// An attempt is a spell of steering together. Its times are in rounds.
type attempt struct {
	known       float64 // the total rate
	age, queued int     // since it began, and since the path was last empty
	emptied     bool    // the path has been
}

// report takes a member's tally and the round of its previous one. A member's second
// report in one round begins the next. Its very first is not counted, or a stream of
// brief members would fill a round that never ends.
func (g *Group) report(t tally, previous uint64) (round uint64, p plan) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.round = max(g.round, 1)
	switch previous {
	case 0:
		return g.round, plan{}
	case g.round:
		g.conclude(g.tally)
		g.round, g.tally = g.round+1, tally{}
	}
	g.tally.members += t.members
	g.tally.joined += t.joined
	g.tally.queued += t.queued
	g.tally.emptied += t.emptied
	g.tally.rate += t.rate
	return g.round, g.plan
}

func (g *Group) conclude(t tally) {
	g.total += (t.rate - g.total) / 2
	switch {
	case !g.plan.together:
		g.consider(t)
	case !g.attempt.holds(t):
		g.giveUp()
	}
}

func (g *Group) consider(t tally) {
	g.rest = max(g.rest-1, 0)
	g.stuck++
	if t.members < 2 || 2*t.queued <= t.members {
		g.stuck = 0
	}
	if g.stuck >= stuckRounds && g.rest == 0 {
		g.attempt = attempt{known: g.total}
		g.plan.together = true
		g.plan.attempts++
	}
}

func (g *Group) giveUp() {
	g.wait = min(max(3*g.wait, firstRounds), mostRounds)
	if g.attempt.age > provenRounds {
		g.wait = 0
	}
	g.stuck, g.rest, g.plan.together = 0, g.wait, false
}

// holds takes a round, and reports whether the attempt may go on.
func (a *attempt) holds(t tally) bool {
	a.age++
	a.queued++
	robbed := !a.emptied && t.rate < keptShare*a.known // a stranger takes what is yielded
	if a.age > joinRounds && (robbed || t.joined < 2) {
		return false
	}
	if 2*t.emptied >= t.members {
		a.queued, a.emptied = 0, true
	}
	return a.queued < trustRounds
}
