package studies_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/predictor"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

const farRTT = 400 * time.Millisecond

func TestKPISteadiesALongPath(t *testing.T) {
	const informed = 2 // the spec that has the right flows and round trip
	t.Log("| Network and gains | `pi` | `kpi` asleep | `kpi` | With `announce` | Half the `flows` | Twice | Half the `rtt` | Twice |\n|---|---|---|---|---|---|---|---|---|")
	for i, n := range sampleOf([]struct {
		rate  queue.Rate
		flows int
		gains string
	}{
		{10 * queue.Mbit, 60, "target=100 a=7.6e-4 b=7.51e-4 hz=160"},
		{10 * queue.Mbit, 30, "target=100 a=5e-5 b=4.8e-5 hz=100"},
		{10 * queue.Mbit, 20, "target=100 a=2e-4 b=1.98e-4 hz=160"},
		{15 * queue.Mbit, 60, "target=200 a=1.822e-4 b=1.816e-4 hz=160"},
	}) {
		kpi := func(flows int, rtt time.Duration, more string) aqm.Spec {
			return aqm.Spec(fmt.Sprintf("kpi %s flows=%d rtt=%v %s", n.gains, flows, rtt, more))
		}
		specs := []aqm.Spec{
			aqm.Spec("pi " + n.gains), kpi(n.flows, farRTT, "wake=100000"), kpi(n.flows, farRTT, ""), kpi(n.flows, farRTT, "announce"),
			kpi(n.flows/2, farRTT, ""), kpi(n.flows*2, farRTT, ""), kpi(n.flows, farRTT/2, ""), kpi(n.flows, farRTT*2, ""),
		}
		d := sim.Dumbbell{Rate: n.rate, Flows: n.flows, RTT: farRTT, Duration: 240 * time.Second, Warmup: time.Minute, Seed: uint64(i + 1)}
		results := beside(t, d.Scenario(), specs...)
		pi, row := results[0].Links[0], fmt.Sprintf("| %v, %d flows, `%s`", n.rate, n.flows, n.gains)
		for j, r := range results {
			link := r.Links[0]
			row += fmt.Sprintf(" | %.0f ± %.0f", link.QueueMean, link.QueueStdDev)
			if j < informed {
				continue // pi, and kpi with its predictor asleep
			}
			most := pi.QueueStdDev
			if j == informed {
				most *= 0.75
			}
			assert.LessOrEqual(t, link.QueueStdDev, most, specs[j])
			assert.GreaterOrEqual(t, link.UtilizationPct, pi.UtilizationPct-0.01, specs[j])
		}
		t.Log(row + " |")
	}
}

// Gains that are far too high pin PI's queue near zero and idle the link.
func TestKPIHoldsItsTargetWherePICollapses(t *testing.T) {
	const gains = " target=50 a=5.507e-3 b=5.493e-3 hz=160 rtt=400ms"
	results := beside(t, sim.Dumbbell{Flows: 75, RTT: farRTT}.Scenario(), "pi"+gains, "kpi"+gains)
	pi, kpi := results[0].Links[0], results[1].Links[0]
	assert.Less(t, pi.UtilizationPct, 95.0)
	assert.Greater(t, kpi.UtilizationPct, 99.0)
	assert.InEpsilon(t, 50, kpi.QueueMean, 0.2)
	t.Logf("pi %.0f ± %.0f at %.0f %%, kpi %.0f ± %.0f at %.0f %%",
		pi.QueueMean, pi.QueueStdDev, pi.UtilizationPct, kpi.QueueMean, kpi.QueueStdDev, kpi.UtilizationPct)
}

func TestPredictorSteadiesOtherLaws(t *testing.T) {
	for _, spec := range []aqm.Spec{
		"pi target=100 a=5e-5 b=4.8e-5 hz=100",
		"red min=50 max=150 maxp=0.1 wq=0.002",
		"qosa min=50 max=150 maxp=0.1 wq=0.002",
		"pcpi target=100 a=1.7e-5 b=1.63e-5 hz=100",
	} {
		alone := sim.Dumbbell{Qdisc: spec, Flows: 30, Priority: 3, RTT: farRTT}.Scenario()
		over := alone.WithQdisc("")
		over.Links[0].Queue.Law = func(uint64) (queue.Law, error) {
			law, err := aqm.NewLaw(spec.Default("seed", "1"))
			if err != nil {
				return nil, err
			}
			return predictor.New(law.(queue.Probabilistic), predictor.Config{RTT: farRTT})
		}
		results := runAll(t, alone, over)
		without, with := results[0].Links[0], results[1].Links[0]
		assert.Less(t, with.QueueStdDev, without.QueueStdDev, spec)
		assert.GreaterOrEqual(t, with.UtilizationPct, without.UtilizationPct-0.01, spec)
		t.Logf("%s: deviation %.0f, and %.0f under the predictor", spec.Name(), without.QueueStdDev, with.QueueStdDev)
	}
}
