package bandwidth

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/queue"
)

// A Plan is all the terms of one client or tenant. The zero Plan is the common terms.
type Plan struct {
	// Read and Write are its cap, guarantee, weight and burst in each direction.
	Read  queue.Plan `json:"read,omitzero"`
	Write queue.Plan `json:"write,omitzero"`
	// Tenant names another plan, whose terms then hold for all its clients together. They
	// divide what it gets by their own plans. A tenant may itself have a Tenant.
	Tenant string `json:"tenant,omitzero"`
	Quota  Quota  `json:"quota,omitzero"`
	// MaxConns is the most connections, readers and writers that it may have open. It keeps
	// new ones out, and closes none. Zero leaves a client [Config.ClientConns].
	MaxConns int `json:"maxConns,omitzero"`
}

// check returns an error that names the plan.
func (p Plan) check(name string) error {
	err := cmp.Or(p.Read.Check(), p.Write.Check(), p.Quota.check(), check.Optional("MaxConns", p.MaxConns, 1, math.MaxInt32))
	if err != nil {
		return fmt.Errorf("bandwidth: %q: %w", name, err)
	}
	return nil
}

func unknownTenant(name, tenant string) error {
	return fmt.Errorf("bandwidth: %q: its Tenant %q has no plan", name, tenant)
}

func cycle(name, tenant string) error {
	return fmt.Errorf("bandwidth: %q: with the Tenant %q it would be inside itself", name, tenant)
}

func (a *account) plan() Plan {
	if p := a.peek().plan; p != nil {
		return *p
	}
	both := queue.Plan{Cap: a.cap, Guarantee: a.guarantee, Burst: a.burst, Weight: int(a.weight), Suspended: a.suspended}
	return Plan{Read: both, Write: both}
}

func (a *account) store(p Plan) {
	both := p.Read
	if p != (Plan{Read: both, Write: both}) || a.peek().plan != nil {
		a.detailed().plan = new(p)
		return
	}
	a.cap, a.guarantee, a.burst = both.Cap, both.Guarantee, both.Burst
	a.weight, a.suspended = int32(both.Weight), both.Suspended
}

// SetPlan gives a client its own rates, the same in each direction, whether or not
// it is connected. They apply at once and last until RemovePlan. While a client is
// suspended its reads and writes wait, and lose nothing. A waiting call cannot
// always see its peer leave, so give such connections a deadline, or close them.
func (l *Limiter) SetPlan(client string, p queue.Plan) error { return l.SetPlans(client, p, p) }

// SetPlans is SetPlan with rates for each direction. Both keep the rest of the client's [Plan].
func (l *Limiter) SetPlans(client string, read, write queue.Plan) error {
	if err := check.All("bandwidth", read.Check(), write.Check()); err != nil {
		return err
	}
	l.lock()
	defer l.mu.Unlock()
	c := l.claim(client)
	p := c.Value.plan()
	p.Read, p.Write = read, write
	l.put(c, p)
	return nil
}

// PutPlan replaces the whole Plan of one client or tenant, at once. Its Tenant must have a
// plan already. After an error nothing has changed.
func (l *Limiter) PutPlan(name string, p Plan) error {
	if err := p.check(name); err != nil {
		return err
	}
	l.lock()
	defer l.mu.Unlock()
	for above := p.Tenant; above != ""; {
		tenant := l.clients.Find(above)
		switch {
		case above == name:
			return cycle(name, p.Tenant)
		case tenant == nil || !tenant.Value.planned:
			return unknownTenant(name, above)
		}
		above = tenant.Value.plan().Tenant
	}
	l.put(l.claim(name), p)
	return nil
}

// RemovePlan puts a client back on the common terms. A tenant that still has clients
// is left with the zero Plan.
func (l *Limiter) RemovePlan(client string) {
	l.lock()
	defer l.sweepAndUnlock()
	if c := l.clients.Find(client); c != nil && c.Value.planned {
		l.put(c, Plan{})
		l.unplan(c)
	}
}

// Plans returns every plan, by name.
func (l *Limiter) Plans() map[string]Plan {
	l.lock()
	defer l.mu.Unlock()
	all := map[string]Plan{}
	for c := range l.clients.All() {
		if c.Value.planned {
			all[c.Key()] = c.Value.plan()
		}
	}
	return all
}

