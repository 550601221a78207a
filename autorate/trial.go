package autorate

import "cmp"

const (
	// A trial's pause is pauseGaps times the longest gap in delivery, so that chance
	// cannot pass for its effect. It is at least pausePackets and shortestPause, which is
	// the time between a Driver's steps, and at most longestPause, the longest jitter that
	// is expected. The queue must be pauseRoom times as long, or the pause would empty it.
	pauseGaps, pausePackets, pauseRoom = 3, 3, 1.5
	shortestPause, longestPause        = 0.01, 0.2
	// pauseRate is the share of the rate that still passes, for light flows.
	pauseRate = 0.125
	// The delay is averaged over the pause's length before and after it, up to
	// longestLead. After it, half as long again is left out first: where jitter keeps
	// packets in order, the first few after any gap come early. It is tuned.
	longestLead = 0.05
	// Until the answer comes, the bytes in flight may grow by trialGrowth. That holds back
	// only a slow start, which would double the queue meanwhile. Once trials have failed, the
	// rate has the same bound: the queue may be none, and the buffer too short for a burst.
	trialGrowth = 1.2
	// A trial that fails is followed by a rest of restPauses times its pause, so that light
	// flows hardly notice. The rest doubles up to longestRest, which leaves time to drain a
	// queue within ten seconds of a stranger's leaving.
	restPauses, longestRest = 5, 3.0
	// Beside a stranger one trial in many passes by chance, so they are judged by their mean.
	// Each has trialWeight in that, which is tuned. What it finds counts only between leastFound
	// and mostFound, since the stranger's own queue may rise or fall meanwhile.
	trialWeight, leastFound, mostFound = 0.4, 0.1, 1.1
)

// A trial asks whether the path's queue is ours. It pauses, goes on at the rate of
// delivery, and sees how far the delay has fallen. A queue of ours falls by the whole
// pause. One that others share falls by our part of it, and jitter does not fall at all.
type trial struct {
	open          bool // until its samples are in
	pause, resume float64
	lead          float64
	needed        float64 // of the pause, for an answer
	rate, window  float64
	before, after centroid

	share      float64 // of the queue that is ours, as a mean; zero before the first answer
	rest, next float64 // after one that failed, and when that ends
	stretched  float64 // the least pause, where shorter ones have had no effect
}

// A centroid is the mean of some points.
type centroid struct{ left, arrived, bytes, count float64 }

func (c *centroid) add(p point) {
	c.count++
	c.left += (p.left - c.left) / c.count
	c.arrived += (p.arrived - c.arrived) / c.count
	c.bytes += (float64(p.bytes) - c.bytes) / c.count
}

// leastQueue returns the shortest queue in which a trial can give an answer.
func leastQueue(rate, gap float64) float64 {
	return pauseRoom * max(pauseGaps*gap, shortestPause, pausePackets*packet/rate)
}

// consider begins a trial if the queue that stands is long enough to give an answer.
func (t *trial) consider(r reading, rate, gap, standing float64) {
	if t.open || r.now < t.next || standing < leastQueue(rate, gap) {
		return
	}
	needed := max(min(pauseGaps*gap, longestPause), shortestPause, pausePackets*packet/rate)
	length := max(needed, min(t.stretched, standing/pauseRoom))
	lead := min(length, longestLead)
	inFlight := max(r.inFlight, rate*(r.rtt+sparseSamples))
	*t = trial{
		open: true, pause: r.now + lead, resume: r.now + lead + length, lead: lead,
		needed: needed, rate: rate, window: trialGrowth*inFlight + firstWindow/2,
		share: t.share, rest: t.rest, stretched: t.stretched,
	}
}

func (t *trial) end() float64 { return t.resume + 1.5*t.lead }

// lasts reports whether packets that leave now belong to a trial.
func (t *trial) lasts(now float64) bool { return t.open && now < t.end()+t.lead }

// disturbs reports whether the latest trial held back any packet that left between two times.
func (t *trial) disturbs(from, to float64) bool {
	return t.lead > 0 && to >= t.pause && from <= t.end()
}

// limit returns the given rate and window, or the trial's. Gently says how to end the pause.
func (t *trial) limit(now, rate, window float64, gently bool) (float64, float64) {
	if !t.open {
		return rate, window
	}
	switch {
	case now >= t.end() && gently:
		rate = min(rate, trialGrowth*t.rate)
	case now >= t.end():
	case now < t.pause && t.stretched == 0: // otherwise a fast sender may have made up for the last pause in advance
	case now >= t.pause && now < t.resume:
		rate = t.rate * pauseRate
	default:
		rate = t.rate
	}
	return rate, min(window, t.window)
}

// observe says whether at least the given share of the queue is ours, once that is known.
func (t *trial) observe(r reading, share float64) verdict {
	switch {
	case !t.open:
	case r.left < t.pause-t.lead: // it serves only if no later one comes
		t.before = centroid{r.left, r.arrived, float64(r.bytes), 0}
	case r.left < t.pause:
		t.before.add(r.point)
	case r.left < t.end()-t.lead:
	case r.left <= t.end():
		t.after.add(r.point)
	default:
		if t.after.count == 0 {
			t.after.add(r.point)
		}
		return t.conclude(r.now, share)
	}
	return undecided
}

func (t *trial) conclude(now, share float64) verdict {
	t.open = false
	length := t.resume - t.pause
	carried := (t.after.bytes - t.before.bytes) / t.rate
	withheld := t.after.left - t.before.left - carried
	absorbed := withheld < min(length/3, t.needed) // by what a socket holds unsent, for example
	if absorbed {
		t.stretched = min(3*length, longestPause)
	}
	if absorbed || t.before == (centroid{}) {
		t.next = now + restPauses*t.needed
		return undecided
	}
	fall := (t.after.left - t.before.left) - (t.after.arrived - t.before.arrived)
	found := min(max(fall/withheld, leastFound), mostFound)
	// A link that is fading can hide a pause altogether, so the mean does not begin with that.
	if t.share > 0 || found > leastFound {
		t.share = cmp.Or(t.share, found)
		t.share += (found - t.share) * trialWeight
	}
	switch {
	case t.share >= share:
		return ours
	case found >= share: // the next follows at once
		return undecided
	}
	t.rest = max(min(2*t.rest, longestRest), restPauses*length)
	t.next = now + t.rest
	return notOurs
}
