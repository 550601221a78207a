package catalog

import (
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm/adaptive"
	"github.com/aqm/aqm/internal/coin"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
	"github.com/aqm/aqm/statistical"
)

func defineSTRED(k *spec.Keys) lawMaker {
	c := redKeys(k)
	// Marks that go unheeded hold the average above the target, which the
	// detector would take for a swing. RED signals twice its p_b.
	c.Rule, c.MaxMark = adaptive.WideARED{}, coin.Overload/2
	k.Find("max_mark").Shows(fmt.Sprint(c.MaxMark))
	return withDetector(k, &c.Target, func() (statistical.Scalable, error) { return red.New(*c) })
}

func defineSTPI(k *spec.Keys) lawMaker {
	c := piKeys(k)
	return withDetector(k, &c.Target, func() (statistical.Scalable, error) { return pi.New(*c) })
}

// withDetector declares the variance detector's keys and puts it over a law.
func withDetector(k *spec.Keys, target *queue.Size, makeLaw func() (statistical.Scalable, error)) lawMaker {
	c := &statistical.Config{Detector: statistical.DetectorConfig{Range: 0.7}, Floor: queue.Packets(5)}
	k.Find("target").About = "the standing queue to start from"
	k.Number("gamma", &c.Detector.Range, "the swing, as a share of the target, above which the target grows")
	k.Number("calm", &c.Detector.Calm, "the swing below which it shrinks, which is h_s times the root of 3; 4/7 of gamma")
	k.Duration("tau", &c.TimeConstant, "the memory of the variance; the loop's time constant")
	k.Size("floor", &c.Floor, "the lowest target")
	k.Size("ceiling", &c.Ceiling, "the highest target; half the limit")
	k.Size("budget", &c.Budget, "the target grows past this only while over 5% of the link is unused; 45ms if the spec gives no size")
	k.LinkRate(&c.Rate)
	return func() (queue.Law, error) {
		// Under a few flows the detector asks for a queue as long as the round
		// trip, which is not what a user of the bare name expects. To spell out the
		// default target is to give none.
		ownTarget := k.Given("target") && *target != queue.Delay(red.DefaultTarget)
		if !ownTarget && !slices.ContainsFunc([]string{"min", "max", "ceiling", "budget"}, k.Given) {
			c.Budget, c.Lean = queue.Delay(45*time.Millisecond), true
		}
		law, err := makeLaw()
		if err != nil {
			return nil, err
		}
		return statistical.New(law, *c)
	}
}
