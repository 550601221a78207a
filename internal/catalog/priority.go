package catalog

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/internal/units"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
)

// A rule says who bears a law's signals.
type rule uint8

const (
	capped rule = iota
	ranked
	alerted
	graded
)

func (r rule) String() string { return [...]string{"capped", "ranked", "alerted", "graded"}[r] }

// over makes a law, and then the priority list over it.
func (r rule) over(makeLaw lawMaker, c *priority.Config) (queue.Law, error) {
	law, err := makeLaw()
	if err != nil {
		return nil, err
	}
	switch weighted := queue.Weighted(law); r {
	case ranked:
		return priority.NewRanked(weighted, *c)
	case alerted:
		return priority.NewAlerted(weighted, *c)
	case graded:
		return priority.NewGraded(weighted, *c)
	default:
		return priority.NewCapped(weighted, *c)
	}
}

// A priorityList is any law that has a priority.List.
type priorityList interface {
	Status(queue.Meta) priority.Status
}

func definePriority(k *spec.Keys) lawMaker {
	var (
		r      rule
		triple bool
	)
	makeLaw := lawKey[priorityList](k, "pie")
	spec.Choice(k, "rule", &r, graded, "who bears the signals: capped, ranked, alerted or graded")
	k.Flag("triple", &triple, "gives ordinary flows three times the law's probability under rule=graded, as the thesis does")
	list := alertKeys(k)
	return func() (queue.Law, error) {
		if triple && r != graded {
			return nil, errors.New("triple needs rule=graded")
		}
		if !k.Given("floor") {
			list.Floor = 0 // the rule's own
		}
		list.KeepGain = !triple
		if list.Reserve {
			k.ListBytes += listBytes(list.Capacity)
		}
		return r.over(makeLaw, list)
	}
}

// listBytes returns roughly the size of a list: its census and the like, and its entries.
func listBytes(capacity int) float64 {
	return 1200 + 97*math.Exp2(math.Ceil(math.Log2(float64(capacity))))
}

func defineQOSR(k *spec.Keys) lawMaker {
	c, list := fixedREDKeys(k), listKeys(k, priority.NoFloor)
	return func() (queue.Law, error) { return ranked.over(redMaker(c), list) }
}

func defineQOSA(k *spec.Keys) lawMaker {
	c, list := fixedREDKeys(k), alertKeys(k)
	return func() (queue.Law, error) { return alerted.over(redMaker(c), list) }
}

func defineGQA(k *spec.Keys) lawMaker {
	c, list := fixedREDKeys(k), alertKeys(k)
	return func() (queue.Law, error) {
		list.KeepGain = c.MaxP == 0 // one that is given means what it does in the thesis
		return graded.over(redMaker(c), list)
	}
}

// gradedPI defines the graded list over a law of the PI family. Gains that are given
// mean what they do in the thesis; those that PI designs are for running alone.
func gradedPI(define func(*spec.Keys) lawMaker) func(*spec.Keys) lawMaker {
	return func(k *spec.Keys) lawMaker {
		makeLaw, list := define(k), alertKeys(k)
		return func() (queue.Law, error) {
			list.KeepGain = !k.Given("a") && !k.Given("b")
			return graded.over(makeLaw, list)
		}
	}
}

