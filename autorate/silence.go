package autorate

import "math"

const (
	// With the window full, a sample is awaited for patience, and on a path that is
	// known to pause for stutterPatience times those pauses more, up to mostPatience.
	// A far end that has never reported gets only firstPatience: there may be none.
	firstPatience, patience, mostPatience = 0.25, 1.5, 5.0
	stutterPatience                       = 40
	// The rate then starts at a trickle of the capacity, and doubles each regain
	// until it has all of it. From giveUp on it doubles again each letGo.
	trickle, regain = 1.0 / 32, 0.5
	giveUp, letGo   = 15.0, 1.0
)

// A silence is a wait for samples with the window full. The path may be out, and
// then what is sent only lengthens its queue; or only the reports may have
// stopped. The two look alike, so the sender comes back by degrees, and in the
// end stands aside.
type silence struct {
	waiting, blind bool
	since          float64 // when it began to wait, and then when it went blind
}

func (s *silence) watch(now float64, full bool, path *signal) {
	switch {
	case s.blind:
	case !full || !s.waiting:
		s.waiting, s.since = full, now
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

// rate returns what to send while blind. If nothing is known of the path, there
// is no capacity to hold on to.
func (s *silence) rate(now float64, l *law) float64 {
	age := math.Floor((now-s.since)*10) / 10 // in steps, so that the rate is not set for each packet
	if l.starting {
		return max(l.capacity, firstRate) * math.Exp2(age/regain)
	}
	return l.capacity * max(min(trickle*math.Exp2(age/regain), 1), math.Exp2((age-giveUp)/letGo))
}
