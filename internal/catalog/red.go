package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/aqm/aqm/adaptive"
	"github.com/aqm/aqm/internal/coin"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
)

func defineRED(k *spec.Keys) lawMaker {
	c := fixedREDKeys(k)
	tc := tcREDKeys(k, c)
	return func() (queue.Law, error) {
		if err := tc.translate(k, c); err != nil {
			return nil, err
		}
		return red.New(*c)
	}
}

func redMaker(c *red.Config) lawMaker {
	return func() (queue.Law, error) { return red.New(*c) }
}

// redKeys declares the keys of the RED family.
func redKeys(k *spec.Keys) *red.Config {
	c := &red.Config{MaxP: red.DefaultMaxP, Interval: red.DefaultInterval}
	k.Common(&c.Target, &c.Rate, &c.ECN, &c.Seed)
	k.Find("target").Shows(red.DefaultTarget.String())
	k.Size("min", &c.Min, "the average at which signals begin; half the target")
	k.Size("max", &c.Max, "the average at which the probability is maxp; three times min")
	k.Number("maxp", &c.MaxP, "the probability at max")
	k.Number("wq", &c.Weight, "each arrival's weight in the average; a time constant of 1s")
	k.Duration("interval", &c.Interval, "how often a self-tuning RED adapts")
	k.Number("max_mark", &c.MaxMark, "the probability at which ecn has given way to drops, starting from half of it").Shows("none")
	gentle := true
	k.Flag("gentle", &gentle, "raises the probability to 1 between max and twice max, not at once").
		Then(func() { c.Abrupt = !gentle })
	k.Flag("wait", &c.Wait, "leaves at least 1/p packets between signals, as ns-2 does; a third as many at the same p")
	k.Flag("bysize", &c.ScaleBySize, "makes a packet's probability proportional to its size")
	var size int64
	k.Bytes("packet_size", &size, "the typical packet, by which bysize divides and idle time is counted").Shows("measured").
		Then(func() { c.PacketSize = int(min(size, math.MaxInt32)) })
	k.Flag("mark_above_max", &c.MarkAboveMax, "goes on marking above max, where ecn otherwise drops")
	return c
}

// fixedREDKeys is redKeys for a RED that has no rule to fit max_p to the load.
func fixedREDKeys(k *spec.Keys) *red.Config {
	c := redKeys(k)
	c.MaxP = 0
	k.Find("maxp").Shows("derived").About = "the probability at max; 0.1, or down to 0.01 on a fast link if the thresholds are delays"
	return c
}

func defineARED(k *spec.Keys) lawMaker {
	c, wide := redKeys(k), false
	c.Rule = adaptive.ARED{}
	k.Flag("wide", &wide, "frees maxp to range from a millionth to 1, with max_mark=0.125; on under the detector")
	return func() (queue.Law, error) {
		if wide {
			widen(c)
		}
		return red.New(*c)
	}
}

// widen gives c the Adaptive RED of ST-RED. Marks that go unheeded hold the average
// above the target, which the detector would take for a swing. RED signals twice its p_b.
func widen(c *red.Config) {
	c.Rule, c.MaxMark = adaptive.WideARED{}, cmp.Or(c.MaxMark, coin.Overload/2)
}

// withRule defines RED with a max_p rule that keeps no state.
func withRule(rule red.Rule) func(*spec.Keys) lawMaker {
	return func(k *spec.Keys) lawMaker {
		c := redKeys(k)
		c.Rule = rule
		return redMaker(c)
	}
}

// tcRED holds the options that only tc's form of red has; see tc-red(8).
type tcRED struct {
	avpkt              int64
	burst              int
	probability        float64
	bandwidth          queue.Rate
	adaptive, harddrop bool
}

func tcREDKeys(k *spec.Keys, c *red.Config) *tcRED {
	tc := &tcRED{probability: 0.02, bandwidth: 10 * queue.Mbit}
	k.Bytes("avpkt", &tc.avpkt, "the typical packet size; selects tc's form, where bare sizes are bytes").Shows("none")
	k.Count("burst", &tc.burst, "tc's form: the packets that may arrive at once without a signal")
	k.Number("probability", &tc.probability, "tc's form: maxp")
	k.Rate("bandwidth", &tc.bandwidth, "tc's form: the link's rate")
	k.Flag("adaptive", &tc.adaptive, "tc's form: adapts as ared does").Alias("adaptative")
	k.Flag("harddrop", &tc.harddrop, "tc's form: drops instead of marking above max")
	k.Flag("nodrop", &c.SpareNotECT, "tc's form: passes packets that cannot be marked")
	return tc
}

// translate gives a line in tc's form tc's meaning and defaults.
func (tc *tcRED) translate(k *spec.Keys, c *red.Config) error {
	if !k.Given("avpkt") {
		for _, name := range []string{"burst", "probability", "bandwidth", "adaptive", "harddrop", "nodrop"} {
			if k.Given(name) {
				return fmt.Errorf("%s belongs to tc's form of red, which counts bytes and needs avpkt", name)
			}
		}
		return nil
	}
	if c.SpareNotECT && !c.ECN {
		return errors.New("nodrop needs ecn")
	}
	if !k.Given("maxp") {
		c.MaxP = tc.probability
	}
	c.Rate, c.PacketSize = cmp.Or(c.Rate, tc.bandwidth), cmp.Or(c.PacketSize, int(min(tc.avpkt, math.MaxInt32)))
	c.Abrupt = c.Abrupt || !k.Given("gentle")
	if !k.Given("mark_above_max") {
		c.MarkAboveMax = !tc.harddrop
	}
	if tc.adaptive {
		c.Rule = adaptive.ARED{}
	}

	gauge := queue.NewGauge(c.Rate)
	bytes := func(s queue.Size) float64 {
		if s.Unit() == queue.InPackets {
			return s.Amount() * float64(tc.avpkt)
		}
		return gauge.Bytes(s)
	}
	low, high := bytes(c.Min), bytes(c.Max)
	switch {
	case k.Given("max"):
	case low > 0:
		high = 3 * low
	case k.Given("target"):
		high = 1.5 * bytes(c.Target)
	default:
		high = bytes(k.Limits.Limit) / 4
	}
	if !k.Given("min") {
		low = high / 3
	}
	c.Min, c.Max = queue.Bytes(int64(low)), queue.Bytes(int64(high))
	if k.Given("wq") {
		return nil
	}
	var err error
	burst := cmp.Or(float64(tc.burst), max(math.Floor((2*low+high)/(3*float64(tc.avpkt))), math.Ceil(low/float64(tc.avpkt))))
	c.Weight, err = weightForBurst(burst, low/float64(tc.avpkt))
	return err
}

// weightForBurst returns the largest weight, a power of two as in tc, with which
// a burst into an empty queue leaves the average at or below min. It solves
// inequality 3 of Floyd and Jacobson's paper.
func weightForBurst(burst, minPackets float64) (float64, error) {
	if burst >= minPackets {
		for weight := 0.5; weight > 0x1p-32; weight /= 2 {
			if burst+1-(1-math.Pow(1-weight, burst))/weight <= minPackets {
				return weight, nil
			}
		}
	}
	return 0, fmt.Errorf("no weight suits a burst of %v packets; burst must be at least min/avpkt, which is %v and must be above 1",
		burst, minPackets)
}
