package autorate

import (
	"cmp"
	"math"
)

const (
	// Until something has been delivered, the rate and the window are at least these:
	// 10 Mbit/s, which the library assumes of any link, and two of TCP's first windows.
	firstRate, firstWindow = 1_250_000, 20 * packet
	// To let go is to allow freeRate times the peak of delivery, and freeWindow times
	// what that puts in flight. TCP's slow start needs twice each; the rate has more,
	// so as not to spread its bursts, which would end slow start early.
	freeRate, freeWindow = 4, 2.5
	// A burst that is spread over hyStartDelay can end a slow start too (RFC 9406, MIN_RTT_THRESH).
	// So a window may pass within that time, while the queue is under calmQueue and the limits have
	// not been met for unhindered, in which a flood is noticed. calmQueue is tuned.
	hyStartDelay, calmQueue, unhindered = 0.004, 0.01, 1.5 * longestStep
	// Senders that offer floodRatio times what is delivered are faster than a slow start.
	// A trial could not keep up with their queue, which is surely their own.
	// Under floodBytes, the first windows of 16 connections, jitter could feign that,
	// unless the queue is longer than any jitter.
	floodRatio, floodBytes = 2.5, 160 * packet
	// The peak is of rates over peakSpan, so that it sees the rate within a burst. It
	// fades over peakMemory, which outlasts the pauses of a video or of a web page.
	peakSpan, peakMemory = 0.02, 30.0
	// lineLoss is the most loss that is put down to the line or to lost reports. More
	// than that is a buffer that overflows. It is tuned.
	lineLoss = 0.2
	// No sender that answers to loss keeps up heavyLoss. It is held to lossyRate times what
	// arrives, which still lets go if only the reports are lost, up to two in three.
	heavyLoss, lossyRate = 0.3, 2.5

	// The queue is ours if trials find ownShare of it to be. That leaves room for error, but
	// not for a stranger with a sixth of the link. After a stand aside their mean starts from
	// waryShare, so that three or four in a row must pass.
	ownShare, waryShare = 0.85, 0.3
	// Another controller makes way for a newcomer, as a stranger does not. So in a path's first
	// earlyTrials and earlyRounds round trips, it is enough that the others now fill only
	// yieldedShare of the empty path. All are tuned.
	earlyTrials, earlyRounds, yieldedShare = 2, 30, 0.7
	// That is only for senders that seek a rate. One whose rate varies by less than fixedRatio
	// has none to give back, and would only wait. A slow start may send steadily too, but at
	// more than slowStart times what is delivered. Both are tuned.
	fixedRatio, slowStart = 1.2, 1.5
	// A path stays foreign for so long after a queue last stood. That outlasts CUBIC's refilling it.
	lingers = 3.0
	// A queue is worth close samples from alertShare of what a trial needs. It is tuned.
	alertShare = 0.8
)

// A watch lets traffic go, and looks for proof that a queue stands which is ours.
type watch struct {
	capacity float64 // the rate of delivery
	peak     float64 // of that
	longest  float64 // the peak of the time that a byte counts as in flight
	flooded  float64 // until when the senders are taken to be a flood
	loss     float64 // a mean over a second

	quick, slow meter
	previous    point
	pace        struct{ bytes, seconds float64 } // means from one sample to the next
	queues      extreme                          // over the least delay ever
	gaps        extreme                          // in delivery, negated

	slowest, fastest float64 // sending, before the first trial

	alone    bool // no other controller is expected
	trial    trial
	failures int     // of trials
	began    float64 // when the path's first sample came
	hidden   bool    // that one may have met our queue, which then passes for the baseline
	stood    float64 // when a queue last stood
	alert    float64 // when close samples were last of use
	wary     bool    // steering has ended in a stand aside, so only trials can begin it again
	foreign  bool    // the queue was found not to be ours
}

// resume takes over from steering, which knew the given capacity.
func (w *watch) resume(r reading, known float64, foreign bool) {
	*w = watch{
		capacity: known, peak: max(w.peak, known), longest: r.rtt + longestStep,
		failures: earlyTrials, stood: r.now, foreign: foreign, wary: foreign,
	}
	if foreign {
		w.trial.share = waryShare
	}
}

// observe reports whether it is time to steer.
func (w *watch) observe(r reading, s *signal, target float64) bool {
	w.foreign = w.foreign && r.now-w.stood < lingers
	if !w.measure(r, s) || !w.proves(r, s, target) {
		return false
	}
	if w.even(target) && !r.inferred { // the last few samples are then the better measure
		w.capacity = max(w.pace.bytes/w.pace.seconds*intact(s), 1)
	}
	return true
}

func (w *watch) state() State {
	if w.foreign {
		return StandingAside
	}
	return Learning
}

