package fluid

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// stepsPerRTT is how many steps make the shortest round trip. A step is never
// longer than longestStep, so that a law's own sampling is not starved.
const (
	stepsPerRTT = 64
	longestStep = 2 * time.Millisecond
)

// The limits of a scenario.
const (
	mostClasses = 100
	mostFlows   = 1e9 // of one class
	mostWindows = 100
	mostValues  = 2e7 // in all time series
	mostSteps   = 1e9 // times the number of classes and windows
	mostCalls   = 1e10
	mostWindow  = 1 << 30 // packets, of a flow or in the queue
	longestRun  = 30 * 24 * time.Hour

	// seriesPerLink and seriesPerClass are about how many time series each has.
	seriesPerLink, seriesPerClass = 16, 3
)

func newModel(s sim.Scenario) (*model, error) {
	m, err := build(s)
	if err != nil {
		return nil, fmt.Errorf("fluid: %w", err)
	}
	return m, nil
}

func build(s sim.Scenario) (*model, error) {
	err := cmp.Or(
		check.Range("the number of links", len(s.Links), 1, 1),
		check.Range("the number of classes", len(s.Classes), 1, mostClasses),
		check.Range("the number of windows", len(s.Windows), 0, mostWindows),
		check.Range("Duration", s.Duration, time.Microsecond, longestRun),
		check.Range("Warmup", s.Warmup, 0, s.Duration-1),
		check.Optional("Sample", s.Sample,
			max(1, s.Duration/time.Duration(mostValues/(seriesPerLink+seriesPerClass*len(s.Classes)))), s.Duration))
	for _, w := range s.Windows {
		err = cmp.Or(err, check.Range("a window's From", w.From, 0, s.Duration-1),
			check.Range("a window's To", w.To, w.From+1, s.Duration))
	}
	if err != nil {
		return nil, err
	}
	m := &model{step: longestStep}
	var flows uint32
	for i, config := range s.Classes {
		config.Name = cmp.Or(config.Name, fmt.Sprintf("%v%d", config.Kind, i+1))
		c, err := newClass(config, s.Links[0].Delay)
		if err == nil && i > 0 && c.Size != m.classes[0].Size {
			err = fmt.Errorf("its packets are of %d bytes; the model needs all classes' to be of one size", c.Size)
		}
		if err != nil {
			return nil, fmt.Errorf("class %q: %w", config.Name, err)
		}
		if c.Kind == sim.TCP {
			m.step = min(m.step, c.RTT/stepsPerRTT)
		}
		c.firstFlow, flows = flows, flows+uint32(c.Flows)
		m.classes = append(m.classes, c)
	}
	if m.link, err = newLink(s.Links[0], m.classes[0].Size, s.Seed); err != nil {
		return nil, err
	}
	return m, m.checkCost(s)
}

// checkCost refuses a scenario that would take more than minutes.
func (m *model) checkCost(s sim.Scenario) error {
	if most := mostSteps / float64(len(s.Classes)*(1+len(s.Windows))); float64(s.Duration/m.step) > most {
		return fmt.Errorf("the run would take %d steps of %v and the limit is %.0f; shorten it", s.Duration/m.step, m.step, most)
	}
	top := s.Links[0].Rate
	for _, c := range s.Links[0].Changes {
		top = max(top, c.Rate)
	}
	calls := float64(top) / 8 / m.link.size * s.Duration.Seconds()
	if m.link.law != nil && m.link.probed == nil && calls > mostCalls {
		return fmt.Errorf("this law must judge every packet, about %.2g, and the limit is %.0g; shorten the run", calls, mostCalls)
	}
	return nil
}

// A feature is something that a scenario may ask for and the model lacks.
type feature struct {
	name  string
	asked bool
}

func refuse(features ...feature) error {
	for _, f := range features {
		if f.asked {
			return fmt.Errorf("the model has no %s; simulate packets for that", f.name)
		}
	}
	return nil
}

