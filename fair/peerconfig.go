package fair

import (
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// PeerConfig describes how an FQ or a PerPeer treats its peers. A [queue.Plan] sets
// one apart.
type PeerConfig struct {
	// Rate, if not nil, returns the most that a peer may send, or zero for no
	// cap, in place of Default.Cap. It is asked as each packet leaves and while
	// its cap holds a peer back, so its answer may change. It must not call the
	// Qdisc.
	// In an inner level, a raised answer is noticed only when the old wait ends.
	//
	// Deprecated: Give all peers a cap with Default.Cap, and one peer its own with
	// [queue.Plans.Set], which takes effect at once.
	Rate func(group uint32) queue.Rate
	// Limit bounds each peer as FQConfig.FlowLimit does each flow.
	Limit queue.Size
	// Default is the plan of a peer that has none, and fills in the zero fields of
	// the others. Its Suspended is ignored.
	Default queue.Plan
	// IgnoreDSCP treats voice (EF and VOICE-ADMIT) like any other traffic.
	// Otherwise a peer's voice goes at once as long as the peer keeps to its plan.
	IgnoreDSCP bool
}

func (c *PeerConfig) check() error {
	if c == nil {
		return nil
	}
	if err := checkShare("Peers.Limit", c.Limit); err != nil {
		return err
	}
	return check.All("Peers.Default", c.Default.Check())
}

// terms returns them with no limit on new peers.
func (c *PeerConfig) terms(salt uint64) sched.Terms {
	return sched.Terms{Default: c.Default, Rate: c.Rate, IgnoreDSCP: c.IgnoreDSCP, Salt: salt}
}
