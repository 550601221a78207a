package proxy

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// Plans are the [[plan]] tables of a file. The zero Plans has none.
type Plans struct {
	byName   map[string]*plan
	bySubnet map[netip.Prefix]*plan
	timed    []*plan // those with a timetable
	quotas   bool
}

type plan struct {
	name           string
	line           int
	caps           [2]Rate // by direction
	bandwidth.Plan         // all but the caps
}

// The directions, as indexes.
const (
	down = iota
	up
)

func (p *plan) rates(way int) *queue.Plan {
	if way == down {
		return &p.Write
	}
	return &p.Read
}

// Len returns the number of plans.
func (p *Plans) Len() int { return len(p.byName) }

// at returns the plan's terms at that time.
func (p *plan) at(t time.Time) bandwidth.Plan {
	now := *p
	for way, limit := range p.caps {
		if limit.Given() {
			now.rates(way).Cap = cmp.Or(limit.at(t), queue.MaxRate) // off lifts the common cap too
		}
	}
	return now.Plan
}

// at returns all the plans' terms at that time.
func (p *Plans) at(t time.Time) map[string]bandwidth.Plan {
	all := make(map[string]bandwidth.Plan, len(p.byName))
	for name, each := range p.byName {
		all[name] = each.at(t)
	}
	return all
}

// checkTenants refuses a plan that is inside itself. Every tenant must have a plan.
func (p *Plans) checkTenants() error {
	reachedFrom := map[*plan]string{}
	for _, first := range slices.Sorted(maps.Keys(p.byName)) {
		each := p.byName[first]
		for each.Tenant != "" && reachedFrom[each] == "" {
			reachedFrom[each] = first
			each = p.byName[each.Tenant]
		}
		if reachedFrom[each] == first {
			return fmt.Errorf("line %d: plan %q: with the Tenant %q it would be inside itself", each.line, each.name, each.Tenant)
		}
	}
	return nil
}
