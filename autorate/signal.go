package autorate

import "math"

const (
	// The queue is the least sample of the last one or two lowSpan, which leaves out the
	// wait for a cable modem's or a radio's next grant.
	lowSpan = 0.015
	// noiseSamples is how many samples the noise is a mean of, and mostNoise bounds what
	// one adds, so that an outage is not taken for it. Both are tuned.
	noiseSamples, mostNoise = 24, 0.03
	// memory is how long jitter and stutter are remembered: a little over the time
	// between dips.
	memory = 5.0
	// longestStep bounds the time that one sample stands for, so that nothing fades
	// during an outage. It is also the span over which loss is measured.
	longestStep = 0.1
	// An outage is a gap in delivery that no grant or jitter explains. The longest
	// jitter that is expected is 200 ms.
	outage = 0.35
)

// A delay is a packet's time one way, by whatever clocks, and its round trip.
type delay struct{ oneWay, rtt float64 }

func (d delay) min(o delay) delay { return delay{min(d.oneWay, o.oneWay), min(d.rtt, o.rtt)} }

// over returns the queue on the way out that d shows, where base shows none.
// It cannot exceed what the round trip has gained, even if a clock has jumped.
func (d delay) over(base delay) float64 { return min(d.oneWay-base.oneWay, d.rtt-base.rtt) }

// A reading is one sample, placed in time and in the stream of bytes.
type reading struct {
	now float64
	delay
	point
	queued      float64 // its delay over the baseline
	inFlight    float64
	interrupted bool // an outage came before it, so no rate may be measured across it
	inferred    bool // its bytes come from its round trip, and share any error in that
	blind       bool // a time without reports or limits came before it
}

// A verdict says whether the path's queue is ours.
type verdict uint8

const (
	undecided verdict = iota
	ours
	notOurs
	unclear // too little of it is left to say
)

// A signal filters the samples of the path's queue. The zero signal has had none.
type signal struct {
	base   delay   // the baseline: the delay of the path without our queue
	lowest delay   // the least ever seen
	rtt    float64 // the latest round trip
	loop   float64 // the mean round trip, less the queue on the way out
	queue  float64 // that queue, with brief peaks left out

	// noise is the mean change from one round trip to the next, apart from a steady
	// rise or fall. Jitter is its recent peak.
	noise, jitter float64
	// stutter is the length of the pauses in which a radio link delivers nothing.
	stutter float64
	// stride is the mean of the bytes that leave the path between samples.
	stride float64
	// left and lost are sums of such bytes, which fade over longestStep or eight samples.
	left, lost float64

	step   float64 // since the previous sample, up to longestStep
	paused float64 // how long the path stood still before the latest one

	at, newest   float64 // when the latest sample came, and the newest packet left
	last, change float64 // its queue, and what it added to the round trip
	lows         extreme
}

// add takes a sample. Carried is the time that the bottleneck needs for the bytes between
// it and the previous one.
func (s *signal) add(now float64, d delay, carried float64) reading {
	if s.rtt == 0 {
		*s = signal{base: d, lowest: d, rtt: d.rtt, loop: d.rtt, at: now, newest: now - d.rtt}
	}
	s.base, s.lowest = s.base.min(d), s.lowest.min(d)
	queued, gap, change := d.over(s.base), now-s.at, d.rtt-s.rtt

	// A queue that others fill grows about as fast as time passes, and one that we fill
	// by the time of our bytes. What it gains beyond that is a pause.
	s.paused = queued - s.last - max(0, gap-change, carried-(gap-change))
	s.step = min(gap, longestStep)
	s.loop += (d.rtt - queued - s.loop) / 8
	s.noise += (min(math.Abs(change), math.Abs(change-s.change), mostNoise) - s.noise) / noiseSamples
	s.jitter = max(s.noise, s.jitter*math.Exp(-gap/memory))
	s.stutter *= math.Exp(-s.step / memory)
	s.stutter += max(0, min(s.paused, outage)-s.stutter) / 5 // so that one step in the route is little
	s.lows.add(now, queued, lowSpan)
	s.queue = s.lows.least()

	s.at, s.newest = now, max(s.newest, now-d.rtt)
	s.rtt, s.last, s.change = d.rtt, queued, change
	queuedBack := d.rtt - s.base.rtt - queued
	return reading{now: now, delay: d, point: point{left: s.newest, arrived: now - queuedBack}, queued: queued, interrupted: s.paused > outage}
}

// count notes the bytes that a sample covers. More than a window were sent blind.
func (s *signal) count(left, lost, window float64) {
	share := min(1, window/max(left, 1))
	s.stride += (share*left - s.stride) / 8
	keep := 1 - min(s.step/longestStep, 1.0/8)
	s.left = keep*s.left + share*left
	s.lost = keep*s.lost + share*min(lost, left)
}

func (s *signal) loss() float64 { return s.lost / max(s.left, 1) }

// An extreme is the least of the values of the last one or two spans of time.
type extreme struct {
	current, previous float64
	began             float64
}

func (e *extreme) add(now, value, span float64) {
	switch age := now - e.began; {
	case age >= 3*span: // the others are stale
		*e = extreme{value, value, now}
	case age >= span:
		*e = extreme{value, e.current, now}
	default:
		e.current = min(e.current, value)
	}
}

func (e *extreme) least() float64 { return min(e.current, e.previous) }
