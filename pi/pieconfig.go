package pi

import (
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/delay"
	"github.com/aqm/aqm/queue"
)

// The defaults of RFC 8033. They suit round trips of up to about 200 ms.
const (
	DefaultPIETarget   = 15 * time.Millisecond
	DefaultPIEInterval = 15 * time.Millisecond
	DefaultPIEMaxBurst = 150 * time.Millisecond
	DefaultPIEAlpha    = 0.125
	DefaultPIEBeta     = 1.25
	DefaultPIEMaxMark  = 0.1
	DefaultPIEFloor    = 2
)

const maxPIEGain = 1e6 // Hz; enough for round trips of a few microseconds

// PIEConfig describes a PIE law. The zero PIEConfig has the RFC's defaults; to
// switch off a gain or the burst allowance, make it tiny.
type PIEConfig struct {
	// Target (QDELAY_REF) is the wait to hold. It must be a queue.Delay.
	Target queue.Size
	// Interval (T_UPDATE) is how often the probability changes.
	Interval time.Duration
	// Alpha and Beta are the gains, in hertz, on the distance from the target and
	// on the change since the last update. tc counts them in sixteenths.
	Alpha, Beta float64
	// MaxBurst (MAX_BURST) is how long a burst into a calm queue goes unsignalled.
	MaxBurst time.Duration
	// Floor spares an arrival that finds no more than this many packets queued,
	// so that a signal does not idle the link. So does a queue of small packets
	// that come to no more than one (if Floor is 1) or two of 1500 bytes.
	Floor int

	// ECN marks ECN-capable packets while the probability is below MaxMark
	// (MAX_ECNTH).
	ECN     bool
	MaxMark float64
	// ScaleBySize makes a packet's probability proportional to its size, up to
	// 1500 bytes.
	ScaleBySize bool

	// EstimateDelay takes the delay to be Backlog.Bytes over the link's rate
	// (§5.2), for a host that cannot tell how long packets wait. The rate is
	// Rate or, if that is zero, measured from Backlog.Sent.
	EstimateDelay bool
	Rate          queue.Rate

	Seed uint64
}

func (c *PIEConfig) check() error {
	return check.All("pie",
		delay.CheckTarget(c.Target),
		check.Period("Interval", c.Interval),
		check.Range("Alpha", c.Alpha, 0, maxPIEGain),
		check.Range("Beta", c.Beta, 0, maxPIEGain),
		check.Range("MaxBurst", c.MaxBurst, 0, time.Hour),
		check.Range("Floor", c.Floor, 0, queue.MaxPackets),
		check.Range("MaxMark", c.MaxMark, 0, 1),
		check.Optional("Rate", c.Rate, queue.Bit, queue.MaxRate))
}
