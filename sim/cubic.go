package sim

import (
	"math"
	"time"
)

// The constants of RFC 9438 §4.1.1.
const (
	cubicC     = 0.4
	cubicBeta  = 0.7
	cubicAlpha = 3 * (1 - cubicBeta) / (1 + cubicBeta)
)

// cubic is the congestion control of RFC 9438, with fast convergence and
// HyStart.
type cubic struct {
	hystart
	peak     float64       // W_max; zero if the next epoch starts from its own window
	prior    float64       // cwnd_prior
	estimate float64       // W_est
	k        float64       // K, in seconds
	epoch    time.Duration // t_epoch
	lastGrow time.Duration
	inEpoch  bool
}

// window is W_cubic(t), figure 1.
func (u *cubic) window(t time.Duration) float64 {
	d := float64(t)*1e-9 - u.k
	return cubicC*d*d*d + u.peak
}

func (u *cubic) Grow(c *Conn, acked int) {
	if slowStart(c, acked) {
		u.inEpoch = false
		return
	}
	if !u.inEpoch {
		u.inEpoch, u.epoch, u.estimate = true, c.Now, c.Window
		u.peak = max(u.peak, c.Window)
		u.k = math.Cbrt((u.peak - c.Window) / cubicC) // figure 2
	} else if pause := c.Now - u.lastGrow; pause > 2*c.RTT {
		u.epoch += pause // §4.2: time for which the window was not in use does not count
	}
	u.lastGrow = c.Now

	alpha := cubicAlpha
	if u.estimate >= u.prior {
		alpha = 1
	}
	share := float64(acked) / c.Window
	u.estimate += alpha * share // figure 4
	if t := c.Now - u.epoch; u.window(t) < u.estimate {
		c.Window = max(c.Window, u.estimate) // §4.3
	} else {
		target := min(max(u.window(t+c.RTT), c.Window), 1.5*c.Window)
		c.Window += (target - c.Window) * min(share, 1) // §4.4, §4.5
	}
}

func (u *cubic) Reduce(c *Conn, why Signal) {
	switch {
	case why == TimedOut:
		u.peak = 0 // §4.8
	case c.Window < u.peak:
		u.peak = c.Window * (1 + cubicBeta) / 2 // §4.7
	default:
		u.peak = c.Window
	}
	u.prior, u.inEpoch = c.Window, false
	shrink(c, cubicBeta) // figure 5
	if why == Lost {
		c.Window = c.Threshold
	}
}
