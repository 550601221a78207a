package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

// Check returns the error that Run would refuse s with, if any.
func (s Scenario) Check() error {
	s, err := s.resolve()
	if err == nil {
		_, err = newNetwork(s)
	}
	return err
}

// resolve returns s with its defaults filled in, or what is wrong with it.
func (s Scenario) resolve() (Scenario, error) {
	err := check.All("sim",
		check.Range("the number of links", len(s.Links), 1, maxLinks),
		check.Range("the number of classes", len(s.Classes), 1, maxClasses),
		check.Range("the number of windows", len(s.Windows), 0, maxWindows),
		check.Range("Duration", s.Duration, time.Microsecond, maxDuration),
		check.Range("Warmup", s.Warmup, 0, s.Duration-1),
		check.Optional("Sample", s.Sample, time.Microsecond, s.Duration))
	for i, w := range s.Windows {
		err = cmp.Or(err, check.All(fmt.Sprintf("sim: window %d", i+1),
			check.Range("From", w.From, 0, s.Duration-1), check.Range("To", w.To, w.From+1, s.Duration)))
	}
	s.Links = slices.Clone(s.Links)
	for i := range s.Links {
		err = cmp.Or(err, check.All(fmt.Sprintf("sim: link %d", i+1), s.Links[i].resolve()))
	}
	if err != nil {
		return s, err
	}
	s.Classes = slices.Clone(s.Classes)
	for i := range s.Classes {
		c := &s.Classes[i]
		c.Name = cmp.Or(c.Name, fmt.Sprintf("%v%d", c.Kind, i+1))
		if err := c.resolve(s.Links); err != nil {
			return s, fmt.Errorf("sim: class %q: %w", c.Name, err)
		}
		if slices.ContainsFunc(s.Classes[:i], func(o Class) bool { return o.Name == c.Name }) {
			return s, fmt.Errorf("sim: two classes are named %q", c.Name)
		}
	}
	for i, l := range s.Links {
		shaped := func(c Class) bool { return c.From <= i && i < c.To && !c.Unshaped }
		if l.Shaper != nil && !slices.ContainsFunc(s.Classes, shaped) {
			return s, fmt.Errorf("sim: link %d has a Shaper that no class passes through", i+1)
		}
	}
	return s, check.All("sim", s.checkCost())
}

func (l *Link) resolve() error {
	if c := l.Capacity; c != nil {
		if l.Rate != 0 || slices.ContainsFunc(l.Changes, func(c Change) bool { return c.Rate != 0 }) {
			return errors.New("it follows a trace, so neither it nor a change may have a Rate")
		}
		if l.Wireless != nil {
			return errors.New("it follows a trace, so it cannot be Wireless too")
		}
		if l.Rate = c.peak; l.Rate == 0 {
			return errors.New("its trace is empty")
		}
	}
	err := cmp.Or(
		check.Range("Rate", l.Rate, queue.Bit, queue.MaxRate),
		check.Optional("ReturnRate", l.ReturnRate, queue.Bit, queue.MaxRate),
		check.Range("Delay", l.Delay, 0, maxDelay),
		check.Range("Jitter", l.Jitter, 0, maxDelay),
		check.Range("Loss", l.Loss, 0, 1),
		check.All("Wireless", l.Wireless.check()),
		check.All("Shaper", l.Shaper.check()),
		check.Range("the number of changes", len(l.Changes), 0, maxChanges),
		l.Queue.check(), check.All("Return", l.Return.check()))
	for i, c := range l.Changes {
		if bad := cmp.Or(
			check.Range("At", c.At, 0, maxDuration),
			check.Optional("Rate", c.Rate, queue.Bit, queue.MaxRate),
			check.Range("Delay", c.Delay, 0, maxDelay)); bad != nil {
			return cmp.Or(err, fmt.Errorf("change %d: %w", i+1, bad))
		}
	}
	return err
}

func (q Queue) check() error {
	if q.Law != nil && q.Qdisc != nil || q.Spec != "" && (q.Law != nil || q.Qdisc != nil) {
		return errors.New("only one of Spec, Law and Qdisc may be set")
	}
	return check.Optional("Limit", q.Limit, 1, queue.MaxPackets)
}

