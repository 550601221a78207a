package adaptive

import (
	"cmp"
	"math"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/red"
)

// PSANDConfig describes a PSAND rule.
type PSANDConfig struct {
	Coefficient float64 // coef; 1.75 by default
	Exponent    float64 // γ; 1.5 by default
	Ceiling     float64 // the highest max_p; 0.75 by default
}

// PSAND is the rule of Alemu and Jean-Marie, "Dynamic Configuration of RED
// Parameters". It multiplies max_p by a factor that grows with the average's
// ratio to the target and to its own last value. The paper spreads the thresholds
// from zero to twice the target, which is a [red.Config.Spread] of 1.
//
// The factor is 1 at Coefficient^(−1/Exponent) of the target, so that is where
// the average settles: at 0.69 of it by default.
//
// The printed clamp has the upper bound twice. The lower one here is ARED's, 0.01.
type PSAND struct{ config PSANDConfig }

// NewPSAND returns a PSAND rule.
func NewPSAND(c PSANDConfig) (*PSAND, error) {
	c = PSANDConfig{cmp.Or(c.Coefficient, 1.75), cmp.Or(c.Exponent, 1.5), cmp.Or(c.Ceiling, 0.75)}
	if err := check.All("psand",
		check.Range("Coefficient", c.Coefficient, 0.01, 100),
		check.Range("Exponent", c.Exponent, 0.01, 100),
		check.Range("Ceiling", c.Ceiling, lowestMaxP, 1)); err != nil {
		return nil, err
	}
	return &PSAND{c}, nil
}

// MaxP implements [red.Rule].
func (p *PSAND) MaxP(s red.Status) float64 {
	proximity, change := s.Average/s.Target, 1.0
	if s.Previous > 0 {
		change = s.Average / s.Previous
	}
	beta := p.config.Coefficient * math.Pow(proximity*change, p.config.Exponent)
	return min(max(s.MaxP*beta, lowestMaxP), p.config.Ceiling)
}
