package pi

import (
	"math"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/tick"
)

// maxLambda keeps λ below 0.85, where the phase margin runs out.
const maxLambda = 0.8

// A Network is the operating point that a controller is designed for. The
// result is stable for more flows and for shorter round trips too.
type Network struct {
	Flows      float64       // N
	RTT        time.Duration // R
	PacketRate float64       // C, in packets per second
}

// Design returns the gains a and b for a controller sampled hz times a second,
// by the rule of Hollot, Misra, Towsley and Gong, "On Designing Improved
// Controllers for AQM Routers Supporting TCP Flows".
// The crossover is Chen's choice, λ/R.
func Design(n Network, hz float64) (a, b float64, err error) {
	if err := check.All("pi",
		check.Range("Flows", n.Flows, 1, maxFlows),
		check.Range("RTT", n.RTT, tick.MinPeriod, tick.MaxPeriod),
		check.Range("PacketRate", n.PacketRate, 1e-6, 1e15),
		check.Range("Hz", hz, minHz, maxHz)); err != nil {
		return 0, 0, err
	}
	a, b = design(n.Flows, n.RTT.Seconds(), n.PacketRate, hz)
	return a, b, nil
}

func design(flows, rtt, capacity, hz float64) (a, b float64) {
	zero := 2 * flows / (rtt * rtt * capacity)  // z cancels the window's pole
	crossover := min(zero*rtt, maxLambda) / rtt // ω_g = λ/R, with λ = 2N/(RC)
	plant := capacity * capacity / (2 * flows)
	gain := crossover * zero * math.Hypot(crossover, 1/rtt) / plant // K_PI
	// The bilinear transform of K_PI·(s/z + 1)/s.
	return gain/zero + gain/(2*hz), gain/zero - gain/(2*hz)
}
