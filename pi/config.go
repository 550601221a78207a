package pi

import (
	"fmt"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

// Defaults. They suit TCP over paths of 20 to 100 ms.
const (
	DefaultTarget = 15 * time.Millisecond
	DefaultRTT    = 100 * time.Millisecond
	DefaultHz     = 200
)

const (
	minHz, maxHz = 0.01, 1e6
	maxFlows     = 1e9
	maxGain      = 1
)

// Config describes a PI controller. The zero Config aims for DefaultTarget and
// derives its gains from the link's rate and its own probability.
type Config struct {
	// Target (q_ref) is the queue length to hold.
	Target queue.Size
	// A and B are the gains, per packet of error. Those left unset come from
	// Design.
	A, B float64
	// Hz is the number of samples a second.
	Hz float64

	// Flows and RTT are hints for Design: the fewest flows and the longest round
	// trip to expect. Without Flows the controller infers them from its
	// probability, since N flows that fill a link lose 2·(N/RC)² of their packets.
	Flows int
	RTT   time.Duration

	// ECN marks ECN-capable packets while the probability is at most MaxMark.
	ECN bool
	// MaxMark is the probability above which they are dropped, since a sender may
	// be ignoring its marks; a quarter by default. At 1 only a full queue drops.
	MaxMark float64

	Rate queue.Rate // the link's; if zero it is measured
	Seed uint64
}

func (c *Config) check() error {
	var order error
	if c.A != 0 && c.B > c.A {
		order = fmt.Errorf("B is %v; it must be at most A, which is %v", c.B, c.A) //nolint:staticcheck // B is a field's name.
	}
	return check.All("pi",
		check.Field("Target", c.Target.CheckPositive()),
		check.Range("A", c.A, 0, maxGain),
		check.Range("B", c.B, 0, maxGain),
		order,
		check.Range("MaxMark", c.MaxMark, 0, 1),
		check.Optional("Hz", c.Hz, minHz, maxHz),
		check.Optional("Flows", c.Flows, 1, maxFlows),
		check.Period("RTT", c.RTT),
		check.Optional("Rate", c.Rate, queue.Bit, queue.MaxRate))
}
