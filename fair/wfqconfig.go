package fair

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

const (
	maxClasses = 256
	maxWeight  = 1 << 20
	codepoints = 64

	// A strict class with no cap takes at most strictShare of a busy link, after
	// a burst of strictBurst bytes.
	strictShare = 0.3
	strictBurst = 10 * DefaultQuantum
)

// WFQConfig describes a WFQ.
type WFQConfig struct {
	// Classes has 1 to 256 members. A packet goes to the class that names its
	// group, or else to the one that names its DSCP, or else to the first that
	// names nothing, or else to the last.
	Classes []Class
	// Limits bound all the classes together. When they are reached, the class
	// with the most bytes queued for its weight loses its oldest packet.
	Limits queue.Limits
	// Quantum is how many bytes the lightest class sends in its turn;
	// DefaultQuantum if zero.
	Quantum int
}

// A Class is one queue of a WFQ.
type Class struct {
	// DSCPs and Groups are the values of Meta.DSCP and Meta.Group that select
	// the class. A host with a classifier of its own sets the group.
	DSCPs  []uint8
	Groups []uint32

	// Weight is the class's share of a busy link against the others'; 1 if zero.
	Weight int
	// Law manages the class's queue, and must serve no other. If it is nil, only
	// a full queue drops.
	Law queue.Law
	// Qdisc, if not nil, is an empty queue.Qdisc[T] that holds the class's packets, in
	// place of a Law and a Limit. The WFQ takes it over. It keeps its own limits,
	// and is not told the link's rate.
	Qdisc any
	// Limit bounds this class alone.
	Limit queue.Size

	// Strict serves the class before the others, as expedited forwarding needs
	// (RFC 3246). One class may be strict, and it has no Weight.
	Strict bool
	// Cap is the most that the strict class sends, even on an idle link. With no
	// Cap it may fill an idle link, but takes at most 30 % of a busy one.
	Cap queue.Rate
}

func (c *WFQConfig) check() error {
	errs := []error{
		check.Range("the number of Classes", len(c.Classes), 1, maxClasses),
		check.Optional("Quantum", c.Quantum, 1, maxQuantum),
	}
	strict := slices.IndexFunc(c.Classes, func(class Class) bool { return class.Strict })
	for i := range c.Classes {
		errs = append(errs, check.All(fmt.Sprintf("Classes[%d]", i), c.Classes[i].check(i == strict)))
		if slices.ContainsFunc(c.Classes[:min(i, maxClasses)], func(other Class) bool { return sameQdisc(c.Classes[i].Qdisc, other.Qdisc) }) {
			errs = append(errs, check.All(fmt.Sprintf("Classes[%d]", i), errShared))
		}
	}
	return check.All("wfq", errs...)
}

// mostReserved returns the most packets that one class reserves for, given what
// the shared limit asks.
func (c *WFQConfig) mostReserved(most int) int {
	for _, class := range c.Classes {
		limits := c.Limits
		limits.Limit = cmp.Or(class.Limit, limits.Limit)
		if ledger, err := queue.NewLedger[struct{}](limits); err == nil {
			most = max(most, ledger.Reserved())
		}
	}
	return most
}

func (c *Class) check(mayBeStrict bool) error {
	switch {
	case c.Strict && !mayBeStrict:
		return errors.New("only one class may be Strict")
	case c.Strict && c.Weight != 0:
		return fmt.Errorf("a Strict class has no Weight, but it is %d", c.Weight)
	case c.Qdisc != nil && (c.Law != nil || c.Limit.Unit() != queue.Unset):
		return errors.New("a class with a Qdisc has no Law or Limit; give those to the Qdisc")
	case !c.Strict && c.Cap != 0:
		return fmt.Errorf("only a Strict class has a Cap, but it is %v", c.Cap)
	}
	return cmp.Or(
		check.Optional("Weight", c.Weight, 1, maxWeight),
		check.Optional("Cap", c.Cap, queue.Bit, queue.MaxRate),
		check.Field("Limit", c.Limit.CheckPositive()))
}

// A classifier gives the index of a packet's class.
type classifier struct {
	byDSCP  [codepoints]uint8
	byGroup map[uint32]uint8
}

func newClassifier(classes []Class) (classifier, error) {
	var c classifier
	rest := slices.IndexFunc(classes, func(class Class) bool { return len(class.DSCPs)+len(class.Groups) == 0 })
	if rest < 0 {
		rest = len(classes) - 1
	}
	for dscp := range c.byDSCP {
		c.byDSCP[dscp] = uint8(rest)
	}
	var named [codepoints]bool
	for i, class := range classes {
		for _, dscp := range class.DSCPs {
			if err := check.Range("a DSCP", dscp, 0, codepoints-1); err != nil {
				return c, err
			}
			if named[dscp] {
				return c, fmt.Errorf("DSCP %d is named twice", dscp)
			}
			c.byDSCP[dscp], named[dscp] = uint8(i), true
		}
		for _, group := range class.Groups {
			if _, twice := c.byGroup[group]; twice {
				return c, fmt.Errorf("group %d is named twice", group)
			}
			if c.byGroup == nil {
				c.byGroup = map[uint32]uint8{}
			}
			c.byGroup[group] = uint8(i)
		}
	}
	return c, nil
}

func (c *classifier) index(m queue.Meta) uint8 {
	if c.byGroup != nil {
		if i, ok := c.byGroup[m.Group()]; ok {
			return i
		}
	}
	return c.byDSCP[m.DSCP()%codepoints]
}
