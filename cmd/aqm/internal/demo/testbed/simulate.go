package testbed

import (
	"context"

	"github.com/aqm/aqm/sim"
)

// payloadShare turns the simulator's goodput into Linux's, whose segments each
// give 12 of their 1460 bytes to the timestamp option.
const payloadShare = 1448.0 / 1460

const linuxInitialWindow = 10 // RFC 6928

// Simulate predicts what Measure would give, with the same flows and probe.
// Progress, if not nil, is told what share of the work is done.
func (n Network) Simulate(ctx context.Context, trials []Trial, progress func(done float64)) ([]Result, error) {
	scenarios := make([]sim.Scenario, len(trials))
	for i, t := range trials {
		scenarios[i] = n.scenario(t)
	}
	runs, err := sim.RunAll(ctx, scenarios, progress)
	if err != nil {
		return nil, err
	}
	results := make([]Result, len(trials))
	for i, run := range runs {
		bulk, probe := run.Class("bulk"), run.Class("probe")
		results[i] = Result{
			Qdisc:       trials[i].String(),
			GoodputMbps: bulk.GoodputMbps * payloadShare,
			DelayP50Ms:  milliseconds(probe.Delay.Quantile(0.5)),
			DelayP99Ms:  milliseconds(probe.Delay.Quantile(0.99)),
			BulkDelayMs: milliseconds(bulk.Delay.Mean()),
			LossPct:     run.Links[0].LossPct,
			MarkPct:     run.Links[0].MarkPct,
			IdleRTTMs:   milliseconds(n.RTT),
		}
	}
	return results, nil
}

func (n Network) scenario(t Trial) sim.Scenario {
	return sim.Scenario{
		Links: []sim.Link{n.link(t)},
		Classes: []sim.Class{
			{
				Name: "bulk", Flows: n.Flows, Size: fullPacket, CC: n.CC, ECN: n.ECN, Stagger: n.stagger(),
				DelayedAck: true, InitialWindow: linuxInitialWindow, Paced: n.Paced,
			},
			{Name: "probe", Kind: sim.Probe, Interval: n.probeGap()},
		},
		// The real flows have shaken hands before their time starts.
		Duration: n.RTT + n.Duration, Warmup: n.RTT + n.settling(), Seed: 1,
	}
}

func (n Network) link(t Trial) sim.Link {
	l := sim.Link{Rate: n.Rate, Delay: n.RTT / 2, Queue: sim.Queue{Spec: n.spec(t)}}
	if !n.Autorate {
		l.Queue.Spec = l.Queue.Spec.Default("rate", n.Rate.String()) // as a link tells its queue
		return l
	}
	from, to := n.halved()
	l.Changes = []sim.Change{{At: n.RTT + from, Rate: n.Rate / 2}, {At: n.RTT + to, Rate: n.Rate}}
	if t.Bare {
		l.Queue.Spec = modem
	} else {
		l.Shaper = new(sim.Shaper)
	}
	return l
}
