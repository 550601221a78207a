package pi

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// Rescale suits the controller to a bandwidth-delay product k times as large: it
// multiplies the target by k and divides both gains by k². Factors accumulate, up
// to a million either way, until Tune sets a target. They replace what SetParams
// set.
func (l *Law) Rescale(k float64) {
	if k > 0 {
		l.scale, l.pinned = min(max(l.scale*k, 1e-6), 1e6), false
		l.derive()
	}
}

// scaled applies the accumulated factor.
func (l *Law) scaled(p Params) Params {
	gain := min(1/(l.scale*l.scale), maxGain/p.A)
	return Params{Target: p.Target * l.scale, A: p.A * gain, B: p.B * gain}
}

// Loop describes the control loop to package statistical: b's length and the
// target, both in packets, and the time in which the loop responds. That is taken
// as 4/z, where z is the controller's zero.
func (l *Law) Loop(b *queue.Backlog) (length, target float64, timeConstant time.Duration) {
	k := &l.params
	zero := 2 * l.config.Value().Hz * (k.A - k.B) / (k.A + k.B)
	return l.target.Length(b), k.Target, tick.Period(4 / zero)
}