func (c *Class) resolve(links []Link) error {
	if err := cmp.Or(
		check.Range("Kind", uint8(c.Kind), uint8(TCP), uint8(Probe)),
		check.Range("From", c.From, 0, len(links)), check.Range("To", c.To, 0, len(links)),
		check.Range("RTT", c.RTT, 0, maxDelay), check.Range("RTTSpread", c.RTTSpread, 0, maxDelay),
		c.checkKind()); err != nil {
		return err
	}
	if c.From == 0 && c.To == 0 {
		c.To = len(links)
	}
	if c.From == c.To {
		return fmt.Errorf("it crosses no link: From and To are both %d", c.From)
	}
	least := 2*c.pathDelay(links) + c.RTTSpread
	if c.RTT = cmp.Or(c.RTT, least); c.RTT < least {
		return fmt.Errorf("RTT is %v; its links' delays and RTTSpread need at least %v", c.RTT, least)
	}
	c.fillDefaults()
	if c.Controller == nil {
		return fmt.Errorf("CC is %q; it must be one of %s", c.CC, strings.Join(Controllers(), ", "))
	}
	return cmp.Or(
		check.Range("Flows", c.Flows, 1, maxFlows),
		check.Range("Size", c.Size, c.headerSize()+1, maxSize),
		check.Range("Start", c.Start, 0, maxDuration),
		check.Range("Stagger", c.Stagger, 0, maxDuration),
		check.Optional("Stop", c.Stop, c.Start+1, maxDuration),
		check.Optional("Rate", c.Rate, queue.Bit, queue.MaxRate),
		c.On.check("On", time.Millisecond, maxDuration),
		c.Off.check("Off", time.Millisecond, maxDuration),
		c.Transfer.check("Transfer", 1, math.MaxInt32),
		c.Think.check("Think", 0, maxDuration),
		check.Range("Interval", c.Interval, time.Microsecond, maxDuration),
		check.Optional("MaxWindow", c.MaxWindow, 1, maxInFlight),
		check.Optional("InitialWindow", c.InitialWindow, 1, maxInFlight),
		check.Range("Host", c.Host, 0, maxHosts-1),
		check.Range("DSCP", c.DSCP, 0, 63),
		check.Range("Requirement", c.Requirement, 0, 1),
		c.checkChanges())
}

func (c *Class) checkChanges() error {
	for i, change := range c.Changes {
		if err := cmp.Or(check.Range("At", change.At, 0, maxDuration), check.Range("Requirement", change.Requirement, 0, 1)); err != nil {
			return fmt.Errorf("change %d: %w", i+1, err)
		}
	}
	return check.Range("the number of changes", len(c.Changes), 0, maxClassChanges)
}

func (c *Class) fillDefaults() {
	if c.Kind == Probe {
		c.Size = cmp.Or(c.Size, 64)
	}
	c.Size = cmp.Or(c.Size, 1000)
	c.Flows = cmp.Or(c.Flows, 1)
	c.Transfer = cmp.Or(c.Transfer, Pareto(12000, 1.2))
	c.Think = cmp.Or(c.Think, Exponential(time.Second))
	c.Interval = cmp.Or(c.Interval, 100*time.Millisecond)
	if c.Controller == nil {
		c.Controller = controllers[strings.ToLower(cmp.Or(c.CC, "reno"))]
	}
}

// checkKind refuses a field that the kind would silently ignore.
func (c *Class) checkKind() error {
	streams := c.Kind == TCP || c.Kind == UDP
	for _, field := range []struct {
		name         string
		set, applies bool
	}{
		{"Rate", c.Rate != 0, streams},
		{"On", c.On.family != unset, streams},
		{"Off", c.Off.family != unset, streams},
		{"Transfer", c.Transfer.family != unset, c.Kind == Web},
		{"Think", c.Think.family != unset, c.Kind == Web},
		{"Interval", c.Interval != 0, c.Kind == Probe},
		{"CC", c.CC != "" || c.Controller != nil, c.reliable()},
		{"DelayedAck", c.DelayedAck, c.reliable()},
		{"MaxWindow", c.MaxWindow != 0, c.reliable()},
		{"InitialWindow", c.InitialWindow != 0, c.reliable()},
		{"Paced", c.Paced, c.reliable()},
	} {
		if field.set && !field.applies {
			return fmt.Errorf("%s does not apply to %v traffic", field.name, c.Kind)
		}
	}
	switch {
	case c.Kind == UDP && c.Rate == 0:
		return errors.New("udp traffic needs a Rate")
	case (c.On.family == unset) != (c.Off.family == unset):
		return errors.New("set both On and Off, or neither")
	case c.CC != "" && c.Controller != nil:
		return errors.New("only one of CC and Controller may be set")
	}
	return nil
}

func (c *Class) reliable() bool { return c.Kind == TCP || c.Kind == Web }

func (c *Class) headerSize() int {
	if c.reliable() {
		return tcpHeader
	}
	return udpHeader
}

// crossed returns the links that the class crosses, in the chain's order.
func (c *Class) crossed(links []Link) []Link { return links[min(c.From, c.To):max(c.From, c.To)] }

func (c *Class) pathDelay(links []Link) time.Duration {
	var total time.Duration
	for _, l := range c.crossed(links) {
		total += l.Delay
	}
	return total
}
