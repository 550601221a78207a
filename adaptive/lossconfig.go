package adaptive

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/coin"
	"github.com/aqm/aqm/internal/setpoint"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// The defaults of LRED and DEC. They suit TCP over paths of 20 to 100 ms.
const (
	DefaultLossTarget   = 20 * time.Millisecond
	DefaultLossRTT      = 200 * time.Millisecond
	DefaultLossInterval = time.Second
)

// LossConfig describes an LRED or a DEC. The zero LossConfig has the defaults,
// and the largest gain that is proved stable for them.
type LossConfig struct {
	// Target (b̂) is the queue length to hold.
	Target queue.Size
	// Gain is β for LRED, per packet, and γ for DEC, per second. If zero it is
	// MaxLREDGain at the link's present capacity, or MaxDECGain.
	Gain float64
	// RTT (τ_max) is the longest round trip to expect, with the time in queues.
	RTT time.Duration
	// Interval (T_s) is the period over which losses are counted.
	Interval time.Duration
	// Filter estimates the loss ratio. If nil, LRED has an EWMA and DEC a FAL.
	Filter LossFilter

	// ECN marks ECN-capable packets while the probability is at most a quarter.
	ECN  bool
	Rate queue.Rate // the link's; if zero it is measured
	Seed uint64
}

// NewLRED returns Loss Ratio based RED, from Wang, Li, Hou, Sohraby and Lin,
// "LRED: A Robust Active Queue Management Scheme Based on Packet Loss Ratio".
func NewLRED(c LossConfig) (*LossLaw, error) {
	if c.Filter == nil {
		c.Filter, _ = NewEWMA(EWMAConfig{}) // the defaults are valid
	}
	return newLossLaw("lred", c, c.Gain, 0)
}

// NewDEC returns the Dynamic Equilibrium Controller, from Long, Zhao, Guan and
// Yang, "Stability Analysis and Filter Design for LRED Algorithm". It is LRED
// with β = γ/C, so that one gain suits every capacity.
func NewDEC(c LossConfig) (*LossLaw, error) {
	if c.Filter == nil {
		c.Filter, _ = NewFAL(FALConfig{}) // the defaults are valid
	}
	return newLossLaw("dec", c, 0, c.Gain)
}

func newLossLaw(name string, c LossConfig, beta, gamma float64) (*LossLaw, error) {
	if err := check.All(name, setpoint.Check(c.Target, c.Rate),
		check.Range("Gain", c.Gain, 0, 1e6),
		check.Period("RTT", c.RTT),
		check.Period("Interval", c.Interval)); err != nil {
		return nil, err
	}
	rtt := cmp.Or(c.RTT, DefaultLossRTT)
	l := &LossLaw{
		next:    math.MinInt64,
		coin:    coin.New(c.Seed, c.ECN),
		periods: tick.New(cmp.Or(c.Interval, DefaultLossInterval)),
		filter:  c.Filter,
		beta:    beta,
		gamma:   cmp.Or(gamma, stableGamma(rtt)),
		rtt:     rtt.Seconds(),
		target:  setpoint.New(cmp.Or(c.Target, queue.Delay(DefaultLossTarget)), c.Rate),
		name:    name,
	}
	l.derive()
	return l, nil
}
