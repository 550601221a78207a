package catalog

import (
	"github.com/aqm/aqm/adaptive"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/internal/suggest"
	"github.com/aqm/aqm/queue"
)

func lossLaw(build func(adaptive.LossConfig) (*adaptive.LossLaw, error), gain, about, filter string) func(*spec.Keys) lawMaker {
	return func(k *spec.Keys) lawMaker {
		c := adaptive.LossConfig{
			Target: queue.Delay(adaptive.DefaultLossTarget), RTT: adaptive.DefaultLossRTT, Interval: adaptive.DefaultLossInterval,
		}
		filter := filter
		k.Common(&c.Target, &c.Rate, &c.ECN, &c.Seed)
		k.Number(gain, &c.Gain, about+"; the largest that is stable at rtt")
		k.Duration("rtt", &c.RTT, "a hint: the longest round trip to expect, with the time in queues")
		k.Duration("interval", &c.Interval, "the period over which losses are counted")
		spec.Bind(k, "filter", &filter, "the loss filter: fal or ewma", func(text string) (string, error) { return text, nil })
		return func() (law queue.Law, err error) {
			if c.Filter, err = lossFilter(filter); err != nil {
				return nil, err
			}
			return build(c)
		}
	}
}

func lossFilter(name string) (adaptive.LossFilter, error) {
	switch name {
	case "fal":
		return adaptive.NewFAL(adaptive.FALConfig{})
	case "ewma":
		return adaptive.NewEWMA(adaptive.EWMAConfig{})
	default:
		return nil, suggest.Unknown("filter", name, []string{"fal", "ewma"})
	}
}
