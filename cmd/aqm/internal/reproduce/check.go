package reproduce

import (
	"math"
	"slices"

	"github.com/aqm/aqm/sim"
)

// A check is one condition of a claim: empty if it is met, and otherwise what was
// found instead.
type check string

const (
	met      check = ""
	reversed check = "the other way round"
	noise    check = "not beyond the interval"
	far      check = "far from the paper's figure"
	outside  check = "outside the range"
)

func unless(ok bool, otherwise check) check {
	if ok {
		return met
	}
	return otherwise
}

// below is met if the whole confidence interval of t − s lies above zero.
func (s sample) below(t sample) check {
	gap := t.minus(s).estimate()
	if gap.Mean+gap.Margin < 0 {
		return reversed
	}
	return unless(gap.Mean > gap.Margin, noise)
}

// under is met if the whole confidence interval lies below a bound.
func (s sample) under(bound float64) check { return pastBound(s.below(s.constant(bound))) }

// above is met if the whole confidence interval lies above a bound.
func (s sample) above(bound float64) check { return pastBound(s.constant(bound).below(s)) }

func pastBound(c check) check {
	if c == reversed {
		return outside
	}
	return c
}

// within is met if the mean is within the given share of x, on either side.
func (s sample) within(share, x float64) check {
	return unless(math.Abs(s.mean()-x) <= share*math.Abs(x), outside)
}

// near is met by a length, a loss or a rate within a quarter of the paper's.
func (s sample) near(paper float64) check { return unless(s.within(0.25, paper) == met, far) }

// nearUtilization is met within 2.5 points, as the simulator is of ns-2.
func (s sample) nearUtilization(paper float64) check {
	return unless(math.Abs(s.mean()-paper) <= 2.5, far)
}

// roughly is met within a factor of two. It is for the difference between two of the
// paper's figures, and for a time read from the plot of a single run.
func (s sample) roughly(paper float64) check {
	ratio := s.mean() / paper
	return unless(ratio >= 0.5 && ratio <= 2, far)
}

// acted is met if the named mechanism did something under every seed. One that did
// not confirms nothing.
func (r runs) acted(mechanism string, did func(*sim.Result) bool) check {
	idle := slices.ContainsFunc(r, func(r *sim.Result) bool { return !did(r) })
	return unless(!idle, check(mechanism+" did not act in every run"))
}

// moved is acted for a value that the first link's discipline reports.
func (r runs) moved(mechanism, series string) check {
	return r.acted(mechanism, func(r *sim.Result) bool {
		values := r.Series.Links[0][series]
		return slices.ContainsFunc(values, func(x float64) bool { return math.Abs(x-values[0]) > 1e-3*math.Abs(x) })
	})
}

// marked is acted for ECN.
func (r runs) marked() check {
	return r.acted("ECN", func(r *sim.Result) bool { return r.Links[0].Marked > 0 })
}
