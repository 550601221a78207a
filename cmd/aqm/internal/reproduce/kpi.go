package reproduce

import (
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

func init() {
	register(Experiment{
		Name:   "kpi",
		Title:  "A Kalman predictor steadies PI's queue under delay",
		Source: "a thesis on priority-checking AQM for IPv6, Simulations 15 to 17",
		settings: "The thesis ran its model in Simulink and gives plots only. Here each simulation runs in the fluid model, " +
			"where all flows are ordinary, and with packets, where six ask for 1 % loss. The gains are the thesis's, sampled 200 times a second. " +
			"The error is the queue's root-mean-square distance from its target of 50 packets. " +
			"With its predictor asleep, KPI differs from PI only in the priority list and in the clamp, by which it follows a dip " +
			"in the queue only as far as brings its probability to zero.",
		parts: []part{
			simulation15.asFluid, simulation15.withPackets, simulation16.asFluid, simulation16.withPackets, simulation17.asFluid, simulation17.withPackets,
		},
	})
}

const kpiTarget, kpiHz = 50, 200

// A kpiSimulation is one of the thesis's networks, with its continuous gains.
type kpiSimulation struct {
	name     string
	flows    int
	capacity float64 // packets of 500 bytes a second
	rtt      time.Duration
	kp, ki   float64
}

var (
	simulation15 = kpiSimulation{"Simulation 15", 60, 3750, 246 * time.Millisecond, 1e-4, 6e-5}
	simulation16 = kpiSimulation{"Simulation 16", 60, 1250, 220 * time.Millisecond, 7.5546e-4, 1.4984e-3}
	simulation17 = kpiSimulation{"Simulation 17", 75, 1250, 150 * time.Millisecond, 0.0055, 0.0023}
)

// network returns the simulation under PI, KPI and KPI asleep, with some flows favoured.
func (n kpiSimulation) network(model string, favoured int) *scenario.File {
	gains := aqm.Spec(fmt.Sprintf(" target=%d limit=800 a=%g b=%g hz=%d flows=%d rtt=%v",
		kpiTarget, n.kp+n.ki/(2*kpiHz), n.kp-n.ki/(2*kpiHz), kpiHz, n.flows, n.rtt))
	s := sim.Dumbbell{
		Flows: n.flows, Rate: queue.Rate(n.capacity * 500 * 8), RTT: n.rtt, Size: 500, Duration: 150 * time.Second, Warmup: 50 * time.Second,
		Priority: favoured, Requirement: unstatedLoss,
	}.Scenario()
	s.Sample = 100 * time.Millisecond
	return network(n.name+" "+model, s, "pi"+gains, "kpi"+gains, "kpi"+gains+" wake=1000")
}

func (n kpiSimulation) asFluid() batch {
	f := n.network("in the fluid model", 0)
	f.Fluid = true
	return compare(f, func(l *lab, laws []lawRuns) { judgeKPI(l, f, laws) })
}

// withPackets adds the announcement of windows, which no sender in the fluid model answers.
func (n kpiSimulation) withPackets() batch {
	f := n.network("with packets", 6)
	f.Qdiscs = append(f.Qdiscs, f.Qdiscs[1]+" announce")
	return compare(f, func(l *lab, laws []lawRuns) { judgeKPI(l, f, laws) })
}

// judgeKPI makes a claim that is the thesis's only in the fluid model.
func judgeKPI(l *lab, f *scenario.File, laws []lawRuns) {
	for i := range laws {
		laws[i].name = []string{"pi", "kpi", "kpi, asleep", "kpi, with windows"}[i]
	}
	title, pi, kpi, asleep := f.Title, laws[0], laws[1], laws[2]
	with, without := kpi.miss(kpiTarget), pi.miss(kpiTarget)
	claim := title + ": KPI's queue keeps nearer its target (by a quarter) than PI's, with the link as busy"
	measured := fmt.Sprintf("errors of %.1f and %.1f packets; %.1f and %.1f %% busy", with, without, kpi.utilization().mean(), pi.utilization().mean())
	checks := []check{
		with.below(without), with.over(without).under(0.75).ofSize(), kpi.utilization().minus(pi.utilization()).above(-0.1),
		kpi.acted("the predictor", func(r *sim.Result) bool { return slices.Contains(r.Series.Links[0]["predictor_awake"], 1) }),
	}
	if f.Fluid {
		l.claim(claim, "a remarkable improvement", measured, checks...)
	} else {
		l.own(claim, measured, checks...)
	}
	figure := title + ": queue's distance from its target (packets)"
	l.ablate("the predictor, under the same clamp", figure, "%.1f", with, asleep.miss(kpiTarget))
	l.ablate("the clamp and list, with no predictor", figure, "%.1f", asleep.miss(kpiTarget), without)

	table := report.Table{Caption: title, Header: []string{"Law", "Mean queue", "Its deviation", "Error", "Utilization (%)"}}
	for _, law := range laws {
		row := []string{law.name}
		for _, figure := range []sample{law.queue(), law.deviation(), law.miss(kpiTarget), law.utilization()} {
			row = append(row, fmt.Sprintf("%.1f", figure))
		}
		table.Rows = append(table.Rows, row)
	}
	l.show(table, plotOverTime(title, "packets", ofLink("queue"), pi, kpi))
}
