package autorate

import "math"

// These constants are all tuned.
const (
	// Delivery is measured over spans of at least auditSpan and auditPackets, a round
	// trip, eight times the noise or the stutter, and twice the margin.
	auditSpan, auditPackets = 0.2, 30
	// What it lacks of fullShare of the known rate adds up to a deficit, in seconds of
	// that rate. A third of mostDeficit is suspect, and all of it is a shortfall. Each unit
	// of spread lowers the share by as much, and allows spreadDeficit more.
	fullShare, mostDeficit, spreadDeficit = 0.93, 0.15, 3.0
	// The known rate rises to a higher delivery over knownTime. One that exceeds it by
	// surprise, as a mean over a third of that time, shows that the capacity varies.
	knownTime, surprise = 2.0, 1.25
	// The spread moves half-way to spreadShare of each such change, and fades over
	// spreadMemory.
	spreadShare, spreadMemory = 0.7, 100.0
	// Under risingSpread, no fall has been seen of late, and a rise is only a step.
	risingSpread = 0.02
	// Over fadingSpread, the capacity is believed to have fallen without asking.
	fadingSpread = 0.25

	// An ask allows askRoom more queue, which exceeds the longest jitter that is
	// expected. It is given up after askTime and four round trips.
	askRoom, askTime = 0.3, 2.0
	// Senders have offered the known rate if they have offeredShare of it in flight.
	offeredShare = 0.8
	// An ask that regains the known rate adds to the margin marginGain times the goal, or
	// half the queue that it met. That fades over marginMemory, and spreadFading times faster
	// for each unit of spread. Once the path is quiet, it fades within a second.
	marginGain, marginMemory, spreadFading = 1.5, 30.0, 5.0
)

// An audit compares what steering delivers with what the path is known to carry.
//
// Less may be delivered because the capacity has fallen, or because jitter has been
// taken for a queue. From here the two look alike, so the audit asks the path: it lets
// go for a moment. If the known rate comes back, the goal was too low for the jitter, and
// gains a margin. If only a queue comes, the capacity has fallen. The more often that
// happens, as on a radio link, the larger a shortfall must be to be asked about.
type audit struct {
	known  float64 // the rate, which is never zero
	spread float64 // how much it varies, as a share
	margin float64

	from     point   // the start of the present span...
	low      float64 // ...and the least queue in it
	mean     float64 // of delivery
	inFlight float64 // a mean

	deficit float64
	even    float64 // when there last was none

	regained float64 // when the previous ask began, if it regained the known rate
	asking   bool
	asked    float64 // when
	offer    float64 // the bytes in flight that offer the known rate
}

// accept starts afresh, from the given capacity.
func (a *audit) accept(capacity float64) {
	a.known, a.mean = max(capacity, packet), capacity
	a.from, a.deficit, a.asking = point{}, 0, false
}

func (a *audit) suspects() bool { return a.deficit > mostDeficit/3 }

func (a *audit) short() bool { return a.deficit > mostDeficit+spreadDeficit*a.spread }

// allowance is what the goal gains.
func (a *audit) allowance() float64 {
	if a.asking {
		return a.margin + askRoom
	}
	return a.margin
}

func (a *audit) ask(r reading) {
	a.asking, a.asked, a.from = true, r.now, point{}
	a.offer = offeredShare * a.known * r.rtt
}

// unanswered reports whether the senders have offered too little for too long to answer an ask.
func (a *audit) unanswered(r reading) bool { return a.asking && r.now-a.asked > askTime+4*r.rtt }

func (a *audit) observe(r reading, s *signal, goal float64, quiet bool) {
	a.spread *= math.Exp(-s.step / spreadMemory)
	a.margin *= math.Exp(-s.step * (1 + spreadFading*a.spread) / marginMemory)
	if quiet {
		a.margin *= math.Exp(-s.step)
	}
	if a.deficit == 0 {
		a.even = r.now
	}
	if a.asking && r.left < a.asked {
		return
	}
	if a.from == (point{}) {
		a.from, a.low, a.inFlight = r.point, r.queued, r.inFlight
	}
	a.low = min(a.low, r.queued)
	a.inFlight += (r.inFlight - a.inFlight) / 8
	span := r.arrived - a.from.arrived
	if span < max(auditSpan, s.loop, 8*max(s.noise, s.stutter), 2*a.margin, auditPackets*packet/a.known) {
		return
	}
	delivery := float64(r.bytes-a.from.bytes) / span
	if a.asking {
		a.answer(r, delivery, goal-askRoom, s.noise)
	} else {
		a.tally(delivery, span)
	}
	if a.from != (point{}) {
		a.from, a.low = r.point, r.queued
	}
}

// tally takes the delivery of a span of steering.
func (a *audit) tally(delivery, span float64) {
	a.mean += (delivery - a.mean) * min(1, 3*span/knownTime)
	busy := a.low > longestPause // no jitter is so long, so this delivery is the capacity
	rose := a.mean > surprise*a.known
	switch {
	case rose && a.spread < risingSpread:
		a.known = a.mean
	case rose, busy && a.known > surprise*delivery:
		a.vary(delivery)
	}
	weight := span / knownTime
	if delivery < a.known {
		weight *= a.spread
	}
	a.known = max(a.known+(delivery-a.known)*min(1, weight), packet)
	a.deficit = max(0, a.deficit+(fullShare-a.spread-delivery/a.known)*span)
}

// answer takes the delivery of a span of an ask.
func (a *audit) answer(r reading, delivery, goal, noise float64) {
	// Jitter grows with the traffic, so at first it would pass for a queue and a fall.
	settled := r.left-a.asked > askRoom || r.queued > a.margin+outage
	queues := settled && a.inFlight > a.offer && a.low > goal+2*noise
	switch {
	case delivery > fullShare*a.known && a.margin > goal/2 && delivery < surprise*a.mean:
		a.accept(min(a.known, delivery)) // that may be chance, on which margin would pile upon margin
	case delivery > fullShare*a.known:
		if a.regained > 0 && a.asked-a.regained < idleAfter { // fades seldom end just then twice running
			a.spread /= 2
		}
		a.regained = a.asked
		a.margin = min(a.margin+max(marginGain*goal, a.low/2), askRoom)
		a.accept(max(a.known, fullShare*delivery))
	case queues || a.low > a.margin+longestPause:
		a.fall(max(delivery, 1))
	}
}

// fall ends an ask that has found the capacity to have fallen.
func (a *audit) fall(capacity float64) {
	a.vary(capacity)
	a.regained = 0
	a.accept(capacity)
}

func (a *audit) vary(delivery float64) {
	change := min(math.Abs(math.Log(delivery/a.known)), 1)
	a.spread += max(0, spreadShare*change-a.spread) / 2
}
