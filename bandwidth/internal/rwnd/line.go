package rwnd

import (
	"math"
	"time"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/steering"
	"github.com/aqm/aqm/queue"
)

const (
	// A line that has been idle for forgetAfter is learned anew, as the controller would.
	forgetAfter = 10 * time.Second
	// mostHosts bounds the memory for their round trips.
	mostHosts = 1024

	// A queue of standing is worth preparing for. It is about twice what steering leaves.
	standing = 20 * time.Millisecond
	// leastSegments is the mean window below which downloads are not steered. One segment is
	// the least that a window can be, and a dip needs some room below.
	leastSegments = 1.5
	// A host counts in the line's distance from countsFrom of an equal share of its traffic.
	countsFrom = 0.25
)

// A Line steers the downloads that share one link, by a single controller.
//
// The controller is made for a sender, so the Line plays one: to send is to widen the
// windows, and a packet's round trip ends when the data come that this let through. All
// hosts are made to look as far as the farthest, by widening the nearer ones' windows later.
type Line struct {
	control *autorate.Controller
	loop    steering.Loop[autorate.Sample]
	hosts   map[string]*time.Duration

	now, clock      time.Duration  // the real time, and the controller's
	sent, delivered float64        // as the controller counts them
	queue           time.Duration  // the latest
	far, farSeen    time.Duration  // the round trip to the farthest host, and when one was about so far
	farthest        *time.Duration // that host's
	capacity        float64        // the most of late while steering, in bytes a second

	hold
	respite respite
}

// NewLine returns a Line that knows nothing.
func NewLine() *Line {
	control, _ := autorate.New(autorate.Config{Alone: true}) // it is valid
	return &Line{control: control, loop: steering.New(control, nil), hosts: map[string]*time.Duration{}}
}

// Status returns the state of the line. Its round trip is that to the farthest host.
func (l *Line) Status() autorate.Status {
	if l.resting() {
		return autorate.Status{State: autorate.StandingAside, Rate: queue.Rate(8 * l.respite.rate), RTT: l.far + l.queue}
	}
	return l.control.Status()
}

func (l *Line) resting() bool { return l.now < l.respite.until }

// Holding reports whether the controller is using the windows.
func (l *Line) Holding() bool { return l.holding }

// Open returns a Download from a host, whose handshake took the given round trip.
func (l *Line) Open(now time.Duration, host string, handshake time.Duration) *Download {
	l.expire(now)
	base := l.hosts[host]
	if base == nil {
		if len(l.hosts) >= mostHosts {
			clear(l.hosts)
		}
		base = new(handshake)
		// The queue may be another host's alone, and a base that is too low feigns one for good.
		// While steering, the next dip corrects a base that is too high.
		metQueue := l.queue < handshake && now-l.now < handshake+standing
		if metQueue && !l.steers() {
			*base -= l.queue
		}
		l.hosts[host] = base
	}
	*base = min(*base, handshake)
	return &Download{base: base, rtt: handshake}
}

// Wake prepares a Download that has been left out of each Step, and has had that many bytes.
func (l *Line) Wake(now time.Duration, d *Download, arrived uint64) {
	l.expire(now)
	if now-l.now > idleAfter/4 { // there has been no Step, and that is no silence of the line
		l.now = now
		l.respite, l.before = respite{}, 0 // the rate fell because the downloads ended
	}
	d.counted, d.heard = arrived, now
	d.arrivals, d.offers = d.arrivals[:0], d.offers[:0]
}

// Rest gives a Download that is left out from now on the window to start again with.
func (l *Line) Rest(d *Download) {
	d.window, d.held, d.bound, d.arrivals, d.offers = 0, 0, false, nil, nil
	if l.holding {
		d.window = max(l.allowed-l.delivered, firstSegments*d.segment())
	}
}

func (l *Line) expire(now time.Duration) {
	if now-l.now > forgetAfter {
		l.now = now
		l.forget()
		clear(l.hosts)
	}
}

func (l *Line) forget() {
	l.giveUp()
	l.far, l.queue, l.respite = 0, 0, respite{}
}

