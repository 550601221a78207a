package pi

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

// REM's defaults, which are those of ns-2.
const (
	DefaultREMPhi      = 1.001
	DefaultREMGamma    = 0.001
	DefaultREMAlpha    = 0.1
	DefaultREMInterval = 2 * time.Millisecond
)

// remSpared is the least share of packets that REM passes. It caps the price,
// which a flood could otherwise raise for ever.
const remSpared = 0.01

// REMConfig describes a REM. The zero REMConfig aims for DefaultTarget.
type REMConfig struct {
	Target   queue.Size    // q_ref, the queue length to hold
	Phi      float64       // φ, the base of the exponential; above 1
	Gamma    float64       // γ, the price of one packet of mismatch
	Alpha    float64       // α, the weight of the queue's error beside the rate's
	Interval time.Duration // between updates of the price

	// ECN marks ECN-capable packets while the probability is at most a quarter.
	ECN  bool
	Rate queue.Rate // the link's; if zero it is measured
	Seed uint64
}

func (c *REMConfig) check() error {
	return check.All("rem",
		setpoint.Check(c.Target, c.Rate),
		check.Optional("Phi", c.Phi, 1.000001, 1000),
		check.Range("Gamma", c.Gamma, 0, 1000),
		check.Range("Alpha", c.Alpha, 0, 1000),
		check.Period("Interval", c.Interval))
}

// REM is Random Exponential Marking, from Athuraliya, Low, Li and Yin, "REM:
// Active Queue Management". Once an interval it sets
//
//	price ← [price + γ·(α·(q − q_ref) + q − q_old)]⁺
//
// where the queue's growth stands for the excess of input over capacity, and it
// signals each arrival with probability 1 − φ^−price. Make one with NewREM; it
// serves one queue.
type REM struct {
	p       float64
	updates tick.Ticker
	coin    coin.Coin

	price        float64
	logPhi       float64
	previous     float64 // q_old
	relief       relief
	gamma, alpha float64
	target       setpoint.Setpoint
}

// NewREM returns a REM.
func NewREM(c REMConfig) (*REM, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	return &REM{
		updates: tick.New(cmp.Or(c.Interval, DefaultREMInterval)),
		coin:    coin.New(c.Seed, c.ECN),
		logPhi:  math.Log(cmp.Or(c.Phi, DefaultREMPhi)),
		gamma:   cmp.Or(c.Gamma, DefaultREMGamma),
		alpha:   cmp.Or(c.Alpha, DefaultREMAlpha),
		target:  setpoint.New(cmp.Or(c.Target, queue.Delay(DefaultTarget)), c.Rate),
	}, nil
}

// Stage implements [queue.Law].
func (*REM) Stage() queue.Stage { return queue.Arrival }

// Mark implements [queue.Law].
func (l *REM) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	if l.updates.Due(now) {
		l.update(now, b)
	}
	return l.coin.Toss(l.p, 1, m)
}

// MarkWeighted implements [queue.Probabilistic].
func (l *REM) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if l.updates.Due(now) {
		l.update(now, b)
	}
	return l.coin.Toss(l.p, weight, m)
}

// Probability implements [queue.Probabilistic].
func (l *REM) Probability() float64 { return l.p }

// update runs every step that is due; those that were missed see the present
// length.
func (l *REM) update(now time.Duration, b *queue.Backlog) {
	l.target.Observe(now, b)
	steps := float64(l.updates.Take(now))
	length := l.target.Length(b)
	if steps > 0 {
		l.price += l.gamma * (steps*l.alpha*(length-l.target.Packets()) + length - l.previous)
		l.price = min(max(l.price, 0), -math.Log(remSpared)/l.logPhi)
		l.price *= l.relief.factor(steps*l.updates.Period().Seconds(), b.Packets == 0)
		l.p = -math.Expm1(-l.price * l.logPhi)
	}
	l.previous = length
}

// Tune implements [queue.Tuner].
func (l *REM) Tune(s queue.Settings) error { return l.target.Tune("rem", s) }

// Report implements [queue.Reporter].
func (l *REM) Report(emit func(name string, value float64)) {
	emit("probability", l.p)
	emit("target", l.target.Packets())
	emit("price", l.price)
}
