package autorate

import (
	"cmp"
	"math"
)

const (
	// pressGain times the peak delivery is a rate that holds nothing back.
	pressGain, peakMemory = 4, 30.0

	// A nudge is too brief for a discipline to drop anything because of it.
	nudgeEvery, nudgeLength, nudgeRate = 3.0, 0.05, 0.125
	// ownShare of a nudge's length, gone from the queue, says that the queue is ours.
	ownShare = 0.65
	// Rivals' packets come in clumps, and a nudge within one of ours is misled. So unless
	// delivery has kept above steadyShare of its best, several nudges in a row must
	// agree: twice as many after each hold that fails, up to mostVotes.
	steadyShare, leastVotes, mostVotes = 0.7, 3, 8

	// A hold sends at holdRate of the delivery before it, and less after each one that fails.
	holdRate, mostFailures = 0.7, 4
	// It lasts while the queue falls at leastFall, or until it has lain flat for flatTime.
	leastFall, flatTime = 0.2, 0.4

	// For waryTime after a contest, one rise of the baseline starts another.
	waryTime = 15.0
)

type phase uint8

const (
	alone    phase = iota // no contest
	pressing              // standing aside, so that our senders compete as they would without us
	nudging               // pausing, to see how much of the queue is ours
	holding               // sending slowly, to see whether it drains
)

// A contest is a time in which someone else keeps the path's queue full. Nothing
// can shorten that queue, so the aims are to keep our share and to notice when
// the other has gone, though by then our own senders fill the queue.
type contest struct {
	phase phase
	began float64 // the present phase
	wary  float64 // until when, after the contest
	empty delay   // the baseline before it

	peak, mean float64 // of the rate of delivery
	held       float64 // the mean when the latest hold began

	start    float64 // the queue when the phase began
	least    delay   // the lowest delay since...
	leastAt  float64 // ...and when that packet left
	floor    float64 // the queue that the previous hold left
	failures int

	worst, best   float64 // delivery since the previous nudge
	votes, needed int
}

func newContest(now, capacity float64, empty delay) contest {
	return contest{phase: pressing, began: now, empty: empty, peak: capacity, mean: capacity, floor: math.Inf(1), needed: leastVotes}
}

func (k *contest) rate(now float64) float64 {
	switch {
	case k.phase == holding:
		return k.held * math.Pow(holdRate, float64(k.failures+1))
	case k.phase == nudging && now < k.began+nudgeLength:
		return k.mean * nudgeRate
	}
	return k.peak * pressGain
}

func (k *contest) measure(s *signal, delivery float64) {
	k.mean += (delivery - k.mean) * s.step / max(0.5, s.rtt)
	if k.phase == pressing {
		k.worst, k.best = min(cmp.Or(k.worst, delivery), delivery), max(k.best, delivery)
	}
	k.peak = max(k.peak*math.Exp(-s.step/peakMemory), delivery)
}

// contend takes a sample of a packet that left at the given time.
func (c *Controller) contend(left float64, d delay) {
	k := &c.contest
	queued := d.over(k.empty)
	switch {
	case queued < c.goal && c.signal.stutter > c.goal: // it was the link, and no rival
		c.settle(k.empty.min(d))
	case k.phase == pressing:
		if c.now-k.began > nudgeEvery {
			k.phase, k.began, k.start, k.least = nudging, c.now, queued, d
		}
	case left < k.began:
		k.start, k.least = queued, d
	case k.phase == holding:
		c.hold(left, d)
	default:
		if k.least = k.least.min(d); left < k.began+nudgeLength {
			return
		}
		k.conclude(c.now, c.goal)
	}
}

// conclude ends a nudge, and begins a hold if the queue seems to be ours.
func (k *contest) conclude(now, goal float64) {
	low, steady := k.least.over(k.empty), k.worst > steadyShare*k.best
	k.phase, k.began, k.worst, k.best = pressing, now, 0, 0
	switch k.votes++; {
	case math.Abs(low) > goal && k.start-low < ownShare*nudgeLength:
		k.votes, k.failures = 0, 0
	case math.Abs(low) <= goal || steady || k.votes >= k.needed:
		k.phase, k.leastAt, k.held = holding, now, k.mean
	}
}

// hold ends the contest if the queue falls and then lies flat: at the old
// baseline, or twice at the same new one.
func (c *Controller) hold(left float64, d delay) {
	k, tolerance := &c.contest, 0.003+max(2*c.signal.noise, c.signal.stutter)
	if k.least.oneWay-d.oneWay > tolerance {
		k.least, k.leastAt = d, left
	}
	low, ended := k.least.over(k.empty), left-k.leastAt >= flatTime
	if !ended && k.start-low > leastFall*(left-k.began-flatTime) {
		return
	}
	known := low < c.goal+tolerance || math.Abs(low-k.floor) < tolerance && k.start-low > tolerance
	if ended && known && d.over(k.least) < tolerance {
		c.settle(k.least)
		return
	}
	k.phase, k.began, k.floor, k.failures = pressing, c.now, low, min(k.failures+1, mostFailures)
	k.votes, k.needed = 0, min(2*k.needed, mostVotes)
}

// settle ends a contest.
func (c *Controller) settle(base delay) {
	c.base, c.capacity = newBaseline(c.now, base), max(c.contest.mean, c.floor)
	c.usual, c.contest = c.capacity, contest{wary: c.now + waryTime}
}