// ReplacePlans makes these the only plans. Connections stay open, and counters and used
// quotas carry over. After an error, which names the plan at fault, nothing has changed.
func (l *Limiter) ReplacePlans(plans map[string]Plan) error {
	order, err := tenantsFirst(plans)
	if err != nil {
		return err
	}
	l.lock()
	defer l.sweepAndUnlock()
	for _, name := range order {
		l.put(l.claim(name), plans[name])
	}
	var removed []*client
	for c := range l.clients.All() {
		if _, kept := plans[c.Key()]; c.Value.planned && !kept {
			l.put(c, Plan{})
			removed = append(removed, c)
		}
	}
	for _, c := range removed {
		l.unplan(c)
	}
	return nil
}

// tenantsFirst checks the plans, and returns their names with each after its tenant's. In
// that order no step of a replacement makes a cycle.
func tenantsFirst(plans map[string]Plan) ([]string, error) {
	order := make([]string, 0, len(plans))
	reachedFrom := make(map[string]string, len(plans))
	for _, first := range slices.Sorted(maps.Keys(plans)) {
		start := len(order)
		for name := first; ; name = plans[name].Tenant {
			from, reached := reachedFrom[name]
			p := plans[name]
			if reached && from == first && len(order) > start {
				return nil, cycle(name, p.Tenant)
			}
			if reached {
				break
			}
			if err := p.check(name); err != nil {
				return nil, err
			}
			reachedFrom[name] = first
			order = append(order, name)
			if p.Tenant == "" {
				break
			}
			if _, known := plans[p.Tenant]; !known {
				return nil, unknownTenant(name, p.Tenant)
			}
		}
		slices.Reverse(order[start:])
	}
	return order, nil
}

// put gives c a valid plan, whose tenant has one and is not inside c.
func (l *Limiter) put(c *client, p Plan) {
	a := &c.Value
	old := a.plan()
	a.planned = true
	if p == old {
		return
	}
	a.store(p)
	if p.Tenant != old.Tenant {
		l.nest(c, p.Tenant)
	}
	if p.Quota != old.Quota {
		a.detailed().setQuota(p.Quota)
	}
	l.apply(c)
	l.host.replanned(c)
}

// unplan follows the put of the zero Plan.
func (l *Limiter) unplan(c *client) {
	c.Value.planned = c.Value.peek().members > 0
	l.retire(c)
}

// nest moves a client into the named tenant, or with no name to the top.
func (l *Limiter) nest(c *client, name string) {
	var tenant *client
	if name != "" {
		tenant = l.clients.Find(name)
		l.asTenant(tenant).members++
	}
	a := &c.Value
	old := a.detailed().tenant.Swap(tenant)
	if old != nil {
		old.Value.detailed().members--
	}
	countConns(old, -a.conns, -a.unpaced)
	countConns(tenant, a.conns, a.unpaced)
	for way, s := range l.ways {
		var into *share.Client
		if tenant != nil {
			into = tenant.Value.outer(way)
		}
		s.Move(a.outer(way), into)
	}
}

// asTenant gives c room for clients. Its own connections become one of those.
func (l *Limiter) asTenant(c *client) *detail {
	d := c.Value.detailed()
	if d.whole == nil {
		d.whole = new([2]share.Client)
		for way, s := range l.ways {
			s.Enclose(&c.Value.ways[way], &d.whole[way])
		}
		l.apply(c)
		l.host.replanned(c)
	}
	return d
}

// apply tells the schedulers of the terms that are in force for c.
func (l *Limiter) apply(c *client) {
	a := &c.Value
	plan, slower := a.plan(), a.peek().slowerCap()
	common := [2]queue.Rate{reading: l.config.ClientRead, writing: l.config.ClientWrite}
	for way, p := range [2]queue.Plan{reading: plan.Read, writing: plan.Write} {
		own := p
		if outer := a.outer(way); outer != &a.ways[way] {
			l.ways[way].SetPlan(outer, slowed(p, slower))
			own = queue.Plan{Burst: p.Burst}
		}
		if p.Cap == 0 && common[way] != 0 {
			own.Cap = max(common[way], p.Guarantee)
		}
		l.ways[way].SetPlan(&a.ways[way], slowed(own, slower))
	}
}

// slowed returns p under the cap that follows a quota, of which zero is none.
func slowed(p queue.Plan, limit queue.Rate) queue.Plan {
	if limit != 0 {
		p.Cap = min(cmp.Or(p.Cap, limit), limit)
		p.Guarantee = min(p.Guarantee, limit)
		p.Burst = 0
	}
	return p
}
