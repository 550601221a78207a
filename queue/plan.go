package queue

import (
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/aqm/aqm/internal/check"
)

// MaxWeight is the highest Plan.Weight.
const MaxWeight = 1 << 16

// A Plan is the terms on which one peer uses a link. A peer is whoever
// Meta.Group names: a client, a tenant, a tunnel.
//
// A busy peer gets its Guarantee, and beside that a share by Weight of what the
// guarantees leave, up to its Cap. What it does not use goes to the others. A
// field left zero keeps the value that peers without a plan have.
type Plan struct {
	// Cap is the most that the peer sends, even on an idle link. MaxRate lifts a
	// cap that all peers have.
	Cap Rate `json:"cap"`
	// Guarantee is served before any share by weight. If the guarantees of the
	// busy peers exceed the link, they divide it in proportion.
	Guarantee Rate `json:"guarantee"`
	// Weight is the peer's share against the others', from 1 to MaxWeight.
	Weight int `json:"weight"`
	// Suspended lets the peer send nothing. A Qdisc drops its packets, queued or
	// new, as Withdrawn.
	Suspended bool `json:"suspended"`
	// Burst is how many bytes the peer may send beyond its Cap, up to MaxBytes. A
	// new peer has all of them, and earns them back while it stays under the Cap.
	// They lift only the Cap: on a busy link the peer still gets just its share.
	Burst int64 `json:"burst"`
}

// Check returns an error that names the field, if one is out of range.
func (p Plan) Check() error {
	var order error
	if p.Cap > 0 && p.Guarantee > p.Cap {
		order = fmt.Errorf("Guarantee is %v; it must be at most Cap, which is %v", p.Guarantee, p.Cap) //nolint:staticcheck // Guarantee is a field's name.
	}
	return check.All("plan",
		check.Optional("Cap", p.Cap, Bit, MaxRate),
		check.Optional("Guarantee", p.Guarantee, Bit, MaxRate),
		check.Optional("Weight", p.Weight, 1, MaxWeight),
		check.Optional("Burst", p.Burst, 1, MaxBytes),
		order)
}

// PeerStats are one peer's counters. Arrived = Sent + Dropped + Queued.
type PeerStats struct {
	Group uint32 `json:"group"`
	Plan  Plan   `json:"plan"` // as it was set; zero if there is none

	Arrived Count `json:"arrived"`
	Sent    Count `json:"sent"`
	Dropped Count `json:"dropped"`
	Queued  Count `json:"queued"`
	Marked  Count `json:"marked"` // sent with CE, whichever hop set it

	// Waited is the total time, in seconds, that the sent packets were queued.
	// Over Sent.Packets it is their mean delay.
	Waited float64 `json:"waited_s"`
	// Delay is a moving average over about the last 16 packets sent.
	Delay    time.Duration `json:"delay_ns"`
	MaxDelay time.Duration `json:"max_delay_ns"`
}

// Plans are the plans and counters of a Qdisc's peers. Unlike the Qdisc they are
// safe for concurrent use, also while a link.Link owns it, and they hold up its
// packets for no longer than it takes to copy one peer's figures. A drop callback
// must not call Set or Remove.
type Plans interface {
	// Set gives a peer a plan, in place of any that it had. The plan applies to
	// packets already queued too.
	Set(group uint32, p Plan) error
	// Remove takes away a peer's plan and counters, and returns them. Its
	// packets are then treated like those of any peer without a plan.
	Remove(group uint32) PeerStats
	// Stats returns a peer's counters, or false if it is not known. A peer is
	// known while it has a plan. Others may be forgotten once they are idle.
	Stats(group uint32) (PeerStats, bool)
	// All yields the known peers, in no order.
	All() iter.Seq[PeerStats]
}

// A Planner is a Qdisc, or the host of one, that may tell peers apart. Any
// goroutine may call its methods.
type Planner interface {
	// Plans returns the peers' plans, or nil if it does not tell peers apart.
	Plans() Plans
	// SitePlans is Plans for a level that gathers peers into sites. The
	// outermost such level has a depth of zero.
	SitePlans(depth int) Plans
}

// PlansOf returns the plans of q's peers. Q is a Qdisc or a link.Link.
func PlansOf(q any) (Plans, error) {
	if p, ok := q.(Planner); ok {
		if plans := p.Plans(); plans != nil {
			return plans, nil
		}
	}
	return nil, errors.New(`queue: this discipline does not tell peers apart; use "auto peers", or give each peer one of its own with "peers each=(...)"`)
}

// A Waker is a Qdisc that another goroutine can make ready sooner than Ready
// said, as by raising a cap. A host that sleeps until Ready needs to know.
type Waker interface {
	// OnWake sets the function that is called after such a change, on the
	// goroutine that made it. The host should then ask Ready again.
	OnWake(f func())
}
