package auto

import (
	"math"
	"time"

	"github.com/aqm/aqm/codel"
)

const (
	// prior is the target of a starting flow that has the link to itself, in round
	// trips. CUBIC's cut of 30 % empties a queue of 0.43 and no more.
	prior = 0.4
	// rested is the most that a flow keeps, in round trips, after a pause. That is
	// enough to see it through another slow start.
	rested = 0.1
	// deepestDebt is how far below the lowest target the patience can fall.
	deepestDebt = 20

	// idleGoal is the share of the link to leave idle. The last few per cent cost
	// more delay than all the rest.
	idleGoal = 0.037
	// gain is the e-folds lost in a cycle with no idle time. Near the goal, 0.6
	// would correct an error in one cycle.
	gain = 0.5
	// shortestCycle, in seconds, averages over the noise of quick cycles.
	shortestCycle = 2.0
	// No cycle, and no span within one, counts as more idle than this, so that one
	// accident cannot take the target far.
	idlestCycle, idlestSpan = 0.15, 0.25

	// The interval keeps CoDel's proportion to the target as far as the round trip.
	// A target near the round trip is for a rate that wanders, and a dip in the rate
	// outlasts that, so the interval goes on in a smaller proportion.
	intervalRatio = codel.DefaultInterval / codel.DefaultTarget
	dipRatio      = 7
	longestDip    = 700 * time.Millisecond
)

// patience is the one number that a flow adapts: its target. Below the link's
// lowest target it is a debt, and the flow has plain CoDel until idle time has
// paid that off.
type patience struct {
	target time.Duration
	cycle  float64 // seconds between the flow's signals, of late; zero until steered
}

// params returns CoDel's for a flow that is not in debt.
func (p *patience) params(rtt time.Duration) codel.Params {
	return codel.Params{
		Target:   p.target,
		Interval: max(codel.DefaultInterval, min(intervalRatio*p.target, rtt), min(dipRatio*p.target, longestDip)),
	}
}

// presume gives a starting flow the target that its cuts should call for. The more
// flows share the link, the less one flow's cut matters. Once the flow has been
// steered this can only raise its target.
func (p *patience) presume(rtt, floor time.Duration, share float64) {
	if p.cycle == 0 {
		p.target = 0
	}
	p.target = max(p.target, floor, scale(rtt, prior*share))
}

// steer integrates, against the goal, the idle seconds of the span between two
// signals. The step is measured in cycles, because that is how long a change takes
// to show: a second on a short path and minutes on a long one.
func (p *patience) steer(span, idle float64) {
	p.cycle = max(span, p.cycle+(span-p.cycle)*min(0.25, span/max(p.cycle, span)))
	cycle := max(p.cycle, shortestCycle)
	idle = min(idle, idlestCycle*cycle, idlestSpan*span)
	p.target = scale(p.target, math.Exp(gain*(idle/idleGoal-span)/cycle))
}

func scale(d time.Duration, by float64) time.Duration { return time.Duration(float64(d) * by) }
