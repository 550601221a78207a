package proxy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/textfile"
	"github.com/aqm/aqm/cmd/aqm/internal/tomlfile"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/suggest"
	"github.com/aqm/aqm/internal/units"
	"github.com/aqm/aqm/queue"
)

const (
	fileVersion = 1
	maxFile     = 128 << 20 // bytes, of this file or the state file
	maxPlans    = 1_000_000
)

// ReadFile reads the proxy's file: its plans, and the other keys that the caller gives.
// The slips are values that are valid but unlikely to be what was meant.
func ReadFile(name string, top tomlfile.Keys) (_ Plans, slips []string, err error) {
	text, err := textfile.ReadFile(name, maxFile)
	if err != nil {
		return Plans{}, nil, err
	}
	plans, slips, err := parseFile(text, top)
	if err != nil {
		return Plans{}, nil, fmt.Errorf("%s: %w", name, err)
	}
	return plans, slips, nil
}

func parseFile(text []byte, top tomlfile.Keys) (_ Plans, slips []string, err error) {
	r := planReader{plans: Plans{byName: map[string]*plan{}, bySubnet: map[netip.Prefix]*plan{}}}
	r.Explain = rateSlips
	keys := r.keys()
	top["plan"] = tomlfile.Key{Open: func() tomlfile.Keys {
		r.begin()
		return keys
	}}
	err = r.Read(text, fileVersion, top)
	for i := 0; err == nil && i < len(r.drafts); i++ {
		err = r.finish(r.drafts[i])
	}
	if err == nil {
		err = r.plans.checkTenants()
	}
	return r.plans, r.Slips, err
}

func rateSlips(key, text string) (slips []string) {
	if !slices.Contains([]string{"rate", "client_rate", "down", "up", "cap", "guarantee", "after_quota"}, key) {
		return nil
	}
	if !strings.Contains(text, ":") {
		return units.RateSlips(text)
	}
	for entry := range strings.FieldsSeq(text) {
		_, rate, _ := strings.Cut(entry, ",")
		slips = append(slips, units.RateSlips(rate)...)
	}
	return slips
}

// WithUnit makes parse refuse a bare number, which tc would read as bits a second.
func WithUnit[V any](parse func(string) (V, error)) func(string) (V, error) {
	return func(text string) (v V, err error) {
		if _, notBare := strconv.ParseFloat(text, 64); notBare == nil {
			_, err = tomlfile.Rate(text)
			return v, err
		}
		return parse(text)
	}
}

type planReader struct {
	tomlfile.Reader
	plans  Plans
	drafts []draft
	*draft                    // the last of them
	own    [2]map[string]bool // the keys that each direction of the draft has of its own
}

// A draft is a plan, and the lines of what can be checked only at the end of the file.
type draft struct {
	*plan
	tenantLine, quotaTermLine int
}

func (r *planReader) begin() {
	r.drafts = append(r.drafts, draft{plan: &plan{line: r.Line()}})
	r.draft = &r.drafts[len(r.drafts)-1]
	r.own = [2]map[string]bool{}
}

// key is the key that gives what parse reads to use.
func key[V any](parse func(string) (V, error), use func(V)) tomlfile.Key {
	return tomlfile.Key{Set: func(text string) error {
		value, err := parse(text)
		if err == nil {
			use(value)
		}
		return err
	}}
}

func (r *planReader) keys() tomlfile.Keys {
	keys := r.rateKeys(down, up)
	for name, way := range map[string]int{"down": down, "up": up} {
		own := r.rateKeys(way)
		keys[name] = tomlfile.Key{Set: own["cap"].Set, Open: func() tomlfile.Keys { return own }}
	}
	keys["name"] = tomlfile.Key{Set: r.setName}
	keys["addresses"] = tomlfile.Key{Set: r.addSubnet, List: true}
	keys["tenant"] = key(tomlfile.Label, func(name string) { r.Tenant, r.tenantLine = name, r.Line() })
	keys["quota"] = key(tomlfile.Positive(size(math.MaxInt64/2)), func(n int64) { r.Quota.Bytes = n })
	keys["quota_period"] = key(period, func(p string) { r.Quota.Period, r.quotaTermLine = p, r.Line() })
	keys["after_quota"] = key(afterQuota, func(rate queue.Rate) { r.Quota.After, r.quotaTermLine = rate, r.Line() })
	keys["max_conns"] = key(tomlfile.Positive(tomlfile.Count), func(n int) { r.MaxConns = n })
	return keys
}

