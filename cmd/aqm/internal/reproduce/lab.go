package reproduce

import (
	"context"
	"fmt"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
)

// A lab runs an experiment's simulations and collects what it finds.
type lab struct {
	ctx            context.Context
	packets, fluid simulator
	brief          bool // five seeds, even where a file asks for more
	progress       func(done float64)
	outcome        Outcome
}

// run simulates a batch under every discipline and seed.
func (l *lab) run(b batch) ([]*study, error) {
	var all []sim.Scenario
	for _, f := range b.files {
		if l.brief {
			f.Seeds = seeds
		}
		for _, s := range f.Variants() {
			all = append(all, s.Seeds(f.Seeds)...)
		}
	}
	simulate := l.packets
	if b.files[0].Fluid {
		simulate = l.fluid
	}
	results, err := simulate(l.ctx, all, l.progress)
	if err != nil {
		return nil, err
	}
	studies := make([]*study, len(b.files))
	for i, f := range b.files {
		studies[i] = &study{File: f, names: b.names[:min(len(b.names), len(f.Qdiscs))]}
		for range f.Variants() {
			studies[i].runs, results = append(studies[i].runs, results[:f.Seeds]), results[f.Seeds:]
		}
	}
	return studies, nil
}

// ablate records what an add-on does to a figure of which less is better.
func (l *lab) ablate(addOn, figure, format string, with, without sample) {
	effect := map[miss]string{met: "better", reversed: "worse", noise: "none"}[with.below(without).miss]
	l.outcome.Ablations = append(l.outcome.Ablations,
		Ablation{addOn, figure, fmt.Sprintf(format, with), fmt.Sprintf(format, without), effect})
}

// show adds text, tables and plots to the experiment's part of the HTML page.
func (l *lab) show(blocks ...report.Block) { l.outcome.Blocks = append(l.outcome.Blocks, blocks...) }
