package catalog

import (
	"cmp"
	"errors"
	"time"

	"github.com/aqm/aqm/adaptive"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
)

func defineNLRED(k *spec.Keys) lawMaker {
	c := fixedREDKeys(k)
	c.Curve = red.Quadratic{}
	return redMaker(c)
}

func defineDSRED(k *spec.Keys) lawMaker {
	c := redKeys(k)
	c.Curve, c.MaxP = red.DoubleSlope{}, 0.01
	k.Find("maxp").Shows("0.01").About = "the probability midway between min and max"
	k.Find("max").About = "the average at which the probability is 1; three times min"
	gamma := 1 - c.MaxP
	k.Number("gamma", &gamma, "the paper's mode selector, 1 - maxp").OrZero()
	return func() (queue.Law, error) {
		if k.Given("gamma") {
			if k.Given("maxp") {
				return nil, errors.New("gamma and maxp set the same thing; give one of them")
			}
			if err := check.Range("gamma", gamma, 0, 0.999999); err != nil {
				return nil, err
			}
			c.MaxP = 1 - gamma
		}
		return red.New(*c)
	}
}

func defineSRED(k *spec.Keys) lawMaker {
	c := &red.StabilizedConfig{MaxP: 0.15, Zombies: 1000}
	k.Common(&c.Target, &c.Rate, &c.ECN, &c.Seed)
	k.Find("target").About = "the length at which the probability takes its upper step; a third of the limit"
	k.Number("maxp", &c.MaxP, "the probability on the upper step, with 256 flows or more")
	k.Count("zombies", &c.Zombies, "the length of the list of recent flows")
	return func() (queue.Law, error) {
		c.Reserve = k.Limits.Reserve
		return red.NewStabilized(*c)
	}
}

func defineFeng(k *spec.Keys) lawMaker {
	c, rule := redKeys(k), &adaptive.FengConfig{Decrease: 3, Increase: 2}
	c.MaxP, c.Interval = 0.02, adaptive.FengInterval
	k.Find("maxp").Shows("0.02")
	k.Find("interval").Shows(c.Interval.String())
	k.Number("alpha", &rule.Decrease, "divides maxp when the average falls below min")
	k.Number("beta", &rule.Increase, "multiplies maxp when the average rises above max")
	return func() (_ queue.Law, err error) {
		if c.Rule, err = adaptive.NewFeng(*rule); err != nil {
			return nil, err
		}
		return red.New(*c)
	}
}

func definePSAND(k *spec.Keys) lawMaker {
	c, rule := redKeys(k), &adaptive.PSANDConfig{Coefficient: 1.75, Exponent: 1.5, Ceiling: 0.75}
	c.Spread = 1
	k.Find("min").About = "the average at which signals begin; zero"
	k.Find("max").About = "the average at which the probability is maxp; twice the target"
	k.Number("coef", &rule.Coefficient, "the factor on maxp when the average is steady at the target")
	k.Number("gamma", &rule.Exponent, "the exponent on the average's level and trend")
	k.Number("top", &rule.Ceiling, "the highest that maxp may go")
	return func() (_ queue.Law, err error) {
		if c.Rule, err = adaptive.NewPSAND(*rule); err != nil {
			return nil, err
		}
		return red.New(*c)
	}
}

func defineATRED(k *spec.Keys) lawMaker {
	c, rule, rtt := redKeys(k), &adaptive.ATREDConfig{Acceleration: 1.5, Fraction: 0.1}, 100*time.Millisecond
	c.Interval = 0
	k.Find("target").Shows("derived").About = "the standing queue to aim for; 0.26 of rtt"
	k.Find("interval").Shows("derived").About = "how often maxp adapts; four times rtt"
	k.Find("wq").About = "each arrival's weight in the average; a time constant of ten times rtt"
	k.Duration("rtt", &rtt, "a hint: the round trip to expect")
	k.Number("epsilon", &rule.Acceleration, "the acceleration factor")
	k.Number("zeta", &rule.Fraction, "the interval as a share of the settling time")
	return func() (_ queue.Law, err error) {
		if err := check.Range("rtt", rtt, tick.MinPeriod, tick.MaxPeriod/10); err != nil {
			return nil, err
		}
		if !k.Given("min") && !k.Given("max") {
			c.Target = cmp.Or(c.Target, queue.Delay(rtt*26/100))
		}
		c.Interval, c.TimeConstant = cmp.Or(c.Interval, 4*rtt), 10*rtt
		if c.Rule, err = adaptive.NewATRED(*rule); err != nil {
			return nil, err
		}
		return red.New(*c)
	}
}

func defineAPRED(k *spec.Keys) lawMaker {
	r, c := redKeys(k), &adaptive.APREDConfig{}
	r.MaxP, r.Interval = 0, time.Second
	k.Find("target").Shows("derived").About = "fixes the standing queue; otherwise a third of the round trip"
	k.Find("maxp").Shows("derived")
	k.Find("wq").About = "each arrival's weight in the average"
	k.Find("interval").Shows(r.Interval.String())
	k.Count("flows", &c.Flows, "the number of long flows").Shows("measured")
	k.Duration("rtt", &c.RTT, "the round trip; 100ms until a handshake or the host gives one").Shows("measured")
	return func() (queue.Law, error) {
		c.RED, c.Reserve = *r, k.Limits.Reserve
		return adaptive.NewAPRED(*c)
	}
}
