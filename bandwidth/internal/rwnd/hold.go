package rwnd

import (
	"time"

	"github.com/aqm/aqm/autorate"
)

const (
	// The windows have a grip once those of gripShare of the traffic are bound, and until
	// under slipShare are. It is awaited for longestGrip, in which 2 Mbit/s carry the first
	// windows of 16 connections. These are tuned.
	gripShare, slipShare, longestGrip = 0.9, 0.4, 6 * time.Second
	// They begin tighter by this share of the queue, which covers the error in what is in flight.
	tighter = 0.1
	// Where steering has waited for hurryAfter, which outlasts most slips, the queue is drained
	// meanwhile. That leaves the link to the senders that have room to use up.
	hurryAfter = 1500 * time.Millisecond
	// A window that has been offered cannot be withdrawn, so at most one packet is taken back.
	takenBack = 1500
	// Steering has starved the downloads once their rate is under starvedShare of what it was. It is tuned.
	starvedShare = 0.7
)

// A hold is a time in which the windows obey the controller: while it steers, and from
// the start of a trial to its answer.
type hold struct {
	holding bool
	acting  bool          // the controller does more than wait for an answer
	until   time.Duration // by its clock

	taken   float64 // what was allowed in flight at first
	allowed float64 // the running total that the windows allow; sent is its highest so far
	credit  series  // of allowed, by the controller's clock

	before float64 // the rate of arrivals at first, or zero once the queue has been short

	gripped bool
	slipped time.Duration // since the windows last had a grip
}

// obey takes hold of the windows while the controller steers or makes a trial.
func (l *Line) obey(active []*Download) {
	status, held, acted := l.control.Status(), l.holding, l.acting && l.holding
	l.acting = l.loop.Holds() && status.RTT > 0
	if l.acting && !l.steers() { // a trial, whose answer is awaited
		l.until = l.clock + status.RTT + standing
	}
	l.holding = l.steers() || l.clock < l.until && status.State != autorate.NoReports
	switch {
	case l.holding && l.acting && !acted:
		l.takeHold(active)
	case l.holding:
		l.credit.add(l.clock, l.allowed, l.far)
	case held && status.State == autorate.StandingAside && l.before > 0:
		l.respite.consider(l.now)
	}
}

// takeHold makes each window a little less than what its sender has in flight.
func (l *Line) takeHold(active []*Download) {
	total := max(l.inFlight(active), 1)
	queued := total * float64(l.queue) / float64(l.far+l.queue)
	l.taken = total - tighter*queued
	l.allowed = l.delivered + l.taken
	l.credit = append(l.credit[:0], point{l.clock - l.far, l.delivered + (1-tighter)*queued})
	l.gripped, l.slipped, l.before = false, 0, l.respite.rate
	l.credit.add(l.clock, l.allowed, l.far)
	for _, d := range active {
		d.ahead, d.bound = l.ahead(d), false
		d.held = d.ahead * l.flight(d) / total
	}
}

// send plays the sender for a step in which that many bytes have come.
func (l *Line) send(step time.Duration, bytes float64, active []*Download) {
	paced := float64(l.loop.Rate()) / 8 * step.Seconds()
	switch {
	case !l.holding:
		l.allowed = l.delivered + l.inFlight(active)
	case l.steers():
		allowance := max(float64(l.loop.Allowance()), l.sent-takenBack)
		l.allowed = min(l.allowed+paced, allowance+bytes)
	default: // room that is not used would absorb the pause of a trial
		l.allowed = min(l.allowed+paced, l.delivered+l.taken)
	}
	l.allowed = max(l.allowed, l.delivered)
	l.sent = max(l.sent, l.allowed)
}

// grips reports whether the senders feel the windows, or have been awaited long enough.
func (l *Line) grips(step time.Duration, active []*Download) bool {
	var all, bound float64
	for _, d := range active {
		all += l.flight(d)
		if d.bound {
			bound += l.flight(d)
		}
	}
	l.gripped = bound >= gripShare*all || l.gripped && bound >= slipShare*all
	l.slipped += step
	if l.gripped {
		l.slipped = 0
	}
	return l.gripped || l.slipped > longestGrip
}

// hurry cuts what is allowed to a short queue, without waiting for the controller.
func (l *Line) hurry(active []*Download) {
	status := l.control.Status()
	if l.slipped < hurryAfter || status.State != autorate.Steering {
		return
	}
	rate := float64(status.Rate) / 8
	least := leastSegments * float64(len(active)) * active[0].segment()
	l.allowed = min(l.allowed, l.delivered+max(rate*(l.far+standing).Seconds(), least))
	l.credit = append(l.credit[:0], point{l.clock - l.far, l.allowed - rate*l.far.Seconds()}, point{l.clock, l.allowed})
	for _, d := range active {
		d.held = 0 // so it takes its share at once
	}
}

// starves reports whether steering has lowered the rate without ever shortening the queue. A queue
// of ours keeps the link busy until it is gone, so this one is another's, or on the way back.
// The controller would take several more round trips to say so.
func (l *Line) starves() bool {
	return l.steers() && l.respite.rate < starvedShare*l.before
}

// giveUp ends the hold, and lets the controller start afresh.
func (l *Line) giveUp() {
	l.control.Reset()
	l.delivered, l.hold = l.sent, hold{}
}

// lulls reports whether there is nothing to steer: no queue, and no sender that wants more.
func (l *Line) lulls(active []*Download) bool {
	for _, d := range active {
		wants := d.greedy || d.used > d.window/2
		if wants || d.used > 0 && l.queue > standing/2 {
			return false
		}
	}
	return l.steers()
}