// Step takes what each active Download has been told, and decides their windows.
func (l *Line) Step(now time.Duration, active []*Download) {
	step := max(now-l.now, 0)
	l.now = now
	bytes, timed := l.measure(step, active)
	l.respite.count(step, bytes, l.far+l.queue)
	if l.starves() {
		l.giveUp()
		l.respite.consider(l.now)
	}
	if l.resting() { // the controller's time stands still, so that it makes no trial
		l.loosen(active)
		return
	}
	// Without a grip, what the controller does has no effect, and it would draw conclusions
	// from that. It would take a lull for a fall in capacity. So its time stands still in both.
	if l.holding && (!l.grips(step, active) || l.lulls(active)) {
		l.hurry(active)
		l.divide(0, active)
		return
	}
	l.clock += step
	l.delivered += bytes
	l.place(active)
	l.send(step, bytes, active)
	l.tell(step, timed, active)
	l.obey(active)
	if l.holding {
		l.divide(bytes, active)
	} else {
		l.loosen(active)
	}
}

func (l *Line) steers() bool { return l.control.Status().State == autorate.Steering }

func (l *Line) tell(step time.Duration, timed bool, active []*Download) {
	if !timed {
		l.loop.Step(l.clock, uint64(l.sent))
		return
	}
	if l.control.Status().RTT == 0 { // the handshakes have shown the line without its queue
		l.loop.Step(l.clock, uint64(l.sent), autorate.Sample{RTT: l.far, Delivered: uint64(l.delivered)})
		return
	}
	queue := max(l.queue-l.unavoidable(step, active), 0)
	if queue < 2*standing && l.steers() { // the hold has worked, so a fall in the rate is the link's
		l.before, l.respite.best = 0, l.respite.rate
	}
	l.loop.Step(l.clock, uint64(l.sent), autorate.Sample{Delay: queue, RTT: l.far + l.queue, Delivered: uint64(l.delivered)})
}

// measure returns the bytes that have come, and whether they showed the queue. That is the
// least that any download met, since more than that is not on the link that they share.
func (l *Line) measure(step time.Duration, active []*Download) (bytes float64, timed bool) {
	least := time.Duration(math.MaxInt64)
	for _, d := range active {
		came, queue, known := d.measure(l.now, min(step, steering.Interval), l.queue)
		bytes += came
		if known {
			least, timed = min(least, queue), true
		}
	}
	if timed {
		l.queue = least
	}
	return bytes, timed
}

// flight returns the bytes that d would have on their way, if it were as far as the farthest.
func (l *Line) flight(d *Download) float64 {
	return d.used * float64(max(l.far, *d.base)+l.queue+1) / float64(*d.base+l.queue+1)
}

func (l *Line) inFlight(active []*Download) (bytes float64) {
	for _, d := range active {
		bytes += l.flight(d)
	}
	return bytes
}

// nearest stands for a host at no distance. It is never written.
var nearest = time.Microsecond

// place follows the distance of the farthest host. The controller takes a fall for a queue
// that has drained, so only a large one that lasts is followed, by learning anew.
func (l *Line) place(active []*Download) {
	farthest, least := &nearest, countsFrom*l.inFlight(active)/float64(len(active))
	for _, d := range active {
		if l.flight(d) >= least && *d.base > *farthest {
			farthest = d.base
		}
	}
	far := *farthest
	if far > l.far/2 {
		l.farSeen = l.now
	}
	mistaken := farthest == l.farthest && far < l.far*3/4 && !l.holding // its handshake was delayed
	if mistaken || l.now-l.farSeen > forgetAfter {
		l.forget()
	}
	if far > l.far {
		// The packets of the controller's next sample left that much earlier.
		l.clock += far - l.far
		l.allowed += l.capacity * (far - l.far).Seconds()
		l.far, l.farthest = far, farthest
	}
}

// unavoidable returns the queue that the least windows keep. The controller is not told of it,
// or it would take a queue that it cannot drain for someone else's.
func (l *Line) unavoidable(step time.Duration, active []*Download) time.Duration {
	status := l.control.Status()
	if status.State != autorate.Steering {
		l.capacity = 0
		return 0
	}
	// A stranger's queue would pass for it too, if the capacity followed our share down.
	l.capacity = max(float64(status.Rate)/8, l.capacity*math.Exp(-step.Seconds()/forgetAfter.Seconds()), 1)
	var bytes, bases, count float64
	for _, d := range active {
		if d.greedy {
			bytes += leastSegments * d.segment()
			bases += d.base.Seconds()
			count++
		}
	}
	return time.Duration(1e9 * min(max(bytes/l.capacity-bases/max(count, 1), 0), time.Minute.Seconds()))
}
