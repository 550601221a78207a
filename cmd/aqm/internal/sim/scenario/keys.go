package scenario

import (
	"cmp"
	"errors"

	"github.com/aqm/aqm/cmd/aqm/internal/tomlfile"
	"github.com/aqm/aqm/internal/units"
	"github.com/aqm/aqm/sim"
)

func (f *File) keys() keys {
	s := &f.Scenario
	return keys{
		"title":    value(&f.Title, tomlfile.Label),
		"duration": value(&s.Duration, units.Time),
		"warmup":   value(&s.Warmup, units.Time),
		"sample":   value(&s.Sample, units.Time),
		"seed":     value(&s.Seed, seed),
		"seeds":    value(&f.Seeds, tomlfile.Positive(tomlfile.Count)),
		"window":   tables(&s.Windows, windowKeys),
		"link":     tables(&s.Links, f.linkKeys),
		"class":    tables(&s.Classes, classKeys),
		"qdiscs": {List: true, Get: func() string { return literals(f.Qdiscs) }, Set: func(text string) error {
			if len(f.Qdiscs) == MaxQdiscs {
				return errTooManyQdiscs
			}
			f.Qdiscs = append(f.Qdiscs, "")
			return f.Qdiscs[len(f.Qdiscs)-1].Set(text)
		}},
	}
}

func windowKeys(w *sim.Window) keys {
	return keys{"from": value(&w.From, units.Time), "to": value(&w.To, units.Time)}
}

func (f *File) linkKeys(l *sim.Link) keys {
	autorate, shaper := shaperKeys(l)
	return keys{
		"rate":         value(&l.Rate, tomlfile.Rate),
		"delay":        value(&l.Delay, units.Time),
		"qdisc":        value(&l.Queue.Spec, spec),
		"limit":        value(&l.Queue.Limit, tomlfile.Positive(Packets)),
		"ecn":          value(&l.Queue.ECN, tomlfile.Boolean),
		"loss":         value(&l.Loss, share),
		"return_rate":  value(&l.ReturnRate, tomlfile.Rate),
		"return_qdisc": value(&l.Return.Spec, spec),
		"return_limit": value(&l.Return.Limit, tomlfile.Positive(Packets)),
		"change":       tables(&l.Changes, changeKeys),
		"wireless":     table(&l.Wireless, wirelessKeys),
		"jitter":       value(&l.Jitter, units.Time),
		"trace":        {Set: value(&l.Capacity, f.capacity).Set},
		"autorate":     autorate,
		"shaper":       shaper,
	}
}

func wirelessKeys(w *sim.Wireless) keys {
	return keys{"burst": value(&w.Burst, units.Time), "retries": value(&w.Retries, tomlfile.Count), "slot": value(&w.Slot, units.Time)}
}

func changeKeys(c *sim.Change) keys {
	return keys{
		"at":    value(&c.At, units.Time),
		"rate":  value(&c.Rate, tomlfile.Rate),
		"delay": value(&c.Delay, tomlfile.Positive(units.Time)),
	}
}

func classKeys(c *sim.Class) keys {
	return keys{
		"name":           value(&c.Name, tomlfile.Label),
		"kind":           value(&c.Kind, kind),
		"flows":          value(&c.Flows, tomlfile.Positive(tomlfile.Count)),
		"size":           value(&c.Size, tomlfile.Positive(Bytes)),
		"from":           value(&c.From, tomlfile.Count),
		"to":             value(&c.To, tomlfile.Count),
		"rtt":            value(&c.RTT, tomlfile.Positive(units.Time)),
		"rtt_spread":     value(&c.RTTSpread, units.Time),
		"start":          value(&c.Start, units.Time),
		"stagger":        value(&c.Stagger, units.Time),
		"stop":           value(&c.Stop, tomlfile.Positive(units.Time)),
		"rate":           value(&c.Rate, tomlfile.Rate),
		"on":             value(&c.On, dist(units.Time)),
		"off":            value(&c.Off, dist(units.Time)),
		"transfer":       value(&c.Transfer, dist(Bytes)),
		"think":          value(&c.Think, dist(units.Time)),
		"interval":       value(&c.Interval, tomlfile.Positive(units.Time)),
		"cc":             value(&c.CC, Controller),
		"ecn":            value(&c.ECN, tomlfile.Boolean),
		"delayed_ack":    value(&c.DelayedAck, tomlfile.Boolean),
		"max_window":     value(&c.MaxWindow, tomlfile.Positive(Packets)),
		"initial_window": value(&c.InitialWindow, tomlfile.Positive(Packets)),
		"paced":          value(&c.Paced, tomlfile.Boolean),
		"host":           value(&c.Host, tomlfile.Count),
		"unshaped":       value(&c.Unshaped, tomlfile.Boolean),
		"dscp":           value(&c.DSCP, units.DSCP),
		"group":          value(&c.Group, group),
		"requirement":    value(&c.Requirement, Requirement),
		"trace":          value(&c.Trace, tomlfile.Boolean),
		"change":         tables(&c.Changes, classChangeKeys),
	}
}

func classChangeKeys(c *sim.ClassChange) keys {
	return keys{"at": value(&c.At, units.Time), "requirement": value(&c.Requirement, newRequirement)}
}

// shaperKeys returns the two keys for a link that we do not control.
func shaperKeys(l *sim.Link) (autorateKey, shaperKey key) {
	var autorate, refused bool
	settle := func() error {
		if s := l.Shaper; s != nil && (autorate && s.Rate != 0 || refused && s.Rate == 0) {
			return errors.New("a shaper has either a rate or autorate")
		}
		return nil
	}
	autorateKey = key{Set: func(text string) (err error) {
		if autorate, err = tomlfile.Boolean(text); autorate {
			l.Shaper = cmp.Or(l.Shaper, new(sim.Shaper))
		}
		refused = !autorate
		return cmp.Or(err, settle())
	}}
	shaperKey = key{Open: func() keys {
		l.Shaper = cmp.Or(l.Shaper, new(sim.Shaper))
		s, fixed := l.Shaper, value(&l.Shaper.Rate, tomlfile.Rate)
		return keys{
			"rate":    {Set: func(text string) error { return cmp.Or(fixed.Set(text), settle()) }},
			"buffer":  value(&s.Buffer, tomlfile.Positive(Packets)),
			"floor":   value(&s.Autorate.Floor, tomlfile.Rate),
			"ceiling": value(&s.Autorate.Ceiling, tomlfile.Rate),
			"target":  value(&s.Autorate.Target, tomlfile.Positive(units.Time)),
		}
	}}
	return autorateKey, shaperKey
}