// measure reports whether the rate of delivery is known.
func (w *watch) measure(r reading, s *signal) bool {
	if r.interrupted {
		w.quick, w.slow, w.previous, w.trial = meter{}, meter{}, point{}, trial{}
	}
	if w.longest == 0 {
		w.began, w.hidden = r.now, w.hidden || r.blind
		w.alert = r.now
	}
	w.longest = max(r.rtt+max(s.step, sparseSamples), w.longest*math.Exp(-s.step))
	w.loss += (s.loss() - w.loss) * s.step
	w.peak *= math.Exp(-s.step / peakMemory)
	span := peakSpan
	if r.inferred {
		span = meterSpan
	}
	if _, delivery, ok := w.quick.add(r.point, span); ok {
		w.peak = max(w.peak, delivery*intact(s))
	}

	bytes, seconds := float64(r.bytes-w.previous.bytes), r.arrived-w.previous.arrived
	if w.previous != (point{}) && !w.trial.disturbs(w.previous.left, r.left) {
		w.pace.bytes += (bytes - w.pace.bytes) / 8
		w.pace.seconds += (seconds - w.pace.seconds) / 8
		gap := seconds - bytes*w.pace.seconds/max(w.pace.bytes, 1)
		span = max(r.rtt/2, longestStep)
		w.gaps.add(r.now, -math.Abs(gap), span)
		w.queues.add(r.now, r.over(s.lowest), span)
	}
	w.previous = r.point

	sending, delivery, ok := w.slow.add(r.point, max(meterSpan, r.rtt))
	if !ok || delivery <= 0 || w.pace.seconds <= 0 {
		return false
	}
	w.capacity = max(delivery*intact(s), 1)
	if w.trial.lead == 0 {
		w.slowest, w.fastest = min(cmp.Or(w.slowest, sending), sending, slowStart*delivery), max(w.fastest, sending)
	}
	if sending > floodRatio*delivery && (r.inFlight > floodBytes || s.queue > outage) {
		w.flooded = r.now + r.rtt
	}
	return true
}

// intact is the share of the bytes that have left the path which its bottleneck carried.
func intact(s *signal) float64 { return min(1, (1-s.loss())/(1-lineLoss)) }

// even reports whether delivery has had hardly a gap beyond the time of one packet. A
// link that our own queue keeps busy has none, unless it sends in grants.
func (w *watch) even(target float64) bool { return -w.gaps.least() < packet/w.capacity+target/3 }

// proves reports whether the queue is ours. It runs the trials that tell.
func (w *watch) proves(r reading, s *signal, target float64) bool {
	standing, gap := w.queues.least(), -w.gaps.least()
	goal := goalFor(w.capacity, s, target)
	if standing > goal {
		w.stood = r.now
	}
	if standing > goal && (w.early(r) || standing > alertShare*leastQueue(w.capacity, gap)) {
		w.alert = r.now
	}
	// Samples are a round trip old, and the previous trial may have drained the queue since.
	standing = min(standing, r.inFlight/w.capacity-s.lowest.rtt)
	w.hidden = w.hidden && !w.trial.open
	if w.hidden {
		standing = r.rtt
	}
	if r.now < w.flooded && s.queue > max(goal, pauseRoom*pauseGaps*gap) && !w.wary {
		return true
	}

	share := ownShare
	if w.early(r) {
		share = min(share, 1-yieldedShare*s.lowest.rtt/r.rtt)
	}
	switch w.trial.observe(r, share) {
	case ours:
		return true
	case notOurs:
		w.foreign = true
		w.failures++
	case undecided, unclear:
		if standing > goal {
			carried := w.capacity * (1 - min(w.loss, lineLoss)) // a full buffer loses the rest
			w.trial.consider(r, carried, gap, standing)
		}
	}
	return false
}

// early reports whether we may have just joined another controller.
func (w *watch) early(r reading) bool {
	fixed := w.fastest < fixedRatio*w.slowest
	return !w.alone && !fixed && w.failures < earlyTrials && r.now-w.began < earlyRounds*max(r.rtt, longestStep)
}

// link returns the link's rate if we may share it with another controller, and otherwise zero.
func (w *watch) link(r reading) float64 {
	if !w.early(r) && r.now >= w.flooded {
		return 0
	}
	return w.capacity / min(max(cmp.Or(w.trial.share, 1), 0.5), 1) // a newcomer is due half
}

// limits returns a rate and a window that hold back nothing but a flood. Held is when they last may have.
func (w *watch) limits(now, held float64, s *signal) (rate, window float64) {
	rate, window = max(freeRate*w.peak, firstRate), noWindow
	if s.rtt > 0 { // on a short path, a first window must not wait for the first rate
		rate = max(rate, 2*firstWindow/s.rtt)
	}
	peak := w.peak
	if peak > 0 && now-held > unhindered && s.queue < calmQueue {
		rate = max(rate, (2*peak*s.lowest.rtt+firstWindow)/hyStartDelay)
		peak = max(2*peak, firstRate) // a burst is sampled once, so its rate is known a round later
	}
	if w.loss > heavyLoss {
		rate = min(rate, max(lossyRate*w.capacity, firstRate))
	}
	if peak > 0 {
		unheard := w.capacity * min(now-s.at, lateSample) // what is sent between sparse samples
		window = freeWindow*peak*w.longest + firstWindow + unheard
	}
	return w.trial.limit(now, rate, window, w.failures >= earlyTrials)
}
