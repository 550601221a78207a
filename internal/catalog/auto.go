package catalog

import (
	"github.com/aqm/aqm/auto"
	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/preset"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/queue"
)

func defineAuto(k *spec.Keys) planner {
	c := auto.Config{Target: queue.Delay(codel.DefaultTarget), ECN: true}
	k.TCTarget(&c.Target, "the lowest target")
	k.TCDuration("ceiling", &c.Ceiling, "the highest target").Shows(auto.DefaultCeiling.String())
	k.LinkRate(&c.Rate)
	k.ECN(&c.ECN)
	k.Limits = preset.Limits
	k.Bytes("memory_limit", &k.Limits.ByteLimit, "the most bytes that the queue holds; none if only limit is given")
	flows := fair.FQConfig{NewFlowWait: preset.NewFlowWait}
	planFlows := flowKeys(k, &flows)
	return func() (Plan, error) {
		law, err := auto.New(c)
		if err != nil {
			return nil, err
		}
		switch {
		case k.Given("limit") && !k.Given("memory_limit"):
			k.Limits.ByteLimit = 0
		case k.Limits.Reserve && !k.Given("limit"): // or it would take tens of megabytes at once
			k.Limits.Limit = queue.Packets(queue.DefaultLimit)
		}
		flows.Overall, flows.NewLaw = law, law.NewFlow
		return planFlows()
	}
}
