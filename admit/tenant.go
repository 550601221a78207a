package admit

import (
	"math"
	"time"
)

const (
	// rememberedTenants is how many tenants are kept at least, and half the most.
	rememberedTenants = 2048
	// meanSize is the size that a request of average cost has in a line, and
	// sizeRange is how many times larger or smaller another's may be.
	meanSize, sizeRange = 1000, 250

	// A tenant is large if it asked for the time of largeDemand average requests while
	// the slots could have served demandMemory of them.
	largeDemand, demandMemory = 20, 2000
	// With no more tenants than this, each has a useful share, and none counts as small.
	fewTenants = 32
	// smallShares is how many shares of the slots the small tenants have together, where
	// the large ones have one.
	smallShares = 3
)

// A tenant is what a Gate remembers of one under Fair.
type tenant struct {
	cost   cost
	demand float64       // in average requests, fading with time
	asked  time.Duration // when it last did
}

// tenants holds those that were seen last. They pass from recent to older, and are
// then forgotten.
type tenants struct{ recent, older map[uint32]tenant }

func (ts *tenants) get(id uint32) tenant {
	if t, known := ts.recent[id]; known {
		return t
	}
	return ts.older[id]
}

func (ts *tenants) put(id uint32, t tenant) {
	if ts.recent == nil || len(ts.recent) >= rememberedTenants {
		ts.recent, ts.older = map[uint32]tenant{}, ts.recent
	}
	ts.recent[id] = t
}

// costOf returns a tenant's cost. One that is not known starts from everyone's.
func (p *pace) costOf(id uint32) cost {
	if c := p.tenants.get(id).cost; c.samples > 0 {
		return c
	}
	return cost{p.all.mean, p.all.deviation, min(p.all.samples, 3)}
}

// size returns the size of a tenant's request in a line, so that turns share time.
func (p *pace) size(id uint32) uint32 {
	if p.all.mean == 0 {
		return meanSize
	}
	return uint32(meanSize * min(max(p.costOf(id).mean/p.all.mean, 1.0/sizeRange), sizeRange))
}

// group notes that a tenant asks for a slot, and returns the group that the request
// waits in. Groups share the slots equally, and then their tenants do.
//
// With a turn for each tenant and nothing more, thousands who each ask once in a
// while would take every slot, and leave none for one that asks steadily. So the
// large tenants have a group of their own.
func (p *pace) group(now time.Duration, id uint32, concurrency int) uint32 {
	t := p.tenants.get(id)
	if p.all.mean > 0 {
		t.demand *= math.Exp(-float64(now-t.asked) * float64(concurrency) / p.all.mean / demandMemory)
	}
	t.demand, t.asked = t.demand+float64(p.size(id))/meanSize, now
	if p.tenants.put(id, t); t.demand >= largeDemand || len(p.tenants.recent)+len(p.tenants.older) <= fewTenants {
		return smallShares
	}
	return id % smallShares
}
