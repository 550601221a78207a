package autorate

import "math"

// These constants are tuned, unless they say otherwise.
const (
	// The goal falls with the cube root of the capacity, between these shares of the
	// Target. Controllers that share a queue see the same delay, so the faster one
	// yields until their rates are equal. It gains jitterShare of the jitter.
	leastGoal, mostGoal, jitterShare = 0.25, 1.5, 0.6
	// A path that pauses for less than stuttering is smooth, and one that pauses for
	// grantGap has the highest goal at any rate. At fullStutter, the rate is at least the
	// usual one.
	stuttering, grantGap, fullStutter = 0.008, 0.02, 0.05

	// An error in the queue is corrected over damping delays of the control loop. A loop
	// with a pure delay oscillates below 2/π, and overshoots until about e.
	damping = 1.4
	// The rate stays within leastGain and mostGain of the capacity, and is at least
	// probingGain of it while no queue stands.
	leastGain, mostGain, probingGain = 0.5, 1.5, 1.02
	// While the path takes all that is offered, each gain in delivery raises the
	// next offer by acceleration times as much, up to twice the capacity.
	acceleration = 1.5
	// Each grantGap of margin adds the capacity to the rate, up to mostCatchUp times. A
	// host that runs for a quarter of the time must send four times as fast meanwhile.
	mostCatchUp = 3

	// busyShare of the goal in the queue shows that the bottleneck has work.
	busyShare = 0.3
	// Delivery within this ratio of sending may be only an echo of senders that offer
	// less than they might. The capacity then falls no faster than the queue asks.
	echoRatio = 0.9

	// meterSpan is the least time over which rates are measured.
	meterSpan = 0.13
	// The usual capacity is a mean over usualTime. The capacity stays above leastOfUsual of it.
	usualTime, leastOfUsual = 2.0, 0.15
)

// A law turns the queue and the rate of delivery into a rate and a window.
type law struct {
	capacity float64 // the bottleneck's rate, or our share of it
	measured float64 // the same, by the latest delivery alone while a queue stands
	usual    float64 // its mean over a few seconds
	goal     float64 // the queue to keep
	gain     float64 // rate over capacity, to bring the queue to the goal
	boost    float64 // more of it, to find capacity that has come free
}

func newLaw(capacity, goal float64) law {
	return law{capacity: capacity, measured: capacity, usual: capacity, goal: goal, gain: 1}
}

// goalFor returns the queue to keep, before any margin.
func goalFor(capacity float64, s *signal, target float64) float64 {
	share := min(max(math.Cbrt(firstRate/capacity), leastGoal), mostGoal)
	// However fast a radio link is, it needs a queue to fill its next grant from.
	share += (mostGoal - share) * min(s.stutter/grantGap, 1)
	return target*share + jitterShare*s.jitter
}

// span is the time over which to measure rates.
func (l *law) span(s *signal) float64 { return max(s.loop/2, meterSpan, l.goal) }

// lag is how long a change of rate takes to be measured.
func (l *law) lag(s *signal) float64 { return s.loop + l.span(s)/2 }

// update estimates the capacity. While a queue stands it is the rate of delivery;
// otherwise it is at least that.
func (l *law) update(s *signal, sending, delivery, inFlight float64) {
	// Traffic too light to have a packet in the queue did not cause it.
	busy := s.queue > busyShare*l.goal && s.queue*delivery > packet
	switch {
	case busy:
		var least float64
		if delivery > sending*echoRatio && sending > delivery*echoRatio {
			least = l.capacity * math.Pow(min(l.gain, 1), s.step/l.lag(s))
		}
		l.capacity, l.boost = max(delivery, least), 0
	case delivery > l.capacity:
		l.boost = min(l.boost+acceleration*math.Log(delivery/l.capacity), 1)
		l.capacity = delivery
	}
	l.measured = l.capacity
	if busy {
		l.measured = delivery
	}
	l.usual += (l.capacity - l.usual) * s.step / usualTime
	l.capacity = max(l.capacity, leastOfUsual*l.usual, 1)

	// Samples are a round trip old. The bytes still in flight tell how much of a long
	// queue has drained since.
	remaining := max(inFlight/l.capacity-s.loop, 0) + l.goal
	room, least := l.goal-min(s.queue, remaining), leastGain
	if !busy {
		room, least = max(room, (1-busyShare)*l.goal), probingGain
	}
	l.gain = min(max(1+room/(damping*l.lag(s)), least), mostGain)
}

// limits returns the rate and the window. On a smooth path the rate does the
// work and the window is a guard. On one that stutters or needs a margin, a rate measured
// a moment ago says little, so the rate stays high and the window does the work.
func (l *law) limits(s *signal, margin float64) (rate, window float64) {
	rate = l.capacity * (l.gain + l.boost + min(margin/grantGap, mostCatchUp))
	rate = max(rate, l.usual*min(0.3+s.stutter/fullStutter, mostGain))
	smooth := max(0, 1-max(s.stutter, margin)/stuttering)
	window = l.capacity * (max(l.gain, 1) + l.boost) * (s.loop + l.goal*(1+smooth))
	return rate, window + (0.7+0.4*smooth)*s.stride + packet/2
}
