package priority

import (
	"cmp"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/red"
)

// The constants of Figure 46.
const (
	DefaultAQAStep     = 0.095
	DefaultAQADecrease = 0.0935
	DefaultAQAIncrease = 0.05
)

// lowestMaxP is the floor of max_p, from which products could never lift it
// were it zero.
const lowestMaxP = 0.01

// AQAConfig describes Adaptive QoSA-RED.
type AQAConfig struct {
	RED  red.Config // its Rule is replaced
	List Config

	// Step (a) is the relative change of max_p while few flows are listed.
	Step float64
	// Decrease (b) multiplies max_p, and Increase (c) is added to it, while many are.
	// The default of 0.0935 is as printed, and may be a slip for 0.935.
	Decrease, Increase float64
}

// NewAQA returns [Alerted] over a RED whose max_p follows the share of priority
// flows. It adapts only while that share is below a quarter or above three
// quarters of its cap, and the average lies outside the thresholds.
func NewAQA(c AQAConfig) (*Alerted, error) {
	if err := check.All("priority",
		check.Range("Step", c.Step, 0, 1),
		check.Range("Decrease", c.Decrease, 0, 1),
		check.Range("Increase", c.Increase, 0, 1)); err != nil {
		return nil, err
	}
	rule := &aqaRule{
		a: cmp.Or(c.Step, DefaultAQAStep),
		b: cmp.Or(c.Decrease, DefaultAQADecrease),
		c: cmp.Or(c.Increase, DefaultAQAIncrease),
	}
	c.RED.Rule = rule
	law, err := red.New(c.RED)
	if err != nil {
		return nil, err
	}
	alerted, err := NewAlerted(law, c.List)
	if err != nil {
		return nil, err
	}
	rule.list = &alerted.List
	return alerted, nil
}

type aqaRule struct {
	a, b, c float64
	list    *List
}

// MaxP implements [red.Rule].
func (r *aqaRule) MaxP(s red.Status) float64 {
	return r.next(s, min(1, r.list.Share()/r.list.config.Value().MaxShare))
}

// next is Figure 46, for load = r_p / r_pmax.
func (r *aqaRule) next(s red.Status, load float64) float64 {
	p := s.MaxP
	switch few, many := load <= 0.25, load > 0.75; {
	case few && s.Average < s.Min:
		p *= 1 - r.a*load
	case few && s.Average > s.Max:
		p *= 1 + r.a*load
	case many && s.Average < s.Min:
		p *= r.b * load
	case many && s.Average > s.Max:
		p += r.c * load
	}
	return min(max(p, min(lowestMaxP, s.MaxP)), 1)
}
