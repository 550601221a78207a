package proxy

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/aqm/aqm/bandwidth"
)

// limits returns the terms of the clients' connections at that time.
func (c *Config) limits(now time.Time) bandwidth.Config {
	each := c.ClientRate.at(now)
	return bandwidth.Config{
		Write: c.Down.at(now), Read: c.Up.at(now), ClientWrite: each, ClientRead: each,
		Auto: c.Down.Auto, AutoRead: c.AutoRead, ClientConns: c.ClientConns,
	}
}

// Reload puts c in force, for the open connections too. It ignores the fields that
// only Listen reads. After an error nothing has changed.
func (p *Proxy) Reload(c Config) error {
	p.changing.Lock()
	defer p.changing.Unlock()
	now := time.Now()
	if err := p.checkState(c); err != nil {
		return err
	}
	p.admitting.Lock()
	defer p.admitting.Unlock()
	if err := p.moveSessions(c, now); err != nil {
		return err
	}
	if err := p.setPlans(c.Plans.at(now)); err != nil {
		return err
	}
	// The parsers of rates and counts have left nothing for these two to refuse.
	err := cmp.Or(p.SetConfig(c.limits(now)), p.toServer.SetConfig(bandwidth.Config{Auto: c.Up.Auto, AutoRead: c.AutoRead}))
	p.config.Store(&c)
	p.eachSession((*session).follow)
	return err
}

// setPlans makes these the only plans, and gives those that return their usage.
func (p *Proxy) setPlans(all map[string]bandwidth.Plan) error {
	counting := p.noteUsage()
	if err := p.ReplacePlans(all); err != nil {
		return err
	}
	returning := maps.Clone(p.used)
	maps.DeleteFunc(returning, func(name string, _ bandwidth.Used) bool { return !counting[name].Since.IsZero() })
	p.SetUsed(returning)
	return nil
}

// moveSessions gives each open connection the name that c has for it. Meanwhile the old plans
// hold beside the new, so that none is without one, and no client has a most connections.
func (p *Proxy) moveSessions(c Config, now time.Time) error {
	moves, left := map[*session]string{}, map[string]bool{}
	note := func(each, _ any) bool {
		s := each.(*session)
		from, to := p.config.Load().Plans.clientOf(s.ends.client()), c.Plans.clientOf(s.ends.client())
		if from != to {
			moves[s], left[from] = to, true
		}
		return true
	}
	p.dialling.Range(note) // first, since they go from there to sessions
	p.sessions.Range(note)
	if len(moves) == 0 {
		return nil
	}
	old := p.Plans()
	for _, name := range slices.Collect(maps.Keys(left)) {
		for tenant := old[name].Tenant; tenant != ""; tenant = old[tenant].Tenant {
			left[tenant] = true
		}
	}
	both := maps.Clone(old)
	maps.Copy(both, c.Plans.at(now))
	for name, plan := range both {
		plan.MaxConns = 0
		if left[name] {
			plan.Quota = old[name].Quota // the new one is not for those who leave
		}
		both[name] = plan
	}
	if err := p.setPlans(both); err != nil {
		return err
	}
	limits := c.limits(now)
	limits.ClientConns = 0
	err := p.SetConfig(limits)
	for s, name := range moves {
		s.limited.SetClient(name)
	}
	return err
}

// followTimetables sets the rates of that time.
func (p *Proxy) followTimetables(now time.Time) error {
	p.changing.Lock()
	defer p.changing.Unlock()
	c := p.config.Load()
	err := p.SetConfig(c.limits(now))
	for _, each := range c.Plans.timed {
		err = cmp.Or(err, p.PutPlan(each.name, each.at(now)))
	}
	return err
}

// eachMinute returns a job that calls do when the wall clock shows another minute. Unlike
// a timer, it follows a clock that is set and a machine that has slept.
func eachMinute(do func(time.Time) error) func() error {
	var last time.Time
	return func() error {
		now := time.Now()
		minute := now.Truncate(time.Minute)
		if minute.Equal(last) {
			return nil
		}
		last = minute
		return do(now)
	}
}

// repeat runs a job at intervals until ctx ends, and warns of its failures.
func (p *Proxy) repeat(ctx context.Context, interval time.Duration, job func() error) {
	for ticks := time.Tick(interval); ; {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
		if err := job(); err != nil {
			p.warn(upkeep, err)
		}
	}
}
