package simreport

import (
	"fmt"
	"slices"

	"github.com/aqm/aqm/sim"
)

// less returns o as its difference from base. Runs under one seed face the same
// users, so the difference is taken seed by seed, and their luck cancels.
func (o Outcome) less(base Outcome) Outcome {
	o.base = base.Results
	return o
}

// estimate returns a figure of one window, over the outcome's seeds.
func (o Outcome) estimate(w int, f figure[*sim.Figures]) sim.Estimate {
	return sim.Across(o.Results, func(r *sim.Result) float64 {
		if o.base == nil {
			return f.of(window(r, w))
		}
		return f.of(window(r, w)) - f.of(window(o.base[slices.Index(o.Results, r)], w))
	})
}

func differenceCaption(base string) string {
	return fmt.Sprintf("Differences from %s, paired by seed", base)
}

// difference is the member that gives o's headline figures less those of base.
func (c *Comparison) difference(o, base Outcome) member {
	return member{"difference", append(Object{{"from", base.Qdisc}}, o.less(base).object(measured, c.summary())...)}
}
