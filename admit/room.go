package admit

import (
	"time"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/queue"
)

// A waitingRoom holds all the waiting requests of a Gate: a class for each priority,
// under one Limit.
type waitingRoom struct {
	config  *Config
	pace    *pace
	tenants *tenants
	random  rng.Source // for the laws
	refuse  func(*request, queue.Reason)

	growing bool              // more slots may yet serve a surge
	classes [priorities]class // the lowest first
}

func (w *waitingRoom) len() (n int) {
	for i := range w.classes {
		n += w.classes[i].len()
	}
	return n
}

// assign gives a request its flow. The error is NewLaw's.
func (w *waitingRoom) assign(r *request) error {
	own := &r.tenant.flows[r.priority-Sheddable]
	if *own == nil {
		law, err := newLaw(w.config, w.random.Uint64())
		if err != nil {
			return err
		}
		*own = &flow{tenant: r.tenant, law: law}
	}
	r.flow, r.size = *own, w.pace.size(r.tenant.cost)
	return nil
}

// join adds a request to its class. At Limit it takes the place of one of lower
// priority, of one on standby or, under Fair, of one of the tenant with most waiting.
func (w *waitingRoom) join(r *request) {
	own := &w.classes[r.priority-Sheddable]
	w.trim(r.arrived, w.config.Limit-1, r.priority-1, queue.Overflow)
	full := w.len() >= w.config.Limit
	if full && own.standby.Len() == 0 && !w.config.Fair {
		own.excess++
		r.flow.backlog.Overflowed++
		w.refuse(r, queue.Overflow)
		return
	}
	own.join(r)
	w.trim(r.arrived, w.config.Limit, r.priority, queue.Overflow)
}

// trim refuses requests up to a priority, the lowest first, until only room are left.
func (w *waitingRoom) trim(now time.Duration, room int, upTo Priority, why queue.Reason) {
	for i := range int(upTo-Sheddable) + 1 {
		for c := &w.classes[i]; c.len() > 0 && w.len() > room; {
			c.evict(now, why)
		}
	}
}

// next returns the request whose turn it is, or nil if none waits.
func (w *waitingRoom) next(now time.Duration) (r *request) {
	for i := len(w.classes) - 1; i >= 0; i-- {
		switch c := &w.classes[i]; {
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