func newClass(c sim.Class, delay time.Duration) (class, error) {
	c.Flows, c.Size, c.RTT = cmp.Or(c.Flows, 1), cmp.Or(c.Size, 1000), cmp.Or(c.RTT, 2*delay+c.RTTSpread)
	cc := strings.ToLower(cmp.Or(c.CC, "reno"))
	var never sim.Dist[time.Duration]
	err := cmp.Or(
		refuse(
			feature{c.Kind.String() + " traffic", c.Kind != sim.TCP && c.Kind != sim.UDP},
			feature{"congestion control but reno and surathkal", cc != "reno" && cc != "surathkal" || c.Controller != nil},
			feature{"reverse traffic", c.From != 0 || c.To != 0 && c.To != 1},
			feature{"flows that pause", c.On != never || c.Off != never},
			feature{"TCP flows of limited rate or window", c.Kind == sim.TCP && c.Rate != 0 || c.MaxWindow != 0},
			feature{"delayed acknowledgements", c.DelayedAck},
			feature{"loss requirements", c.Requirement != 0 || len(c.Changes) > 0},
			feature{"single flows to trace", c.Trace}),
		check.Range("Flows", c.Flows, 1, mostFlows),
		check.Range("Size", c.Size, headerSize(c.Kind)+1, 65535),
		check.Range("Start", c.Start, 0, longestRun),
		check.Range("Stagger", c.Stagger, 0, longestRun),
		check.Optional("Stop", c.Stop, c.Start+1, longestRun),
		check.Range("DSCP", c.DSCP, 0, 63))
	if c.Kind == sim.UDP {
		err = cmp.Or(err, check.Range("Rate", c.Rate, queue.Bit, queue.MaxRate))
	} else {
		err = cmp.Or(err, check.Range("RTT", c.RTT, time.Microsecond, time.Minute))
	}
	meta := queue.Meta{Size: uint32(c.Size)}.WithDSCP(c.DSCP).WithGroup(c.Group)
	if c.ECN {
		meta.ECN = ecn.ECT0
	}
	return class{Class: c, meta: meta, surathkal: cc == "surathkal", window: initialWindow, starting: 1}, err
}

// headerSize returns the bytes of IPv4 and transport header, as package sim counts them.
func headerSize(k sim.Kind) int {
	if k == sim.UDP {
		return 28
	}
	return 40
}

func newLink(c sim.Link, size int, seed uint64) (link, error) {
	err := cmp.Or(refuse(
		feature{"random loss", c.Loss != 0},
		feature{"wireless link", c.Wireless != nil},
		feature{"jitter", c.Jitter != 0},
		feature{"capacity trace", c.Capacity != nil},
		feature{"shaper", c.Shaper != nil},
		feature{"queue on the way back", c.ReturnRate != 0 || c.Return.Spec != "" || c.Return.Limit != 0 ||
			c.Return.Law != nil || c.Return.Qdisc != nil},
		feature{"qdisc but a law over one queue", c.Queue.Qdisc != nil}),
		check.Range("Rate", c.Rate, queue.Bit, queue.MaxRate))
	for _, change := range c.Changes {
		err = cmp.Or(err, refuse(feature{"changes of delay", change.Delay != 0}),
			check.Optional("a change's Rate", change.Rate, queue.Bit, queue.MaxRate))
	}
	if err != nil {
		return link{}, err
	}
	l := link{size: float64(size), random: rng.New(seed<<1 | 1), changes: slices.Clone(c.Changes)}
	slices.SortStableFunc(l.changes, func(a, b sim.Change) int { return cmp.Compare(a.At, b.At) })
	config, err := configure(c.Queue, l.random.Uint64()>>11|1)
	if err != nil {
		return link{}, err
	}
	if _, err := queue.NewLedger[struct{}](config.Limits); err != nil {
		return link{}, err
	}
	l.law, l.limits, l.probed = config.Law, config.Limits, probeable(config.Law)
	l.departure = l.law != nil && l.law.Stage() == queue.Departure
	l.observer, _ = queue.As[queue.RTTObserver](l.law)
	l.setRate(c.Rate)
	return l, nil
}

func configure(q sim.Queue, seed uint64) (queue.Config, error) {
	if q.Law != nil {
		if q.Spec != "" {
			return queue.Config{}, errors.New("only one of Spec and Law may be set")
		}
		law, err := q.Law(seed)
		return queue.Config{Law: law, Limits: queue.Limits{Limit: queue.Packets(float64(cmp.Or(q.Limit, queue.DefaultLimit)))}}, err
	}
	// The spec is tried as it was written, so that an error quotes nothing else.
	if _, err := aqm.NewConfig(q.Spec); err != nil && q.Spec == "" {
		return queue.Config{}, fmt.Errorf("name a discipline with one queue, such as pi or red: %w", err)
	} else if err != nil {
		return queue.Config{}, err
	}
	spec := q.Spec.Default("seed", strconv.FormatUint(seed, 10))
	spec = aqm.Spec(catalog.OnLink(string(spec), q.Limit, q.ECN))
	return aqm.NewConfig(spec)
}