// rateKeys are the keys that one direction may have of its own, or both together.
func (r *planReader) rateKeys(ways ...int) tomlfile.Keys {
	set := func(name string, in func(way int)) {
		if len(ways) == 1 {
			if r.own[ways[0]] == nil {
				r.own[ways[0]] = map[string]bool{}
			}
			r.own[ways[0]][name] = true
		}
		for _, way := range ways {
			if len(ways) == 1 || !r.own[way][name] {
				in(way)
			}
		}
	}
	return tomlfile.Keys{
		"cap":       key(WithUnit(ParseCap), func(v Rate) { set("cap", func(way int) { r.caps[way] = v }) }),
		"guarantee": key(tomlfile.Rate, func(v queue.Rate) { set("guarantee", func(way int) { r.rates(way).Guarantee = v }) }),
		"weight":    key(weight, func(v int) { set("weight", func(way int) { r.rates(way).Weight = v }) }),
		"burst":     key(size(queue.MaxBytes), func(v int64) { set("burst", func(way int) { r.rates(way).Burst = v }) }),
		"suspended": key(tomlfile.Boolean, func(v bool) { set("suspended", func(way int) { r.rates(way).Suspended = v }) }),
	}
}

func (r *planReader) setName(text string) (err error) {
	if other := r.plans.byName[text]; other != nil {
		return fmt.Errorf("the plan on line %d is also called %q", other.line, text)
	}
	if len(r.drafts) > maxPlans {
		return fmt.Errorf("a file may have at most %d plans", maxPlans)
	}
	r.name, err = tomlfile.Label(text)
	r.plans.byName[text] = r.plan
	return err
}

func (r *planReader) addSubnet(text string) error {
	subnet, err := ParseSubnet(text)
	if err != nil {
		return err
	}
	if other := r.plans.bySubnet[subnet]; other != nil && other != r.plan {
		return fmt.Errorf("%s also belongs to the plan on line %d", text, other.line)
	}
	r.plans.bySubnet[subnet] = r.plan
	return nil
}

// finish checks what depends on several keys, and files the plan.
func (r *planReader) finish(d draft) error {
	switch {
	case d.name == "":
		return fmt.Errorf("line %d: the plan has no name", d.line)
	case r.plans.takesAddress(d.plan):
		return fmt.Errorf("line %d: plan %q is named like an address that it does not list, and would be that address's plan", d.line, d.name)
	case d.quotaTermLine != 0 && d.Quota.Bytes == 0:
		return fmt.Errorf("line %d: this needs a quota, and plan %q has none", d.quotaTermLine, d.name)
	case d.Tenant != "" && r.plans.byName[d.Tenant] == nil:
		err := fmt.Errorf("line %d: tenant: no plan is called %q", d.tenantLine, d.Tenant)
		if near := suggest.Nearest(d.Tenant, slices.Sorted(maps.Keys(r.plans.byName))); near != "" {
			err = fmt.Errorf("%w; did you mean %q?", err, near)
		}
		return err
	}
	for way, limit := range d.caps {
		guarantee, lowest := d.rates(way).Guarantee, limit.lowest()
		if lowest != 0 && guarantee > lowest {
			return fmt.Errorf("line %d: plan %q has a guarantee of %v, which is above its cap of %v", d.line, d.name, guarantee, lowest)
		}
	}
	if slices.ContainsFunc(d.caps[:], Rate.varies) {
		r.plans.timed = append(r.plans.timed, d.plan)
	}
	r.plans.quotas = r.plans.quotas || d.Quota.Bytes > 0
	return nil
}

func size(most int64) func(string) (int64, error) {
	return func(text string) (int64, error) {
		n, err := units.Bytes(text)
		if err == nil && n > float64(most) {
			err = fmt.Errorf("%q is above the limit of %d bytes", text, most)
		}
		return int64(math.Ceil(n)), err
	}
}

func weight(text string) (int, error) {
	n, err := tomlfile.Count(text)
	return n, cmp.Or(err, check.Range("it", n, 1, queue.MaxWeight))
}

func period(text string) (string, error) {
	text = strings.ToLower(text)
	if slices.Contains([]string{"hour", "day", "week", "month", "year"}, text) {
		return text, nil
	}
	length, err := units.Time(text)
	if err != nil || length < time.Second {
		return "", errors.New("it must be hour, day, week, month, year, or a time of at least a second, such as 12h")
	}
	return length.String(), nil
}

func afterQuota(text string) (queue.Rate, error) {
	if strings.EqualFold(text, "close") {
		return 0, nil
	}
	rate, err := tomlfile.Rate(text)
	if err != nil {
		return 0, fmt.Errorf(`%w, or write "close"`, err)
	}
	return rate, nil
}
