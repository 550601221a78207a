package admit

import (
	"math"
	"time"
)

const (
	// rememberedTenants is how many tenants are kept at least, and half the most.
	rememberedTenants = 8192

	// The rest are slot times, in units of pace.unit.
	//
	// A tenant may get ahead of the others by credit before its past use is forgotten.
	credit = 16
	// A tenant is large if it asked for largeDemand while the slots could have served
	// demandMemory.
	largeDemand, demandMemory = 20, 2000
)

// The groups of tenants. With nothing but equal shares, thousands who each ask once
// in a while would leave no slot for one that asks steadily. So the small tenants
// together have smallShares shares of the slots' time, and the large ones have one.
const (
	small, large = 0, 1
	smallShares  = 3
)

// A tenant is what a Gate remembers of one. Without Fair, all requests have the same.
type tenant struct {
	cost   cost
	demand float64       // slot time, fading
	asked  time.Duration // when it last did
	group  int
	tag    float64 // slot time used, on its group's virtual clock
	flows  [priorities]*flow
}

// tenants accounts for the slots' time, as start-time fair queueing does (Goyal, Vin
// and Cheng). The virtual clock lags by the credit, so that a tenant's use counts
// against it even if it never has two requests waiting.
type tenants struct {
	pace *pace
	// Those that were seen last. They pass from recent to older, and are then forgotten.
	recent, older map[uint32]*tenant
	everyone      tenant     // without Fair
	clocks        [2]float64 // by group
}

// find returns a tenant. One that is not known starts from everyone's cost.
func (ts *tenants) find(id uint32) *tenant {
	t := ts.recent[id]
	if t != nil {
		return t
	}
	t = ts.older[id]
	if t == nil {
		t = &tenant{cost: ts.pace.prior()}
	}
	if ts.recent == nil || len(ts.recent) >= rememberedTenants {
		ts.recent, ts.older = map[uint32]*tenant{}, ts.recent
	}
	ts.recent[id] = t
	return t
}

// ask notes that a tenant wants a slot, and puts it in its group.
func (ts *tenants) ask(now time.Duration, t *tenant, concurrency int) {
	unit := ts.pace.unit()
	t.demand *= math.Exp(-float64(now-t.asked) * float64(concurrency) / unit / demandMemory)
	t.demand += t.cost.mean
	t.asked = now
	ahead := max(t.tag-ts.clocks[t.group], 0)
	t.group = small
	if t.demand >= largeDemand*unit {
		t.group = large
	}
	t.tag = ts.clocks[t.group] + ahead
}

// start charges a request that gets a slot with the time that it is expected to run.
func (ts *tenants) start(r *request) {
	t := r.tenant
	ts.clocks[t.group] = max(ts.clocks[t.group], t.tag-credit*ts.pace.unit())
	r.charged = max(t.cost.mean, 1)
	t.tag = max(t.tag, ts.clocks[t.group]) + r.charged
}

// finish corrects that charge. One very long request costs no more than twice the credit.
func (ts *tenants) finish(r *request, held time.Duration) {
	t := r.tenant
	t.tag = min(t.tag+float64(held)-r.charged, ts.clocks[t.group]+2*credit*ts.pace.unit())
}
