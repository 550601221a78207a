package fair

import (
	"fmt"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

const (
	// DefaultQuantum is one Ethernet frame, in bytes.
	DefaultQuantum = 1514

	maxQuantum = 1 << 30
	maxBuckets = 1 << 20
)

// FQConfig describes an FQ. The zero FQConfig is plain fair queueing, in which
// only a full queue drops.
type FQConfig struct {
	// NewLaw makes the law of one flow, which is shown that flow's Backlog
	// alone. It is called with a new seed whenever another queue is needed; a
	// queue that has gone idle may pass, with its law, to another flow. NewFQ
	// returns the error of the first call. After a later one, that queue has no
	// law. All the laws must have the same Stage.
	NewLaw func(seed uint64) (queue.Law, error)

	// Overall is a law that is shown the Backlog of the whole FQ, with the Wait
	// of the packet's own flow. It is asked before the flow's law, and the
	// harsher verdict holds. One that always answers Pass is an observer, which
	// can steer the flows' laws.
	Overall queue.Law

	// Limits bound all the flows together. When they are reached, the flow
	// with the most bytes queued loses its oldest packet.
	Limits queue.Limits
	// FlowLimit bounds each flow, in packets or bytes, and always admits one
	// packet. A host that waits on Fits should set it: a bulk flow then waits at
	// its own limit and leaves room for the others.
	FlowLimit queue.Size

	// Buckets is the number of queues that flows are hashed into, as in
	// RFC 8290 and tc's "flows". If zero, each Meta.Flow has a queue to itself.
	Buckets int
	// Quantum is how many bytes a flow sends in its turn; DefaultQuantum if zero.
	Quantum int

	// LimitNewFlows keeps a flood of new flows from starving the rest, as it can
	// under RFC 8290. Flows that have sent nothing for two seconds still go first,
	// but together get only half of the link while other flows want it. At the
	// Limits they count as one flow.
	LimitNewFlows bool
	// NewFlowWait, if set, implies LimitNewFlows. Once such a flood has stood for
	// a second, its packets that have waited longer than this are dropped.
	NewFlowWait time.Duration
	// TotalBacklog shows a flow's Departure law the Backlog of the whole FQ, with the Wait of
	// the flow, unless that flow is empty. CoDel then spares a packet only where a signal could
	// idle the link or the flow, as in Linux. The spec "fq_codel" sets it.
	TotalBacklog bool

	// Peers, if not nil, shares the link between the values of Meta.Group first,
	// by their plans or else equally, and then each share between that peer's flows.
	Peers *PeerConfig

	Seed uint64 // for the hash and the laws
}

func (c FQConfig) check() error {
	return check.All("fair",
		check.Optional("Buckets", c.Buckets, 1, maxBuckets),
		check.Optional("Quantum", c.Quantum, 1, maxQuantum),
		check.Period("NewFlowWait", c.NewFlowWait),
		checkShare("FlowLimit", c.FlowLimit),
		c.Peers.check())
}

func checkShare(field string, limit queue.Size) error {
	if limit.Unit() == queue.InTime {
		return fmt.Errorf("%s is %v; it must be in packets or bytes", field, limit)
	}
	return check.Field(field, limit.CheckPositive())
}

// within reports whether a backlog has room for m under a limit of its own.
func within(limit queue.Size, packets int, bytes int64, m queue.Meta) bool {
	switch {
	case limit.Unit() == queue.Unset || packets == 0:
		return true
	case limit.Unit() == queue.InPackets:
		return float64(packets+1) <= limit.Amount()
	default:
		return float64(bytes+int64(m.Size)) <= limit.Amount()
	}
}
