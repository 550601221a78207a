package autorate

import "math"

const (
	packet = 1500 // bytes

	// Until the path first queues, the rate and the window are at least these, and
	// may triple in a round trip: they must stay ahead of TCP's slow start.
	firstRate, firstWindow = 1_250_000, 20 * packet
	firstCapacity          = firstRate / 10
	firstBoost             = 2.0

	// The goal falls with the cube root of the capacity, between these shares of the
	// Target. Controllers that share a queue see the same delay, so the faster one
	// yields until their rates are equal.
	leastGoal, mostGoal = 0.25, 1.5
	jitterShare         = 0.6
	// A path that pauses for grantGap has the most at any rate.
	grantGap = 0.02

	// An error in the queue is corrected over this many delays of the control loop.
	damping             = 1.4
	leastGain, mostGain = 0.5, 1.5
	probingGain         = 1.02
	// While the path takes all that is offered, each gain in delivery raises the
	// next offer by acceleration times as much, up to mostBoost.
	acceleration, mostBoost = 1.5, 1.0

	// busyShare of the goal in the queue shows that the bottleneck has work.
	busyShare = 0.3
	// Delivery within this ratio of sending may be only an echo of senders that offer
	// less than they might. The capacity then falls no faster than the queue asks.
	echoRatio = 0.9

	// A path that pauses for less than stuttering is smooth. At one that pauses for
	// fullStutter, the rate is at least its usual one.
	stuttering, fullStutter = 0.008, 0.05

	// More loss than this is no accident of the line, but a buffer too short to queue.
	heavyLoss = 0.3

	meterSpan, firstSpan = 0.13, 0.02
	usualTime            = 2.0
	leastOfUsual         = 0.15
)

// A law turns the queue and the rate of delivery into a rate and a window.
type law struct {
	capacity float64 // the bottleneck's rate, or our share of it
	measured float64 // the same, by the latest delivery alone while a queue stands
	usual    float64 // its mean over a few seconds
	goal     float64 // the queue to keep
	gain     float64 // rate over capacity, to bring the queue to the goal
	boost    float64 // more of it, to find capacity that has come free
	starting bool
}

func newLaw(capacity, target float64) law {
	return law{capacity: capacity, measured: capacity, goal: target, gain: 1, boost: firstBoost, starting: true}
}

// span is the time over which to measure rates.
func (l *law) span(s *signal) float64 {
	if l.starting {
		return max(s.loop/2, firstSpan)
	}
	return max(s.loop/2, meterSpan)
}

// lag is how long a change of rate takes to be measured.
func (l *law) lag(s *signal) float64 { return s.loop + l.span(s)/2 }

func (l *law) aim(s *signal, target float64) {
	share := min(max(math.Cbrt(firstRate/l.capacity), leastGoal), mostGoal)
	// However fast a radio link is, it needs a queue to fill its next grant from.
	share += (mostGoal - share) * min(s.stutter/grantGap, 1)
	l.goal = target*share + jitterShare*s.jitter
}

// update estimates the capacity. While a queue stands it is the rate of delivery;
// otherwise it is at least that.
func (l *law) update(s *signal, sending, delivery float64) {
	// Traffic too light to have a packet in the queue did not cause it.
	busy := s.queue > busyShare*l.goal && s.queue*delivery > packet && (s.queue > l.goal || !l.starting)
	switch {
	case s.loss() > heavyLoss && !busy:
		l.capacity, l.boost, l.starting = min(l.capacity, delivery), 0, false
	case busy:
		var least float64
		if !l.starting && delivery > sending*echoRatio && sending > delivery*echoRatio {
			least = l.capacity * math.Pow(min(l.gain, 1), s.step/l.lag(s))
		}
		l.capacity, l.boost, l.starting = max(delivery, least), 0, false
	case delivery > l.capacity:
		l.boost = max(l.boost, min(l.boost+acceleration*math.Log(delivery/l.capacity), mostBoost))
		l.capacity = delivery
	}
	l.usual += (l.capacity - l.usual) * s.step / usualTime
	if l.measured = l.capacity; busy {
		l.measured = delivery
	}
	l.capacity = max(l.capacity, leastOfUsual*l.usual)

	room, least := l.goal-s.queue, leastGain
	if !busy {
		room, least = max(room, (1-busyShare)*l.goal), probingGain
	}
	l.gain = min(max(1+room/(damping*l.lag(s)), least), mostGain)
}

// limits returns the rate and the window. On a smooth path the rate does the
// work and the window is a guard. On one that stutters, a rate measured a moment
// ago says little, so the rate stays high and the window does the work.
func (l *law) limits(s *signal) (rate, window float64) {
	rate = max(l.capacity*(l.gain+l.boost), l.usual*min(0.3+s.stutter/fullStutter, 1.5))
	smooth := max(0, 1-s.stutter/stuttering)
	window = l.capacity*(max(l.gain, 1)+l.boost)*(s.loop+l.goal*(1+smooth)) + (0.7+0.4*smooth)*s.stride + packet/2
	if !l.starting {
		return rate, window
	}
	rate, window = max(rate, firstRate), max(window, firstWindow)
	if s.loop > 0 { // on a short path, only the window should hold a new transfer back
		rate = max(rate, 2*firstWindow/s.loop)
	}
	return rate, window
}
