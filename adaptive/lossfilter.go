package adaptive

import (
	"cmp"

	"github.com/aqm/aqm/internal/check"
)

// A LossFilter estimates a loss ratio from counts taken once a period. It serves
// one law, or one stream of counts of the user's own.
type LossFilter interface {
	// Update takes the counts of the period that has just ended, and returns the
	// estimate, from 0 to 1.
	Update(lost, arrived uint64) float64
	// Reset forgets all periods.
	Reset()
}

// The filters' defaults.
const (
	DefaultFALPeriods  = 2
	DefaultFALUnits    = 8
	DefaultEWMAPeriods = 4
	DefaultEWMAWeight  = 0.1
)

const maxFilterLength = 1024

// A lossWindow holds the counts of the latest periods, newest first.
type lossWindow []struct{ lost, arrived float64 }

// slide adds a period and returns the loss ratio over the window, which is zero
// if nothing arrived.
func (w lossWindow) slide(lost, arrived uint64) float64 {
	copy(w[1:], w)
	w[0].lost, w[0].arrived = float64(min(lost, arrived)), float64(arrived)
	var losses, arrivals float64
	for _, period := range w {
		losses, arrivals = losses+period.lost, arrivals+period.arrived
	}
	return losses / max(arrivals, 1)
}

// FALConfig describes a FAL. The zero FALConfig is the paper's.
type FALConfig struct {
	Periods int // m, the periods in one computing unit
	Units   int // n, the units that are averaged
}

// FAL is the Full Average Loss filter of Long, Zhao, Guan and Yang, "Stability
// Analysis and Filter Design for LRED Algorithm". It is steady, as a weighted
// mean of n overlapping units, and yet quick, because it forgets all but the
// newest unit when that is twice or half the estimate. Make one with NewFAL.
type FAL struct {
	window   lossWindow
	units    []float64 // p_i, newest first; its capacity is n
	estimate float64   // p̂
}

// NewFAL returns a FAL.
func NewFAL(c FALConfig) (*FAL, error) {
	if err := check.All("fal",
		check.Optional("Periods", c.Periods, 1, maxFilterLength),
		check.Optional("Units", c.Units, 1, maxFilterLength)); err != nil {
		return nil, err
	}
	return &FAL{
		window: make(lossWindow, cmp.Or(c.Periods, DefaultFALPeriods)),
		units:  make([]float64, 0, cmp.Or(c.Units, DefaultFALUnits)),
	}, nil
}

// Update implements [LossFilter].
func (f *FAL) Update(lost, arrived uint64) float64 {
	newest := f.window.slide(lost, arrived)
	if newest >= 2*f.estimate || newest <= f.estimate/2 {
		f.units = f.units[:0] // the oblivious mechanism
	}
	f.units = f.units[:min(len(f.units)+1, cap(f.units))]
	copy(f.units[1:], f.units)
	f.units[0] = newest

	half := float64(cap(f.units)) / 2
	var sum, weights float64
	for i, ratio := range f.units {
		weight := min(1, 1-(float64(i+1)-half)/(half+1)) // w_i
		sum, weights = sum+weight*ratio, weights+weight
	}
	f.estimate = sum / weights
	return f.estimate
}

// Reset implements [LossFilter].
func (f *FAL) Reset() {
	clear(f.window)
	f.units, f.estimate = f.units[:0], 0
}

// EWMAConfig describes an EWMA. The zero EWMAConfig has the defaults.
type EWMAConfig struct {
	Periods int     // M, the periods over which each ratio is taken
	Weight  float64 // mw, the weight of the old estimate; below 1
}

// EWMA is LRED's own loss filter: with l the ratio over the latest M periods,
//
//	l̄ ← mw·l̄ + (1 − mw)·l
//
// Make one with NewEWMA.
// The paper on DEC gives neither M nor mw, so their defaults are ours.
type EWMA struct {
	window           lossWindow
	weight, estimate float64
}

// NewEWMA returns an EWMA.
func NewEWMA(c EWMAConfig) (*EWMA, error) {
	if err := check.All("ewma",
		check.Optional("Periods", c.Periods, 1, maxFilterLength),
		check.Range("Weight", c.Weight, 0, 0.999)); err != nil {
		return nil, err
	}
	return &EWMA{window: make(lossWindow, cmp.Or(c.Periods, DefaultEWMAPeriods)), weight: cmp.Or(c.Weight, DefaultEWMAWeight)}, nil
}

// Update implements [LossFilter].
func (f *EWMA) Update(lost, arrived uint64) float64 {
	f.estimate = f.weight*f.estimate + (1-f.weight)*f.window.slide(lost, arrived)
	return f.estimate
}

// Reset implements [LossFilter].
func (f *EWMA) Reset() {
	clear(f.window)
	f.estimate = 0
}
