package catalog

import (
	"github.com/aqm/aqm/auto"
	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/queue"
)

func defineAuto(k *spec.Keys) planner {
	c := auto.Config{Target: queue.Delay(codel.DefaultTarget), ECN: true}
	k.TCTarget(&c.Target, "the lowest target, and a new flow's")
	k.TCDuration("ceiling", &c.Ceiling, "the highest target").Shows(auto.DefaultCeiling.String())
	k.LinkRate(&c.Rate)
	k.ECN(&c.ECN)
	flows := fair.FQConfig{NewFlowWait: newFlowWait}
	planFlows := flowKeys(k, &flows)
	return func() (Plan, error) {
		law, err := auto.New(c)
		if err != nil {
			return nil, err
		}
		flows.Overall, flows.NewLaw = law, law.NewFlow
		return planFlows()
	}
}
