package priority

import (
	"cmp"
	"errors"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// The defaults of Config.
const (
	DefaultCapacity = 1024
	DefaultMaxShare = 0.3
	DefaultFloor    = 0.6
	DefaultInterval = 200 * time.Millisecond
	DefaultWeight   = 0.02
	DefaultTimeout  = 5 * time.Second
)

// MaxCapacity is the longest List that can be asked for.
const MaxCapacity = 1 << 20

// minTimeout keeps the count of timeouts, in 32 bits, from wrapping for 13 years.
const minTimeout = 100 * time.Millisecond

// NoFloor is the Config.Floor that lets listed flows take the whole link.
const NoFloor = -1

// A Key says what a List counts as one flow.
type Key uint8

// The keys. The last two list aggregates, as a DiffServ core router would (§8.2).
const (
	ByFlow  Key = iota // Meta.Flow
	ByGroup            // Meta.Group
	ByDSCP             // Meta.DSCP
)

// Config describes a priority List.
type Config struct {
	// Scale gives the loss that each rank can bear.
	Scale Scale
	// Key says what counts as one flow.
	Key Key
	// Capacity is the most flows that can be listed. Rounded up to a power of
	// two, they cost 96 bytes each.
	Capacity int
	// Reserve allocates the list up front. Otherwise that waits for the first
	// packet to state a requirement.
	Reserve bool

	// MaxShare (r_pmax) is the largest share of the active flows that can be
	// listed, though one flow always can. The others are served as ordinary.
	MaxShare float64
	// Floor is the part of a fair share that ordinary flows keep, on average.
	// While listed flows take more than that leaves, they are served as
	// ordinary too. [Capped] comes to that by degrees.
	// The thesis has only MaxShare, which does not stop a few flows from taking the link.
	Floor float64

	// Interval is how often a flow's loss average and alert are updated.
	Interval time.Duration
	// Weight (w) is the weight of one interval in the loss average. By default
	// the average spans ten seconds, and a flow that asks for 1 % and loses 5 %
	// raises its alert in two.
	// The thesis's weight would take minutes.
	Weight float64
	// Timeout is how long a silent flow stays listed: at least this long, and
	// at most twice. It is rounded up to whole intervals.
	Timeout time.Duration

	// KeepGain makes [Graded] multiply the probability by 1/(1+alert), not three
	// times that, so that a law designed to run alone keeps its loop gain.
	KeepGain bool

	// Seed salts the hash of the flows.
	Seed uint64
}

func (c Config) check(law queue.Probabilistic) error {
	var lawErr, floorErr error
	if law == nil {
		lawErr = errors.New("the list needs a law")
	}
	if c.Floor != NoFloor {
		floorErr = check.Range("Floor", c.Floor, 0, 1)
	}
	return check.All("priority", lawErr, floorErr, c.Scale.check(),
		check.Range("Key", c.Key, ByFlow, ByDSCP),
		check.Optional("Capacity", c.Capacity, 1, MaxCapacity),
		check.Range("MaxShare", c.MaxShare, 0, 1),
		check.Period("Interval", c.Interval),
		check.Range("Weight", c.Weight, 0, 1),
		check.Optional("Timeout", c.Timeout, minTimeout, tick.MaxPeriod))
}

func (c Config) withDefaults() Config {
	c.Scale = c.Scale.orDefault()
	c.Capacity = cmp.Or(c.Capacity, DefaultCapacity)
	c.MaxShare = cmp.Or(c.MaxShare, DefaultMaxShare)
	c.Floor = max(0, cmp.Or(c.Floor, DefaultFloor))
	c.Interval = cmp.Or(c.Interval, DefaultInterval)
	c.Weight = cmp.Or(c.Weight, DefaultWeight)
	c.Timeout = (cmp.Or(c.Timeout, DefaultTimeout) + c.Interval - 1).Truncate(c.Interval)
	return c
}
