// Package fluid runs a [sim.Scenario] as delay equations instead of packets, so its
// cost does not depend on the number of flows. Most users want [Run]:
//
//	result, err := fluid.Run(ctx, sim.Dumbbell{Qdisc: "pi", Flows: 100}.Scenario())
//
// The model is that of Misra, Gong and Towsley, as Chen (§4.2) and Tahiliani
// (chapter 5) give it: one mean window for each class of flows, and one queue.
// The probability in it has no formula here. It comes from the library's own
// law, which is shown the fluid queue as a [queue.Backlog].
//
// It covers one link with one queue, crossed by Reno, Surathkal and steady UDP
// flows. [Check] names anything else that a scenario asks for. The equations
// assume many flows and signals that fall at random, so for a law that is not
// [queue.Probabilistic], such as CoDel or a plain FIFO, they are only a rough guide.
package fluid

import (
	"context"
	"fmt"
	"time"

	"github.com/aqm/aqm/sim"
)

// Run solves s on the calling goroutine. It fails if [Check] does, or if ctx ends.
//
// The result describes the link and the classes, but no single flow. The flows
// of a class are alike, so their fairness is 1. Each class's time series also
// has "cwnd", its mean window.
func Run(ctx context.Context, s sim.Scenario) (*sim.Result, error) {
	return run(ctx, s, func(float64) {})
}

// RunAll is [sim.RunAll] for the fluid model, one scenario after another.
func RunAll(ctx context.Context, scenarios []sim.Scenario, progress func(done float64)) ([]*sim.Result, error) {
	results := make([]*sim.Result, len(scenarios))
	for i, s := range scenarios {
		var err error
		results[i], err = run(ctx, s, func(done float64) {
			if progress != nil {
				progress((float64(i) + done) / float64(len(scenarios)))
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return results, nil
}

// Check returns the error that Run would refuse s with, if any.
func Check(s sim.Scenario) error {
	_, err := newModel(s)
	return err
}

// checkEvery is how many steps, or packets judged, pass between looks at the context.
const checkEvery = 1 << 18

func run(ctx context.Context, s sim.Scenario, progress func(done float64)) (*sim.Result, error) {
	m, err := newModel(s)
	if err != nil {
		return nil, err
	}
	r := newRecorder(s, m)
	var looked uint64
	for now, steps := time.Duration(0), uint64(0); now < s.Duration; steps++ {
		if work := steps*uint64(len(m.classes)) + m.link.calls; work >= looked {
			if err := ctx.Err(); err != nil {
				return nil, fmt.Errorf("fluid: %w", err)
			}
			progress(float64(now) / float64(s.Duration))
			looked = work + checkEvery
		}
		end := min(now+m.step, r.nextEdge(now))
		m.advance(now, end)
		r.record(now, end)
		now = end
	}
	progress(1)
	return r.result(), nil
}

// A model is one run's state.
type model struct {
	link    link
	classes []class
	step    time.Duration
}

// advance takes one Euler step.
func (m *model) advance(now, end time.Duration) {
	dt := (end - now).Seconds()
	m.link.change(now)
	wait := m.link.wait()
	for i := range m.classes {
		m.classes[i].send(now, dt, wait)
	}
	m.link.serve(now, end, m.classes)
	for i := range m.classes {
		m.classes[i].hear(end, dt, m.link.departure, wait)
	}
}
