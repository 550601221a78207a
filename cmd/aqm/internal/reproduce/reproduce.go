// Package reproduce reruns the papers' experiments on the simulator, and judges
// each of their claims by the run.
//
// An experiment is a file of this package whose init function calls register,
// and the scenario files that it reads from the scenarios folder.
package reproduce

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/internal/suggest"
	"github.com/aqm/aqm/sim"
	"github.com/aqm/aqm/sim/fluid"
)

// An Experiment is one paper's evaluation of one algorithm.
type Experiment struct {
	Name   string `json:"name"`   // for the command line, in lower case
	Title  string `json:"title"`  // one line on what is tested
	Source string `json:"source"` // the paper, by author and title, and the part of it

	settings report.Text // how it is run, for the page; may be empty
	parts    []part
}

// A Claim is a statement of a paper, beside what the run gave.
type Claim struct {
	Experiment string  `json:"experiment"`
	Claim      string  `json:"claim"`
	Paper      string  `json:"paper"`
	Measured   string  `json:"measured"`
	Holds      bool    `json:"holds"` // the Verdict is Holds
	Verdict    Verdict `json:"verdict"`
	// Own is set if the statement is this project's, and not the paper's.
	Own bool `json:"own,omitempty"`
	// Cause and Why are set if it does not hold.
	Cause Cause  `json:"cause,omitempty"`
	Why   string `json:"why,omitempty"`
}

// An Ablation is one figure with an add-on and without it, all else being equal.
type Ablation struct {
	AddOn, Figure, With, Without string
	Effect                       string // better, worse, or none beyond the confidence interval
}

// An Outcome is what running an Experiment gave.
type Outcome struct {
	Experiment
	Claims    []Claim
	Ablations []Ablation
	Blocks    []report.Block // text, tables and plots
}

var experiments = map[string]Experiment{}

func register(e Experiment) { experiments[e.Name] = e }

// Select returns the named experiments, each once, or all if none is named.
func Select(names ...string) ([]Experiment, error) {
	known := slices.Sorted(maps.Keys(experiments))
	if len(names) == 0 {
		names = known
	}
	var chosen []Experiment
	for _, name := range names {
		e, ok := experiments[strings.ToLower(name)]
		if !ok {
			return nil, suggest.Unknown("experiment", name, known)
		}
		if !slices.ContainsFunc(chosen, func(other Experiment) bool { return other.Name == e.Name }) {
			chosen = append(chosen, e)
		}
	}
	return chosen, nil
}

// Run runs the experiment on all cores. Its simulations come in batches; if
// progress is not nil, it is told what share of the present batch is done.
func (e Experiment) Run(ctx context.Context, progress func(done float64)) (Outcome, error) {
	return e.runIn(&lab{ctx: ctx, packets: sim.RunAll, fluid: fluid.RunAll, progress: progress})
}

// A simulator returns the results of the scenarios, as sim.RunAll does.
type simulator func(context.Context, []sim.Scenario, func(done float64)) ([]*sim.Result, error)

func (e Experiment) runIn(l *lab) (Outcome, error) {
	l.outcome.Experiment = e
	if e.settings != "" {
		l.show(e.settings)
	}
	for _, part := range e.parts {
		b := part()
		studies, err := l.run(b)
		if err != nil {
			return Outcome{}, fmt.Errorf("%s: %w", e.Name, err)
		}
		b.judge(l, studies)
	}
	return l.outcome, nil
}
