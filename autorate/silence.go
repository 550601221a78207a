package autorate

import "math"

const (
	// A sample is awaited for patience, half as long again as TCP's first timeout, or for two round
	// trips. A link that is known to pause gets stutterPatience times those pauses more,
	// up to mostPatience; those two are tuned.
	patience, stutterPatience, mostPatience = 1.5, 40, 5.0
	// A far end that has never reported gets firstPatience, a geostationary round trip.
	firstPatience = 0.7
	// On a path that has never reported, the rate then doubles each firstDoubling, and so
	// reaches a gigabit within seconds. On a known path it doubles at once, and from giveUp
	// on again each second: a flood that is let go further drowns its own probes.
	firstDoubling, giveUp = 0.5, 15.0
)

// A silence is a wait for samples of bytes in flight. The path may be out, and then what
// is sent only lengthens its queue; or only the reports may have stopped. The two look
// alike, so after a while the Controller lets go.
type silence struct {
	waiting, blind bool
	since          float64 // when it began to wait, and then when it went blind
}

func (s *silence) watch(now float64, waiting bool, path *signal) {
	switch {
	case s.blind:
	case !waiting || !s.waiting:
		s.waiting, s.since = waiting, now
	case now-s.since > patienceFor(path):
		s.blind, s.since = true, now
	}
}

func patienceFor(path *signal) float64 {
	if path.rtt == 0 {
		return firstPatience
	}
	return max(min(patience+stutterPatience*path.stutter, mostPatience), 2*path.rtt)
}

// gain returns what to multiply the rate by while blind.
func (s *silence) gain(now float64, path *signal) float64 {
	age := math.Floor((now-s.since)/longestStep) * longestStep // so that the rate is not set for each packet
	if path.rtt == 0 {
		return math.Exp2(age / firstDoubling)
	}
	return math.Exp2(max(1, age-giveUp))
}
