package catalog

import (
	"github.com/aqm/aqm/adaptive"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
)

func defineREM(k *spec.Keys) lawMaker {
	c := pi.REMConfig{
		Target: queue.Delay(pi.DefaultTarget), Interval: pi.DefaultREMInterval,
		Phi: pi.DefaultREMPhi, Gamma: pi.DefaultREMGamma, Alpha: pi.DefaultREMAlpha,
	}
	k.Common(&c.Target, &c.Rate, &c.ECN, &c.Seed)
	k.Number("phi", &c.Phi, "the base of the exponential")
	k.Number("gamma", &c.Gamma, "the price of one packet of mismatch")
	k.Number("alpha", &c.Alpha, "the weight of the queue's error beside the rate's")
	k.Duration("interval", &c.Interval, "how often the price is updated")
	return func() (queue.Law, error) { return pi.NewREM(c) }
}

func defineBLUE(k *spec.Keys) lawMaker {
	c := adaptive.BLUEConfig{Target: queue.Delay(adaptive.DefaultBLUETarget), Freeze: adaptive.DefaultBLUEFreeze}
	k.Common(&c.Target, &c.Rate, &c.ECN, &c.Seed)
	k.Find("target").Alias("threshold").About = "the queue above which the probability rises"
	k.Number("increment", &c.Increment, "added to the probability on an overflow, or above the target")
	k.Number("decrement", &c.Decrement, "taken off the probability when the link is idle")
	k.Duration("freeze", &c.Freeze, "the least time between two changes; about a round trip").Alias("freeze_time", "interval")
	return func() (queue.Law, error) { return adaptive.NewBLUE(c) }
}

func defineAVQ(k *spec.Keys) lawMaker {
	c := adaptive.AVQConfig{
		Target: queue.Delay(adaptive.DefaultAVQTarget), Utilization: adaptive.DefaultAVQUtilization, Alpha: adaptive.DefaultAVQAlpha,
	}
	k.Size("target", &c.Target, "the size of the virtual buffer")
	k.LinkRate(&c.Rate)
	k.ECN(&c.ECN)
	k.Number("utilization", &c.Utilization, "the share of the link that arrivals should take").Alias("gamma")
	k.Number("alpha", &c.Alpha, "how fast the virtual capacity adapts, per second")
	return func() (queue.Law, error) { return adaptive.NewAVQ(c) }
}
