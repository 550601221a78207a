package catalog

import (
	"fmt"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/internal/coin"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
)

func definePI(k *spec.Keys) lawMaker {
	c := piKeys(k)
	return func() (queue.Law, error) { return pi.New(*c) }
}

func defineCoDel(k *spec.Keys) lawMaker {
	c := &codel.Config{}
	codelKeys(k, c)
	return func() (queue.Law, error) { return codel.New(*c) }
}

func dropWhenFull(policy queue.Policy) func(*spec.Keys) planner {
	return func(k *spec.Keys) planner {
		c := queue.Config{Policy: policy}
		if policy == queue.RandomDrop {
			k.Seed(&c.Seed)
		}
		return func() (Plan, error) {
			c.Limits = k.Limits
			return c, nil
		}
	}
}

// piKeys declares the keys of the PI family.
func piKeys(k *spec.Keys) *pi.Config {
	c := &pi.Config{Target: queue.Delay(pi.DefaultTarget), Hz: pi.DefaultHz, RTT: pi.DefaultRTT}
	k.Common(&c.Target, &c.Rate, &c.ECN, &c.Seed)
	k.Number("a", &c.A, "the gain on this sample's error, per packet")
	k.Number("b", &c.B, "the gain on the last sample's error, per packet")
	k.Number("hz", &c.Hz, "samples a second")
	k.Number("max_mark", &c.MaxMark, "the probability above which ecn gives way to drops; 1 goes on marking").Shows(fmt.Sprint(coin.Overload))
	k.Count("flows", &c.Flows, "a hint: the fewest flows to expect").Shows("inferred")
	k.Duration("rtt", &c.RTT, "a hint: the longest round trip to expect")
	return c
}

// codelKeys declares tc's options for CoDel. The default for ecn is what c holds.
func codelKeys(k *spec.Keys, c *codel.Config) {
	c.Target, c.Interval = queue.Delay(codel.DefaultTarget), codel.DefaultInterval
	k.TCTarget(&c.Target, "the standing wait to allow")
	k.TCDuration("interval", &c.Interval, "how long the wait may stay above the target; about a round trip")
	k.TCDuration("ce_threshold", &c.CEThreshold, "marks ECN-capable packets that have waited longer").Shows("none").
		OrZero().Then(func() { c.CEThreshold = max(c.CEThreshold, tick.MinPeriod) })
	k.ECN(&c.ECN)
}
