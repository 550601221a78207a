package autorate

const (
	// A path is quiet while its noise and its stutter are under these shares of the
	// Target, beyond quietPackets of a packet's time: a probe may or may not follow
	// one, of ours or of another controller. All are tuned.
	quietNoise, quietStutter, quietPackets = 0.2, 0.5, 0.6
	// A queue that comes to a quiet path may be a newcomer's with a controller of its own. That
	// needs up to newcomerTime to find the queue and drain it, and then takes about half of the
	// link. Only a stranger would leave us less than leastShare. Both are tuned.
	newcomerTime, leastShare = 3.0, 0.4
	// A stranger whose queue has passed for ours takes what we yield. So for probationTime and
	// four round trips, no fall in delivery is put down to the link. It is tuned.
	probationTime = 2.0
)

// A steer holds the path's queue at a goal, for as long as two checks bear it out: dips
// find that the queue is ours, and the audit finds that it costs no delivery.
type steer struct {
	law
	meter   meter
	dips    dips
	audit   audit
	alone   bool    // no newcomer is expected
	began   float64 // when
	link    float64 // the highest known rate; zero while on probation
	patient float64 // until when it does not stand aside
	backlog float64 // the total of bytes sent before it last took hold...
	stutter float64 // ...and the path's stutter then
}

// begin takes over a path from the watch.
func (t *steer) begin(r reading, s *signal, w *watch, target float64) {
	*t = steer{law: newLaw(w.capacity, target), audit: t.audit, alone: w.alone, began: r.now, link: w.link(r)}
	t.dips.anchor = s.base
	s.stutter = 0 // the senders' bursts may have passed for it
	t.takeHold(r, s)
	t.audit.accept(w.capacity)
}

// takeHold ends a time of letting go. The window drains the queue which that has left,
// and its samples say nothing of steering.
func (t *steer) takeHold(r reading, s *signal) {
	t.backlog, t.stutter = float64(r.bytes)+r.inFlight, s.stutter
	t.gain, t.boost, t.meter = 1, 0, meter{}
}

// observe returns the state to be in.
func (t *steer) observe(r reading, s *signal, target float64) State {
	t.goal = goalFor(t.capacity, s, target) + t.audit.allowance()
	if r.interrupted && t.audit.asking { // the link was fading into an outage
		t.audit.fall(t.capacity)
	}
	if r.blind {
		t.takeHold(r, s)
	}
	draining := float64(r.bytes) <= t.backlog
	if r.interrupted || draining {
		t.meter, t.audit.from = meter{}, point{}
	}
	if draining {
		s.stutter = min(s.stutter, t.stutter)
		t.dips.restart(r.now, t.capacity)
		return Steering
	}
	if sending, delivery, ok := t.meter.add(r.point, t.span(s)); ok {
		if s.queue > t.goal+longestStep { // the buffer may be overflowing
			delivery *= 1 - s.loss()
		}
		t.update(s, sending, delivery, r.inFlight)
	}

	grain := quietPackets * packet / t.audit.known
	quiet := s.noise < quietNoise*target+grain && s.stutter < quietStutter*target+grain
	t.settle(r, s, quiet)
	asking := t.audit.asking
	t.audit.observe(r, s, t.goal, quiet)
	switch {
	case !asking:
		return t.check(r, s, target, quiet)
	case t.audit.unanswered(r):
		return Learning
	case !t.audit.asking:
		t.takeHold(r, s)
	}
	t.dips.restart(r.now, t.capacity)
	return Steering
}

// settle ends probation, and renews the time that a newcomer would be given.
func (t *steer) settle(r reading, s *signal, quiet bool) {
	if !t.dips.passed || r.now-t.began < probationTime+4*s.loop {
		return
	}
	if t.link > 0 || t.capacity > t.least() {
		t.link = max(t.link, t.audit.known)
	}
	if quiet && !t.alone && t.capacity > t.least() && s.queue < 2*t.goal {
		t.patient = r.now + newcomerTime
	}
}

// least is the lowest rate that a queue may push us to, except on a link that fades.
func (t *steer) least() float64 {
	if t.link == 0 {
		return fullShare * t.audit.known
	}
	return leastShare * t.link
}

// check runs the dips, and acts on what they and the audit have found.
func (t *steer) check(r reading, s *signal, target float64, quiet bool) State {
	a, d := &t.audit, &t.dips
	patient := r.now < t.patient
	switch d.observe(r, s, &t.law, a, target) {
	case notOurs:
		t.capacity = max(t.capacity, d.calmCapacity) // what was yielded gained nothing
		if !patient && d.hopeless(s, a.spread) {
			s.base, a.spread = d.least, 0 // it was no fading link that made delivery vary
			return StandingAside
		}
	case unclear:
		t.capacity = max(t.capacity, d.calmCapacity)
	case ours:
		if quiet && a.deficit > 0 && t.link > 0 { // the queue was read aright, so the capacity has fallen
			a.accept(max(d.capacity, t.capacity, t.least()))
		}
	case undecided:
	}
	emptied := d.touched > a.even // or a stranger's queue would pass for a fall in capacity
	pushed := max(a.mean, t.capacity) < t.least()
	switch {
	case !a.short():
	case pushed && quiet && !patient, pushed && !emptied && t.link == 0:
		return StandingAside
	case quiet || !emptied: // the dips will tell
	case patient: // the newcomer would take an ask for a stranger
		a.accept(max(a.mean, t.least()))
	case a.spread > fadingSpread:
		a.accept(max(a.mean, 1))
	default:
		a.ask(r)
	}
	return Steering
}

// sure reports whether both checks have passed of late.
func (t *steer) sure() bool { return t.dips.passed && !t.audit.suspects() }

func (t *steer) limits(now float64, s *signal) (rate, window float64) {
	rate, window = t.law.limits(s, t.audit.allowance())
	if now < t.patient {
		rate, window = max(rate, t.least()), max(window, t.least()*(s.loop+t.goal))
	}
	switch {
	case t.audit.asking: // in a deep fade, the whole of the known rate would queue for seconds
		offer := min(t.audit.known, 3*t.capacity)
		return max(rate, freeRate*t.audit.known), max(window, offer*(s.loop+t.goal))
	case t.dips.covers(now):
		return min(rate, t.capacity, t.measured) * dipRate, window
	}
	return rate, window
}