// listKeys declares the keys of the priority list.
func listKeys(k *spec.Keys, floor float64) *priority.Config {
	c := &priority.Config{
		Capacity: priority.DefaultCapacity, MaxShare: priority.DefaultMaxShare, Floor: floor, Timeout: priority.DefaultTimeout,
	}
	k.Seed(&c.Seed)
	k.Flag("reserve", &c.Reserve, "allocates the queue and the priority list up front")
	k.Number("share", &c.MaxShare, "the largest share of the flows that can have priority")
	spec.Bind(k, "floor", &c.Floor, "the part of a fair share that ordinary flows keep", func(text string) (float64, error) {
		floor, err := units.Number(text)
		if floor == 0 {
			floor = priority.NoFloor
		}
		return floor, err
	}).Shows(fmt.Sprint(max(floor, 0)))
	k.Count("entries", &c.Capacity, "the most flows that the priority list holds")
	k.Duration("timeout", &c.Timeout, "how long a silent flow stays in the list")
	names := []string{priority.ByFlow: "flow", priority.ByGroup: "group", priority.ByDSCP: "dscp"}
	k.Add("by", "what the list counts as one flow: flow, group or dscp", names[c.Key], func(text string) error {
		i := slices.Index(names, text)
		if i < 0 {
			return fmt.Errorf("%q is none of %s", text, strings.Join(names, ", "))
		}
		c.Key = priority.Key(i)
		return nil
	})
	return c
}

// alertKeys declares the keys of a priority list that raises alerts.
func alertKeys(k *spec.Keys) *priority.Config {
	c := listKeys(k, priority.DefaultFloor)
	c.Interval, c.Weight = priority.DefaultInterval, priority.DefaultWeight
	k.Duration("period", &c.Interval, "how often a flow's loss average and alert are updated")
	k.Number("w", &c.Weight, "each period's weight in a flow's loss average")
	return c
}

func defineAQA(k *spec.Keys) lawMaker {
	redConfig, list := fixedREDKeys(k), alertKeys(k)
	c := priority.AQAConfig{Step: priority.DefaultAQAStep, Decrease: priority.DefaultAQADecrease, Increase: priority.DefaultAQAIncrease}
	k.Number("step", &c.Step, "the relative change of maxp while few flows have priority")
	k.Number("decrease", &c.Decrease, "multiplies maxp while many flows have priority and the queue is short")
	k.Number("increase", &c.Increase, "is added to maxp while many flows have priority and the queue is long")
	return func() (queue.Law, error) {
		c.RED, c.List = *redConfig, *list
		return priority.NewAQA(c)
	}
}

func defineDSPI(k *spec.Keys) lawMaker {
	piConfig := piKeys(k)
	c := &priority.DoubleStatusConfig{Memory: priority.DefaultMemory, Handover: priority.DefaultHandover}
	k.Duration("memory", &c.Memory, "the time constant of the average that selects the controller")
	k.Duration("handover", &c.Handover, "how long the probability takes to pass from one controller to the other")
	return func() (queue.Law, error) {
		c.PI = *piConfig
		return priority.NewDoubleStatus(*c)
	}
}

// profileKeys declares a Profile's keys, each after the prefix.
func profileKeys(k *spec.Keys, prefix string, p *priority.Profile, packets string) {
	k.Size(prefix+"_min", &p.Min, "min for "+packets)
	k.Size(prefix+"_max", &p.Max, "max for "+packets)
	k.Number(prefix+"_maxp", &p.MaxP, "maxp for "+packets)
}

func defineWRED(k *spec.Keys) lawMaker {
	redConfig := fixedREDKeys(k)
	var c priority.WREDConfig
	profileKeys(k, "low", &c.Low, "AFx1, EF and packets that state a requirement")
	profileKeys(k, "medium", &c.Medium, "AFx2")
	profileKeys(k, "high", &c.High, "AFx3")
	return func() (queue.Law, error) {
		c.RED = *redConfig
		return priority.NewWRED(c)
	}
}

func defineRIO(k *spec.Keys) lawMaker {
	redConfig := fixedREDKeys(k)
	c := priority.RIOConfig{Window: priority.DefaultWindow}
	profileKeys(k, "in", &c.In, "packets in profile, such as AFx1")
	k.Flag("reserve", &c.Reserve, "allocates for the whole limit up front")
	k.Rate("committed", &c.Committed, "the rate guaranteed to untagged packets that state a requirement; 30% of the link")
	k.Duration("window", &c.Window, "the time over which their rate is averaged")
	return func() (queue.Law, error) {
		c.Out = *redConfig
		return priority.NewRIO(c)
	}
}
