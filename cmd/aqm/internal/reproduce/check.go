package reproduce

import (
	"math"
	"slices"

	"github.com/aqm/aqm/sim"
)

// A check is one condition of a claim.
type check struct {
	miss miss // empty if it is met
	role role
}

// A miss is what was found instead.
type miss string

const (
	met       miss = ""
	reversed  miss = "the other way round"
	noise     miss = "not beyond the interval"
	far       miss = "far from the paper's figure"
	outside   miss = "outside the range"
	short     miss = "short of the margin that we chose"
	straddles miss = "the interval reaches past the margin"
)

// A role is the part of a claim that a check tests.
type role int

const (
	condition role = iota // a bound, or that the mechanism acted
	direction             // which of two figures is the greater
	size                  // how large a figure or a difference is
)

func (c check) met() bool { return c.miss == met }

func unless(ok bool, otherwise miss) check {
	if ok {
		return check{}
	}
	return check{miss: otherwise}
}

// ofSize makes c a check of size: by how much, where another check says which way.
func (c check) ofSize() check {
	switch c.miss {
	case reversed:
		c.miss = short
	case noise:
		c.miss = straddles
	}
	return check{c.miss, size}
}

// below is met if the whole confidence interval of t − s lies above zero.
func (s sample) below(t sample) check {
	gap := t.minus(s).estimate()
	if gap.Mean+gap.Margin < 0 {
		return check{reversed, direction}
	}
	return check{unless(gap.Mean > gap.Margin, noise).miss, direction}
}

// under is met if the whole confidence interval lies below a bound.
func (s sample) under(bound float64) check { return pastBound(s.below(s.constant(bound))) }

// above is met if the whole confidence interval lies above a bound.
func (s sample) above(bound float64) check { return pastBound(s.constant(bound).below(s)) }

func pastBound(c check) check {
	if c.miss == reversed {
		c.miss = outside
	}
	return check{miss: c.miss}
}

// between is met if the whole confidence interval is in the range.
func (s sample) between(low, high float64, otherwise miss) check {
	e := s.estimate()
	if !(e.Mean >= low && e.Mean <= high) {
		return check{miss: otherwise}
	}
	return unless(e.Mean-e.Margin >= low && e.Mean+e.Margin <= high, straddles)
}

// within is met within the given share of a positive x, on either side.
func (s sample) within(share, x float64) check { return s.between((1-share)*x, (1+share)*x, outside) }

// near is met by a length, a loss or a rate within a quarter of the paper's.
func (s sample) near(paper float64) check { return s.between(0.75*paper, 1.25*paper, far).ofSize() }

// nearUtilization is met within 2.5 points, as the simulator is of ns-2.
func (s sample) nearUtilization(paper float64) check {
	return s.between(paper-2.5, paper+2.5, far).ofSize()
}

// roughly is met by a mean within a factor of two. It is for the difference between two of
// the paper's figures, and for a time read from the plot of a single run.
func (s sample) roughly(paper float64) check {
	ratio := s.mean() / paper
	return unless(ratio >= 0.5 && ratio <= 2, far).ofSize()
}

// acted is met if the named mechanism did something under every seed. One that did
// not confirms nothing.
func (r runs) acted(mechanism string, did func(*sim.Result) bool) check {
	idle := slices.ContainsFunc(r, func(r *sim.Result) bool { return !did(r) })
	return unless(!idle, miss(mechanism+" did not act in every run"))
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
