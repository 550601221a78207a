package reproduce

import (
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

func init() {
	register(Experiment{
		Name:   "kpi",
		Title:  "A Kalman predictor steadies PI's queue under delay",
		Source: "a thesis on priority-checking AQM for IPv6, Simulations 15 to 17",
		run:    runKPI,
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

func runKPI(l *lab) error {
	l.show(report.Text("The thesis ran its model in Simulink and gives plots only. Here each simulation runs in the fluid model, " +
		"where all flows are ordinary, and with packets, where six ask for 1 % loss. The gains are the thesis's, sampled 200 times a second. " +
		"The error is the queue's root-mean-square distance from its target of 50 packets. " +
		"With its predictor asleep, KPI differs from PI only in the priority list and in the clamp, by which it follows a dip " +
		"in the queue only as far as brings its probability to zero."))
	for _, n := range []kpiSimulation{
		{"Simulation 15", 60, 3750, 246 * time.Millisecond, 1e-4, 6e-5},
		{"Simulation 16", 60, 1250, 220 * time.Millisecond, 7.5546e-4, 1.4984e-3},
		{"Simulation 17", 75, 1250, 150 * time.Millisecond, 0.0055, 0.0023},
	} {
		if err := n.run(l); err != nil {
			return err
		}
	}
	return nil
}

func (n kpiSimulation) run(l *lab) error {
	gains := fmt.Sprintf(" target=%d limit=800 a=%g b=%g hz=%d flows=%d rtt=%v",
		kpiTarget, n.kp+n.ki/(2*kpiHz), n.kp-n.ki/(2*kpiHz), kpiHz, n.flows, n.rtt)
	specs := []aqm.Spec{aqm.Spec("pi" + gains), aqm.Spec("kpi" + gains), aqm.Spec("kpi wake=1000" + gains), aqm.Spec("kpi announce" + gains)}
	d := sim.Dumbbell{Flows: n.flows, Rate: queue.Rate(n.capacity * 500 * 8), RTT: n.rtt, Size: 500, Duration: 150 * time.Second, Warmup: 50 * time.Second}
	scenario := func() sim.Scenario {
		s := d.Scenario()
		s.Sample = 100 * time.Millisecond
		return s
	}

	// No sender in the fluid model answers the announcement.
	solved, err := thesisCompare(l.solve, scenario(), specs[:3]...)
	if err != nil {
		return err
	}
	d.Priority, d.Requirement = 6, unstatedLoss
	packets, err := thesisCompare(l.run, scenario(), specs...)
	if err != nil {
		return err
	}
	solved[2].name, packets[2].name, packets[3].name = "kpi, asleep", "kpi, asleep", "kpi, with windows"

	l.show(judgeKPI(l, n.name+" in the fluid model", solved), judgeKPI(l, n.name+" with packets", packets),
		thesisPlot(n.name+": fluid model", "queue", "packets", solved[:2]...),
		thesisPlot(n.name+": packets", "queue", "packets", packets[:2]...))
	return nil
}

// judgeKPI records the claim for laws that begin with PI, KPI and KPI asleep, and
// returns their table.
func judgeKPI(l *lab, title string, laws []thesisRuns) report.Table {
	pi, kpi, asleep := laws[0], laws[1], laws[2]
	with, without := kpi.miss(kpiTarget), pi.miss(kpiTarget)
	l.claim(title+": KPI's queue keeps nearer its target (by a quarter) than PI's, with the link as busy", "a remarkable improvement",
		fmt.Sprintf("errors of %.1f and %.1f packets; %.1f and %.1f %% busy", with, without, kpi.utilization().mean(), pi.utilization().mean()),
		with.over(without).under(0.75), kpi.utilization().minus(pi.utilization()).above(-0.1),
		kpi.acted("the predictor", func(r *sim.Result) bool { return slices.Contains(r.Series.Links[0]["predictor_awake"], 1) }))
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
	return table
}
