package cli

import (
	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/queue"
)

// roughlySolved returns the disciplines of a checked file that the fluid model
// will run although they break its assumptions.
func roughlySolved(f *scenario.File) (specs []aqm.Spec) {
	if !f.Fluid {
		return nil
	}
	for _, s := range f.Variants() {
		spec := s.Links[0].Queue.Spec
		law, _ := aqm.NewLaw(spec) // nil for a passive queue
		for {
			addOn, ok := law.(queue.Wrapper)
			if !ok {
				break
			}
			law = addOn.Unwrap()
		}
		if _, ok := law.(queue.Probabilistic); !ok {
			specs = append(specs, spec)
		}
	}
	return specs
}
