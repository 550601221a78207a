package admit

import (
	"time"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/queue"
)

// A lobby holds all the waiting requests of a Gate: a class for each priority,
// under one Limit.
type lobby struct {
	config  *Config
	pace    *pace
	tenants *tenants
	random  rng.Source // for the laws
	refuse  func(*request, queue.Reason)

	growing bool              // more slots may yet serve a surge
	classes [priorities]class // the lowest first
}

func (y *lobby) len() (n int) {
	for i := range y.classes {
		n += y.classes[i].len()
	}
	return n
}

// assign gives a request its flow. The error is NewLaw's.
func (y *lobby) assign(r *request) error {
	own := &r.tenant.flows[r.priority-Sheddable]
	if *own == nil {
		law, err := newLaw(y.config, y.random.Uint64())
		if err != nil {
			return err
		}
		*own = &flow{tenant: r.tenant, law: law}
	}
	r.flow, r.size = *own, y.pace.size(r.tenant.cost)
	return nil
}

// join adds a request to its class. At Limit it takes the place of one of lower
// priority, of one on standby or, under Fair, of one of the tenant with most waiting.
func (y *lobby) join(r *request) {
	own := &y.classes[r.priority-Sheddable]
	y.trim(r.arrived, y.config.Limit-1, r.priority-1, queue.Overflow)
	full := y.len() >= y.config.Limit
	if full && own.standby.Len() == 0 && !y.config.Fair {
		own.excess++
		r.flow.backlog.Overflowed++
		y.refuse(r, queue.Overflow)
		return
	}
	own.join(r)
	y.trim(r.arrived, y.config.Limit, r.priority, queue.Overflow)
}

// trim refuses requests up to a priority, the lowest first, until only room are left.
func (y *lobby) trim(now time.Duration, room int, upTo Priority, why queue.Reason) {
	for i := range int(upTo-Sheddable) + 1 {
		for c := &y.classes[i]; c.len() > 0 && y.len() > room; {
			c.evict(now, why)
		}
	}
}

// next returns the request whose turn it is, or nil if none waits.
func (y *lobby) next(now time.Duration) (r *request) {
	for i := len(y.classes) - 1; i >= 0; i-- {
		switch c := &y.classes[i]; {
		case c.len() == 0:
		case r == nil:
			r = c.next(now)
		default:
			c.follow(now)
			c.sweep(now)
		}
	}
	return r
}
