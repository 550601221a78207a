package cake

import (
	"math"

	"github.com/aqm/aqm/internal/sched"
)

const (
	// sparseKey is above the heap key of every flow that is not sparse.
	sparseKey = math.MaxInt64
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
// A flow that has sent less than its share is sparse, and goes first for one turn.
type turns struct {
	waiting sched.Heap // sparse flows in order of arrival, then the others by start
	busy    int        // how many flows have packets
	quantum int64

	// Virtual time counts the bytes that a host with one busy flow has been offered.
	virtual int64
	horizon int64 // the latest virtual time that any flow or host has used up
	sparse  int64 // how many sparse turns there have been
}

// join enters a flow that has got a packet of the given cost, and had none.
func (t *turns) join(f *flow, cost int64) {
	t.busy++
	f.Deficit = t.quantum
	if f.start <= t.virtual {
		if f.start = t.virtual; t.admitSparse(f, max(cost, t.quantum)) {
			t.sparse++
			t.waiting.Raise(&f.turn, sparseKey-t.sparse)
			return
		}
		f.start += cost * f.load()
	}
	t.waiting.Raise(&f.turn, -f.start)
}

// admitSparse charges a sparse turn to the flow's hosts, if they can afford it.
// Otherwise a host could take the whole link by opening a flow for each packet.
func (t *turns) admitSparse(f *flow, cost int64) bool {
	for _, h := range f.hosts {
		if h != nil && h.sparseUntil()-t.virtual > sparseBurst {
			return false
		}
	}
	for _, h := range f.hosts {
		if h != nil {
			h.setSparseUntil(max(h.sparseUntil(), t.virtual) + cost)
			t.horizon = max(t.horizon, h.sparseUntil())
		}
	}
	return true
}

// next returns the flow whose turn it is. There must be a busy one.
func (t *turns) next() *flow {
	top := t.waiting.Top
	if top.Key <= 0 {
		t.virtual = max(t.virtual, -top.Key)
	}
	return flowOf(top.Queue)
}

// charge takes a packet's cost from a flow's turn.
func (t *turns) charge(f *flow, cost int64) {
	f.Deficit -= cost
	f.start += cost * f.load()
}

// yield ends the flow's turn if that is used up. The flow must have packets.
func (t *turns) yield(f *flow) {
	if f.Deficit <= 0 {
		f.Deficit = t.quantum
		t.waiting.Remove(&f.turn)
		t.waiting.Raise(&f.turn, -f.start)
	}
}

// leave takes out a flow that has no more packets. Once none has any, all debts
// are forgiven.
func (t *turns) leave(f *flow) {
	t.waiting.Remove(&f.turn)
	t.horizon = max(t.horizon, f.start)
	if t.busy--; t.busy == 0 {
		t.virtual = t.horizon
	}
}
