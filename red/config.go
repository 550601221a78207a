package red

import (
	"cmp"
	"fmt"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

// Defaults. They suit TCP over paths of 20 to 100 ms.
const (
	DefaultTarget   = 15 * time.Millisecond
	DefaultMaxP     = 0.1
	DefaultInterval = 500 * time.Millisecond
)

// Config describes a RED law. The zero Config is gentle RED that aims for
// DefaultTarget and derives the rest from the link's rate.
type Config struct {
	// Target lies midway between the thresholds, and sets those left unset.
	Target queue.Size
	// Min (min_th) and Max (max_th) are the average lengths at which signals
	// begin and reach MaxP. Left unset, Max is three times Min. The queue is
	// counted in packets if they are, and otherwise in bytes.
	Min, Max queue.Size
	// Spread is the distance from Target to each threshold that is derived from
	// it, as a fraction of Target; 0.5 by default.
	Spread float64
	// MaxP (max_p) is the probability at Max, or where a Rule starts from. It is
	// DefaultMaxP if zero, except with thresholds that come from a delay: then it
	// is one over the packets between them, from 0.01 to 0.1.
	MaxP float64
	// Weight (w_q) is each arrival's share of the average. By default it gives
	// the average the TimeConstant, which is one second if unset.
	Weight       float64
	TimeConstant time.Duration

	// Curve shapes the probability between the thresholds; nil is a line.
	Curve Curve
	// Rule adapts MaxP once every Interval; nil leaves it fixed.
	Rule     Rule
	Interval time.Duration

	// Abrupt signals every packet once the average passes Max. By default the
	// probability climbs gently, to reach 1 at twice Max.
	Abrupt bool
	// Wait leaves at least 1/p_b packets between signals, and at most twice that,
	// as ns-2 does by default. The same p_b then signals a third as many.
	Wait bool
	// ScaleBySize makes a packet's probability proportional to its size. RFC
	// 7141 advises against it.
	ScaleBySize bool
	// PacketSize is the size in bytes of a typical packet, for ScaleBySize and
	// for the decay over idle time. If zero it is measured.
	PacketSize int

	// ECN marks ECN-capable packets while the average is below Max.
	ECN bool
	// MaxMark, if set, is the p_b from which they are dropped even below Max,
	// since senders whose windows can shrink no further ignore marks. Drops
	// replace marks gradually from half of it; a step would make the queue swing.
	MaxMark float64
	// MarkAboveMax goes on marking above Max, as tc does without harddrop.
	MarkAboveMax bool
	// SpareNotECT passes a packet that would have been marked were it
	// ECN-capable, as tc does with nodrop.
	SpareNotECT bool

	Rate queue.Rate // the link's; if zero it is measured
	Seed uint64
}

func (c *Config) check() error {
	return check.All("red",
		check.Field("Target", c.Target.CheckPositive()),
		check.Field("Min", c.Min.Check()),
		check.Field("Max", c.Max.CheckPositive()),
		c.checkOrder(),
		check.Optional("MaxP", c.MaxP, minMaxP, 1),
		check.Optional("Weight", c.Weight, minWeight, 1),
		check.Range("MaxMark", c.MaxMark, 0, 1),
		check.Optional("Spread", c.Spread, 0.01, 1),
		check.Period("TimeConstant", c.TimeConstant),
		check.Period("Interval", c.Interval),
		check.Optional("PacketSize", c.PacketSize, 1, 1<<20),
		check.Optional("Rate", c.Rate, queue.Bit, queue.MaxRate))
}

// derivesMaxP reports whether max_p follows the link, as the thresholds then do.
func (c *Config) derivesMaxP() bool {
	return c.MaxP == 0 && cmp.Or(c.Min, c.Max, c.Target, queue.Delay(DefaultTarget)).Unit() == queue.InTime
}

// checkOrder refuses thresholds in the wrong order. Sizes in different units can
// be compared only once the link is known; see thresholds.
func (c *Config) checkOrder() error {
	below := func(lowName string, low queue.Size, highName string, high queue.Size) error {
		if low.Unit() == queue.Unset || low.Unit() != high.Unit() || low.Amount() < high.Amount() {
			return nil
		}
		return fmt.Errorf("%s is %v; it must be below %s, which is %v", lowName, low, highName, high)
	}
	switch {
	case c.Min.Unit() == queue.Unset:
		return below("Target", c.Target, "Max", c.Max)
	case c.Max.Unit() == queue.Unset:
		return below("Min", c.Min, "Target", c.Target)
	default:
		return below("Min", c.Min, "Max", c.Max)
	}
}

// A Curve gives the probability between the thresholds.
type Curve interface {
	// Probability returns p_b for an average that is the fraction x, 0 to 1, of
	// the way from Min to Max. It is sampled at 129 points, joined by lines.
	Probability(x, maxP float64) float64
}

// A Rule adapts max_p. Package adaptive has several.
type Rule interface {
	// MaxP returns max_p for the next interval. Intervals in which no packet
	// arrives are skipped.
	MaxP(s Status) float64
}

// Status is what a Rule sees at the end of an interval. Lengths are in packets.
type Status struct {
	Params
	Average  float64 // avg
	Previous float64 // avg at the end of the interval before; zero at first
	Target   float64 // Config.Target if set, or else midway between the thresholds
}
