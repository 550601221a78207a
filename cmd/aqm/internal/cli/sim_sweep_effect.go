package cli

import (
	"fmt"
	"io"
	"reflect"
	"slices"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/sim"
)

// checkEffect refuses a sweep whose values all give the same runs, and warns of each
// discipline that it leaves unchanged. There is a file for each value.
func (s *sweep) checkEffect(warnings io.Writer, files []*scenario.File) error {
	if len(slices.Compact(slices.Clone(s.values))) == 1 {
		return nil
	}
	variants := files[0].Variants()
	var unchanged []int
	for i, first := range variants {
		differs := func(f *scenario.File) bool { return !reflect.DeepEqual(asRun(f.Variants()[i]), asRun(first)) }
		if !slices.ContainsFunc(files[1:], differs) {
			unchanged = append(unchanged, i)
		}
	}
	if len(unchanged) == len(variants) {
		return usagef("--sweep %s changes nothing: every value gives the same runs; if a spec sets it, leave it out there", s.setting)
	}
	for _, i := range unchanged {
		fmt.Fprintf(warnings, "aqm: warning: --sweep %s does not change %q, which sets it or has no such key\n", s.setting, files[0].Qdiscs[i])
	}
	return nil
}

// asRun returns the scenario with each link's limit and ECN given to its spec, which may override them.
func asRun(s sim.Scenario) sim.Scenario {
	s.Links = slices.Clone(s.Links)
	for i := range s.Links {
		q := &s.Links[i].Queue
		q.Spec = aqm.Spec(catalog.OnLink(string(q.Spec), q.Limit, q.ECN))
		q.Limit, q.ECN = 0, false
	}
	return s
}
