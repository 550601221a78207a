package catalog

import (
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/statistical"
)

func defineDetector(k *spec.Keys) lawMaker {
	return withDetector(k, lawKey[*statistical.Law](k, "pi", spec.Setting{Name: "wide", Text: "on"}))
}

func defineSTRED(k *spec.Keys) lawMaker {
	c := redKeys(k)
	widen(c)
	k.Find("max_mark").Shows(fmt.Sprint(c.MaxMark))
	return withDetector(k, redMaker(c))
}

func defineSTPI(k *spec.Keys) lawMaker { return withDetector(k, definePI(k)) }

// withDetector declares the variance detector's keys and puts it over a law.
func withDetector(k *spec.Keys, makeLaw lawMaker) lawMaker {
	c := &statistical.Config{Detector: statistical.DetectorConfig{Range: 0.7}}
	k.Find("target").About = "the standing queue to start from"
	k.Number("gamma", &c.Detector.Range, "the swing, as a share of the target, above which the target grows")
	k.Number("calm", &c.Detector.Calm, "the swing below which it shrinks, which is h_s times the root of 3; 4/7 of gamma")
	k.Duration("tau", &c.TimeConstant, "the memory of the variance; the loop's time constant")
	k.Size("floor", &c.Floor, "the lowest target; 5 packets, or 1 for a law that reads the wait")
	k.Size("ceiling", &c.Ceiling, "the highest target; half the limit")
	k.Size("budget", &c.Budget, "the target grows past this only while over 5% of the link is unused; 45ms if the spec gives no size")
	k.LinkRate(&c.Rate)
	return func() (queue.Law, error) {
		law, err := makeLaw()
		if err != nil {
			return nil, err
		}
		// Under a few flows the detector asks for a queue as long as the round
		// trip, which is not what a user of the bare name expects.
		if !k.Given("ceiling") && !k.Given("budget") && !givesSize(k) {
			c.Budget, c.Lean = queue.Delay(45*time.Millisecond), true
		}
		return statistical.Over(law, *c)
	}
}

// givesSize reports whether the spec sets the queue of the law at the bottom. To
// spell out the default target is to give none.
func givesSize(k *spec.Keys) bool {
	for k.Beneath != nil {
		k = k.Beneath
	}
	ownTarget := slices.ContainsFunc(k.Settings, func(s spec.Setting) bool {
		size, _ := queue.ParseSize(s.Text)
		return s.Name == "target" && size.String() != k.Find("target").Fallback
	})
	return ownTarget || k.Given("min") || k.Given("max")
}
