package autorate

import "math"

// Inside the package, times are in seconds and rates in bytes a second.

const (
	// The queue is the least sample of one or two such spans, or the latest if the
	// others are stale.
	lowSpan, lowStale = 0.015, 0.05
	// mostNoise bounds what one sample adds to the jitter.
	mostNoise = 0.025
	lossSpan  = 0.1
	// memory is how long jitter and stutter are remembered.
	memory = 5.0
	// longestStep bounds the time that one sample stands for.
	longestStep = 0.1
	// longPause is a gap in delivery that is an outage, not a low rate.
	longPause = 0.35
)

// A signal filters the samples of the path's queue.
type signal struct {
	rtt   float64 // the latest round trip
	loop  float64 // the mean round trip, less the queue on the way out
	queue float64 // that queue, with brief peaks left out

	// rough is the mean difference between one sample and the next. Noise is the
	// same with outliers clipped, and jitter is the recent peak of noise.
	rough, noise, jitter float64
	// stutter is the length of the pauses in which a radio link delivers nothing.
	stutter float64
	// stride is the mean of the bytes that leave the path between samples.
	stride float64
	// left and lost are sums of such bytes, which fade over lossSpan or eight samples.
	left, lost float64

	step   float64 // since the previous sample, up to longestStep
	paused float64 // how long the path stood still before the latest one

	at, last  float64 // the latest sample's time and queue
	lows      [2]float64
	lowsBegan float64
}

func (s *signal) add(now, rtt, queued float64) {
	gap, change := now-s.at, queued-s.last
	// A queue that others fill grows about as fast as time passes. What it gains
	// beyond the time between the two packets is a pause.
	s.paused = change - max(0, gap-(rtt-s.rtt))
	s.at, s.rtt, s.last, s.step = now, rtt, queued, min(gap, longestStep)

	s.loop += (rtt - queued - s.loop) / 8
	s.rough += (math.Abs(change) - s.rough) / 8
	s.noise += (min(math.Abs(change), mostNoise) - s.noise) / 16
	s.jitter = max(s.noise, s.jitter*math.Exp(-gap/memory))
	s.stutter *= math.Exp(-s.step / memory)
	s.stutter += max(0, min(s.paused, 0.5)-s.stutter) / 5 // so that one step in the route is little

	if age := now - s.lowsBegan; age >= lowStale {
		s.lows, s.lowsBegan = [2]float64{queued, queued}, now
	} else if age >= lowSpan {
		s.lows, s.lowsBegan = [2]float64{queued, s.lows[0]}, now
	}
	s.lows[0] = min(s.lows[0], queued)
	s.queue = min(s.lows[0], s.lows[1])
}

// count notes the bytes that a sample covers. More than a window were sent blind.
func (s *signal) count(left, lost, window float64) {
	share := min(1, window/max(left, 1))
	s.stride += (share*left - s.stride) / 8
	keep := 1 - min(s.step/lossSpan, 1.0/8)
	s.left, s.lost = keep*s.left+share*left, keep*s.lost+share*min(lost, left)
}

func (s *signal) loss() float64 { return s.lost / max(s.left, 1) }

// doubt is how far a few samples in a row may lie above the empty path's delay
// by chance.
func (s *signal) doubt() float64 { return 0.003 + max(2.5*s.rough, 4*s.stutter) }
