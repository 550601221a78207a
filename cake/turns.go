package cake

import (
	"math"

	"github.com/aqm/aqm/internal/agenda"
)

const (
	// sparseBurst is how far, in bytes, the sparse flows of one host may get ahead of
	// that host's share.
	sparseBurst = 64 << 10
)

// turns decides which of a tin's flows sends next.
//
// The paper divides a flow's quantum by its load, the number of busy flows that
// its host has. A round robin must then go round once for every few bytes of a host
// with thousands. Multiplying what a packet costs by the load gives the same
// shares, and start-time fair queueing (Goyal, Vin and Cheng) serves such costs in
// logarithmic time.
//
// A flow that runs out of packets keeps its place until its turn comes. If it has
// none then, it has sent less than its share and leaves. With its next packet it is
// sparse, and goes first for one turn.
//
// Package tree does not serve here. A flow has two hosts, where a node has one parent,
// and as in Linux every sparse flow goes first, where the tree lends new members only
// a sixteenth of the link.
type turns struct {
	waiting agenda.Agenda[*flow] // sparse flows in order of arrival, then the others by start
	quantum int64

	// Virtual time counts the bytes that a host with one busy flow has been offered.
	virtual int64
	horizon int64 // the latest virtual time that any host has had sparse turns up to
}

// placed reports whether the flow has a place.
func (f *flow) placed() bool { return f.turn != 0 }

// join gives a place to a flow that has got a packet of the given cost.
func (t *turns) join(f *flow, cost int64) {
	t.virtual++ // so that no two flows tie, and they keep their order from round to round
	f.start, f.Deficit = t.virtual, t.quantum
	f.sparse = t.admitSparse(f, max(cost, t.quantum))
	if f.sparse {
		t.waiting.Set(&f.turn, f, math.MinInt64)
		return
	}
	f.start += cost * f.load()
	t.waiting.Set(&f.turn, f, f.start)
}

// admitSparse charges a sparse turn to the flow's hosts, if they can afford it.
// Otherwise a host could take the whole link by opening a flow for each packet.
func (t *turns) admitSparse(f *flow, cost int64) bool {
	for _, h := range f.hosts {
		if h != nil && h.Value.sparseUntil-t.virtual > sparseBurst {
			return false
		}
	}
	for _, h := range f.hosts {
		if h != nil {
			h.Value.sparseUntil = max(h.Value.sparseUntil, t.virtual) + cost
			t.horizon = max(t.horizon, h.Value.sparseUntil)
		}
	}
	return true
}

// next returns the flow whose turn it is, which may have no packets. There must be one.
func (t *turns) next() *flow {
	t.virtual = max(t.virtual, t.waiting.FirstKey())
	return t.waiting.First()
}

// charge takes a packet's cost from a flow's turn.
func (t *turns) charge(f *flow, cost int64) {
	f.Deficit -= cost
	f.start += cost * f.load()
}

// yield ends a flow's turn.
func (t *turns) yield(f *flow) {
	f.Deficit = t.quantum
	f.sparse = false
	t.waiting.Set(&f.turn, f, f.start)
}

// leave takes a flow's place away. Once no flow has one, all debts are forgiven.
func (t *turns) leave(f *flow) {
	t.waiting.Remove(&f.turn)
	f.sparse = false
	if t.waiting.Len() == 0 {
		t.virtual = max(t.virtual, t.horizon)
	}
}
