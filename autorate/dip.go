package autorate

const (
	// A dip sends at dipRate of the capacity, for dipLength times the queue. That drains
	// three times the queue, which is enough for a third of a shared link. The longest is
	// about BBR's ProbeRTT, and it is judged by at least dipSamples, which is tuned.
	dipRate, dipLength, longestDip, dipSamples = 0.25, 4, 0.25, 4

	// A dip comes dipEvery after a packet last met the path nearlyEmpty, which is within
	// a timer's error. Controllers that share the path see each other's dips, and so come
	// to dip together. Each costs about two goals of idle link, or 0.5 % at this spacing.
	// A long one is followed by dipRarity times its length without another.
	dipEvery, nearlyEmpty, dipRarity = 4.0, 0.0005, 30
	// One comes after only doubtTime while anything is in doubt, or once the queue has
	// stood for that long above excess times the goal. Both are tuned.
	doubtTime, excess = 0.3, 1.25

	// mostFailures dips in a row that leave a queue show that it is not ours. One may be
	// misled by another controller. Each unit of the audit's spread allows spreadFailures
	// more, for the fades of a radio link; that is tuned.
	mostFailures, spreadFailures = 2, 8
)

// dips are moments of slow sending, which must empty a queue that is ours. They also
// measure the baseline again, since routes change and clocks drift.
type dips struct {
	dip
	anchor   delay   // the least delay since steering began
	passed   bool    // the latest one emptied the queue
	failures int     // in a row
	deeper   float64 // how far the latest one lowered the baseline
	ended    float64 // when it was judged

	seen, touched float64 // when a packet last met no queue, and last met hardly any

	calm         float64 // when the queue was last under control...
	calmCapacity float64 // ...and the capacity then
}

// A dip is the latest of them.
type dip struct {
	open        bool // until its samples are in
	from, to    float64
	capacity    float64 // when it began
	base, least delay   // the baseline then, and the least delay since
	samples     int
}

// restart gives up any dip, and counts the time to the next from now.
func (d *dips) restart(now, capacity float64) {
	d.open = false
	d.calm, d.ended, d.calmCapacity = now, now, capacity
}

func (d *dips) covers(now float64) bool { return d.open && now < d.to }

// observe begins and ends dips.
func (d *dips) observe(r reading, s *signal, l *law, a *audit, target float64) verdict {
	// A packet that meets none of our queue may still be this late.
	tolerance := target/3 + packet/a.known + 2*s.noise + a.margin/2
	if r.oneWay-s.base.oneWay < nearlyEmpty {
		d.seen = max(d.seen, r.left)
	}
	d.anchor = d.anchor.min(r.delay)
	if r.over(d.anchor) < tolerance {
		d.touched, d.failures = r.now, 0
	}
	if s.queue < excess*l.goal {
		d.calm, d.calmCapacity = r.now, l.capacity
	}
	switch {
	case s.paused > longestStep: // whatever was sent meanwhile says nothing of the queue
		d.open, d.calm, d.seen = false, r.now, r.now
	case !d.open:
		if d.due(r, a.short()) {
			d.begin(r.now, s, l, a.margin)
		}
	case r.left >= d.from:
		d.add(r)
		if r.left >= d.to && d.samples >= dipSamples {
			return d.judge(r.now, s, tolerance, l.goal)
		}
	}
	return undecided
}

func (d *dips) due(r reading, short bool) bool {
	wait := max(doubtTime, 2*r.rtt)
	stuck := r.now-d.calm > wait
	doubtful := (!d.passed || short) && r.now-d.ended > wait
	stale := r.now-max(d.seen, d.ended) > max(dipEvery, dipRarity*(d.to-d.from))+r.rtt
	return stuck || doubtful || stale || d.deeper > 0
}

// begin starts a dip. After one that found the baseline too high, the next is twice as
// long as what that one found.
func (d *dips) begin(now float64, s *signal, l *law, margin float64) {
	length := min(dipLength*max(s.queue-margin, (l.goal-margin)/2), longestDip) + margin
	length = max(length, min(2*d.deeper, s.rtt/2))
	d.dip = dip{open: true, from: now, to: now + length, capacity: l.capacity, base: s.base}
}

func (d *dips) add(r reading) {
	if d.samples == 0 {
		d.least = r.delay
	}
	d.samples++
	d.least = d.least.min(r.delay)
}

func (d *dips) judge(now float64, s *signal, tolerance, goal float64) verdict {
	d.open, d.calm, d.ended = false, now, now
	d.deeper = d.base.over(d.least)
	if d.deeper < tolerance {
		d.deeper = 0
	}
	left := d.least.over(s.base)
	d.passed = false
	switch {
	case d.least.over(d.anchor) > tolerance+goal:
		d.failures++
	case left > tolerance: // as much as another controller keeps, or a slightly longer route
		s.base = d.least
	case left > goal/2+2*s.noise: // it may be a packet ahead, but the law would yield to it for good
		s.base = d.least
		return unclear
	default:
		drift := d.least.oneWay - s.base.oneWay - left // what the round trip has not gained
		s.base.oneWay += drift
		d.anchor.oneWay += drift
		d.passed = true
		return ours
	}
	return notOurs
}

// hopeless reports whether the dips that have failed show a queue that is not ours. One
// is enough if it left more than another controller or a pause of the link would.
func (d *dips) hopeless(s *signal, spread float64) bool {
	often := float64(d.failures) >= mostFailures+spreadFailures*spread
	return often || d.least.over(s.base) > longestStep+4*s.stutter
}
