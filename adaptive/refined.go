package adaptive

import "github.com/aqm/aqm/red"

// Half the width of the target range, as a fraction of the distance between the
// thresholds.
const (
	wideRange   = 0.1  // 40 to 60 %
	narrowRange = 0.02 // 48 to 52 %
)

// ReARED is the rule of Refined Adaptive RED, Algorithm 2 of Tahiliani's thesis.
// Its steps grow with the average's distance from a narrow target range.
type ReARED struct{}

// MaxP implements [red.Rule].
func (ReARED) MaxP(s red.Status) float64 { return refinedGains.step(&s, narrowRange) }

// FARED is the rule of Fast Adapting RED, Algorithm 3 of Tahiliani's thesis. It
// is ReARED with steps too small to jump the target range, which makes it the
// slower of the two.
type FARED struct{}

// MaxP implements [red.Rule].
func (FARED) MaxP(s red.Status) float64 {
	return gains{up: 0.042, down: 0.0385}.step(&s, narrowRange)
}

// CARED is the rule of Cautious Adaptive RED, Algorithm 4 of Tahiliani's thesis.
// It takes ReARED's step while the average moves away from the target range, and
// ARED's otherwise.
//
// The thesis does not say which earlier average to compare with, or what a tie means.
// This takes the one of an interval ago, and on a tie the cautious step.
type CARED struct{}

// MaxP implements [red.Rule].
func (CARED) MaxP(s red.Status) float64 {
	low, high := targetRange(&s, wideRange)
	if s.Average < min(low, s.Previous) || s.Average > max(high, s.Previous) {
		return refinedGains.step(&s, wideRange)
	}
	return ARED{}.MaxP(s)
}

// gains are the largest relative steps of a rule that is proportional.
type gains struct{ up, down float64 }

var refinedGains = gains{up: 0.25, down: 0.17}

// step moves max_p by the distance from the nearer edge of the target range.
// As printed, the factor could go negative.
func (g gains) step(s *red.Status, halfWidth float64) float64 {
	switch low, high := targetRange(s, halfWidth); {
	case s.Average < low:
		beta := 1 - g.down*(low-s.Average)/(low-s.Min)
		return bounded(s.MaxP, s.MaxP*beta)
	case s.Average > high:
		alpha := g.up * s.MaxP * (s.Average - high) / high
		return bounded(s.MaxP, s.MaxP+alpha)
	default:
		return s.MaxP
	}
}

func targetRange(s *red.Status, halfWidth float64) (low, high float64) {
	span := s.Max - s.Min
	return s.Min + (0.5-halfWidth)*span, s.Min + (0.5+halfWidth)*span
}

// bounded stops a step at the edge of max_p's range. A max_p that was configured
// outside the range can only move towards it.
func bounded(from, to float64) float64 {
	return min(max(to, min(from, lowestMaxP)), max(from, highestMaxP))
}
