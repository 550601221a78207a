package autorate

import "math"

const (
	// A dip sends at dipRate of the capacity, for dipLength times the queue. That
	// drains three times the queue, which is enough for a third of a shared link.
	dipRate, dipLength, longestDip = 0.25, 4, 0.25
	dipSamples                     = 4

	// A dip comes staleAfter since a packet last met the empty path. Controllers
	// that share the path see each other's dips, and so come to dip together.
	staleAfter, nearlyEmpty = 4.0, 0.0005
	// One also comes when the queue has stood above excess times the goal for
	// excessTime, and recheckAfter one that found the path longer.
	excess, excessTime, recheckAfter = 1.25, 0.3, 1.5

	// A rise of more than longestReroute is taken for a queue at once.
	longestReroute = 0.1
	forgetRise     = 30.0
)

// A delay is a packet's time one way, by whatever clocks, and its round trip.
type delay struct{ oneWay, rtt float64 }

func (d delay) min(o delay) delay { return delay{min(d.oneWay, o.oneWay), min(d.rtt, o.rtt)} }

// over returns the queue on the way out that d shows, where base shows none.
// It cannot exceed what the round trip has gained, even if a clock has jumped.
func (d delay) over(base delay) float64 { return min(d.oneWay-base.oneWay, d.rtt-base.rtt) }

// A baseline is the delay of the empty path. Routes change and clocks drift, so
// it is measured anew in dips: moments of slow sending that drain our queue.
// Delay that a dip leaves is not ours. If it then stays as it is, the route has
// become longer; if it rises again, it is someone else's queue.
type baseline struct {
	delay
	former delay   // the least that the previous dip found
	seen   float64 // when a packet last met the empty path
	dip    dip
	judged float64 // when the last dip ended

	calm         float64 // when the queue was last under control...
	calmCapacity float64 // ...and the capacity then

	rising bool    // the last dip found the path longer
	rose   float64 // when one last did
	before delay   // the baseline before those rises
}

type dip struct {
	open     bool // until its samples are in
	from, to float64
	samples  int
	least    delay
}

func (d *dip) covers(now float64) bool { return d.open && now < d.to }

func newBaseline(now float64, d delay) baseline {
	return baseline{delay: d, former: d, seen: now, calm: now, rose: math.Inf(-1)}
}

// queue returns the queue that d shows.
func (b *baseline) queue(d delay) float64 {
	b.delay = b.min(d)
	return d.over(b.delay)
}

// survey takes a sample of a packet that left at the given time, and begins or
// ends a dip.
func (c *Controller) survey(left float64, d delay) {
	b, s, dip := &c.base, &c.signal, &c.base.dip
	if d.oneWay-b.oneWay < nearlyEmpty {
		b.seen = max(b.seen, left)
	}
	if s.queue < excess*c.goal {
		b.calm, b.calmCapacity = c.now, c.capacity
	}
	switch {
	case s.paused > longestReroute: // whatever was sent meanwhile says nothing of the route
		dip.open, b.calm, b.seen = false, c.now, c.now
	case !dip.open:
		stuck := c.now-b.calm > max(excessTime, 2*s.rtt) && s.last > s.doubt()
		if stuck || c.now-b.seen > staleAfter+s.rtt || b.rising && c.now-b.judged > max(recheckAfter, 2*s.rtt) {
			dip.open, dip.samples, dip.from = true, 0, c.now
			dip.to = c.now + min(dipLength*max(s.queue, c.goal/2), longestDip)
		}
	case left >= dip.from:
		if dip.samples++; dip.samples == 1 {
			dip.least = d
		}
		if dip.least = dip.least.min(d); d.oneWay == dip.least.oneWay {
			b.seen = left
		}
		if left >= dip.to && dip.samples >= dipSamples {
			c.judge(dip.least)
		}
	}
}

// judge ends a dip that found the given delay.
func (c *Controller) judge(least delay) {
	b := &c.base
	doubt := c.signal.doubt() + packet/max(c.capacity, b.calmCapacity) // a probe may or may not follow a packet
	again := b.rising || c.now < c.contest.wary
	b.dip.open, b.calm, b.judged, b.rising = false, c.now, c.now, least.over(b.delay) > doubt
	if b.rising {
		c.capacity = max(c.capacity, b.calmCapacity) // what was yielded gained nothing
		if c.now-b.rose > forgetRise {
			b.before = b.delay
		}
		b.before, b.rose, b.former = b.before.min(b.delay), c.now, least
		if rise := least.over(b.before); again && rise > c.goal/2 || rise > longestReroute+doubt {
			c.contest = newContest(c.now, c.capacity, b.before)
			return
		}
	}
	b.delay, b.former = least.min(b.former), least
}
