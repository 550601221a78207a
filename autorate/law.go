package autorate

import "math"

const (
	packet = 1500 // bytes

	// Until the path first queues, the rate and the window are at least these, and
	// may triple in a round trip: they must stay ahead of TCP's slow start.
	firstRate, firstWindow = 1_250_000, 20 * packet
	firstCapacity          = firstRate / 10
	firstBoost             = 2.0

	// The goal falls by goalSlope of the Target for each doubling of the capacity.
	// Controllers that share a queue see the same delay, so the faster one yields
	// until their rates are equal.
	goalSlope, leastGoal, mostGoal = 0.115, 0.3, 1.3
	jitterShare                    = 0.6

	// An error in the queue is corrected over this many delays of the control loop.
	damping             = 1.4
	leastGain, mostGain = 0.5, 1.5
	probingGain         = 1.02
	// While the path takes all that is offered, each gain in delivery raises the
	// next offer by acceleration times as much, up to mostBoost.
	acceleration, mostBoost = 1.5, 1.0

	// busyShare of the goal in the queue shows that the bottleneck has work.
	busyShare = 0.3
	// Delivery within this ratio of sending may be only an echo of our own rate,
	// and lets the capacity fade over fadeTime but not fall at once.
	echoRatio, fadeTime = 0.9, 1.0

	meterSpan, firstSpan = 0.13, 0.02
	usualTime            = 2.0
	leastOfUsual         = 0.15
)

// A law turns the queue and the rate of delivery into a rate and a window.
type law struct {
	capacity float64 // the bottleneck's rate, or our share of it
	usual    float64 // its mean over a few seconds
	goal     float64 // the queue to keep
	gain     float64 // rate over capacity, to bring the queue to the goal
	boost    float64 // more of it, to find capacity that has come free
	stride   float64 // bytes delivered between samples
	starting bool
}

func newLaw(capacity, target float64) law {
	return law{capacity: capacity, goal: target, gain: 1, boost: firstBoost, starting: true}
}

// span is the time over which to measure rates.
func (l *law) span(s *signal) float64 {
	if l.starting {
		return max(s.loop/2, firstSpan)
	}
	return max(s.loop/2, meterSpan)
}

func (l *law) aim(s *signal, target float64) {
	share := 1 - goalSlope*math.Log2(l.capacity/firstRate)
	l.goal = target*min(max(share, leastGoal), mostGoal) + jitterShare*s.jitter
}

// update estimates the capacity. While a queue stands it is the rate of delivery;
// otherwise it is at least that.
func (l *law) update(s *signal, sending, delivery float64) {
	// Traffic too light to have a packet in the queue did not cause it.
	busy := s.queue > busyShare*l.goal && s.queue*delivery > packet && (s.queue > l.goal || !l.starting)
	switch {
	case busy:
		var least float64
		if !l.starting && delivery > sending*echoRatio && sending > delivery*echoRatio {
			least = l.capacity * math.Exp(-s.step/fadeTime)
		}
		l.capacity, l.boost, l.starting = max(delivery, least), 0, false
	case delivery > l.capacity:
		l.boost = max(l.boost, min(l.boost+acceleration*math.Log(delivery/l.capacity), mostBoost))
		l.capacity = delivery
	}
	l.usual += (l.capacity - l.usual) * s.step / usualTime
	l.capacity = max(l.capacity, leastOfUsual*l.usual)

	l.gain = 1 + (l.goal-s.queue)/(damping*(s.loop+l.span(s)/2))
	if l.gain = min(max(l.gain, leastGain), mostGain); !busy {
		l.gain = max(l.gain, probingGain)
	}
}

// limits returns the rate and the window. On a smooth path the rate does the
// work and the window is a guard. On one that stutters, a rate measured a moment
// ago says little, so the rate stays high and the window does the work.
func (l *law) limits(s *signal) (rate, window float64) {
	rate = max(l.capacity*(l.gain+l.boost), l.usual*min(0.3+s.stutter/0.05, 1.5))
	window = l.capacity*(max(l.gain, 1)+l.boost)*(s.loop+l.goal) + 0.7*l.stride + packet/2
	if l.starting {
		return max(rate, firstRate), max(window, firstWindow)
	}
	return rate, window
}
