package priority

import (
	"time"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// minCensus is the size in bits of the smallest census of flows.
const minCensus = 4096

// A roster is the state of a List: who is listed, and how each has fared.
type roster struct {
	intervals tick.Ticker
	interval  uint32 // how many have ended
	maxAlert  uint8
	salt      uint64

	table     table
	census    census
	periods   tick.Ticker // of Timeout
	allowance allowance

	flows     float64 // N
	recount   bool    // the census has grown since flows was taken from it
	maxListed int
	config    Config
}

func newRoster(c Config, seed uint64, maxAlert uint8) *roster {
	random := rng.New(otherSeed(seed, 0))
	return &roster{
		config: c, maxAlert: maxAlert, salt: random.Uint64(),
		table: newTable(c.Capacity), census: newCensus(max(minCensus, 4*c.Capacity)),
		intervals: tick.New(c.Interval), periods: tick.New(c.Timeout),
	}
}

// identify returns the key of the packet's flow, and its hash.
func (r *roster) identify(m queue.Meta) (key uint32, hash uint64) {
	switch r.config.Key {
	case ByFlow:
		key = m.Flow
	case ByGroup:
		key = m.Group()
	default:
		key = uint32(m.DSCP())
	}
	hash = (uint64(key) ^ r.salt) * 0xbf58476d1ce4e5b9
	hash = (hash ^ hash>>32) * 0x94d049bb133111eb
	return key, hash ^ hash>>32
}

// arrive is the first half of Figure 28. It returns the entry of the packet's
// flow, or nil if the flow is ordinary.
func (r *roster) arrive(now time.Duration, m queue.Meta) *entry {
	if r.intervals.Due(now) {
		r.age(now)
	}
	key, hash := r.identify(m)
	if r.census.see(hash) {
		r.recount = true
	}
	rank := m.Label().Requirement()
	if rank == 0 {
		return nil
	}
	e := r.table.find(key, hash)
	if e == nil || e.interval != r.interval {
		if e = r.review(e, key, hash); e == nil {
			return nil
		}
	}
	e.rank = uint8(rank)
	e.arrived += uint64(m.Size)
	return e
}

// review lists a new flow if the cap allows. For a listed one, at its first
// packet of an interval, it closes the last, or unlists the flow if the cap has
// fallen.
func (r *roster) review(e *entry, key uint32, hash uint64) *entry {
	if r.recount {
		r.count()
	}
	switch listed := r.table.len(); {
	case e == nil && listed < r.maxListed:
		if e = r.table.insert(key, hash); e == nil {
			return nil
		}
		r.count()
	case e == nil:
		return nil
	case listed > r.maxListed:
		r.table.remove(e)
		return nil
	default:
		r.table.touch(e)
		r.update(e)
	}
	e.interval = r.interval
	return e
}

// update is the second half of Figures 28 and 54. With a maxAlert of 1 the two
// are the same rule.
func (r *roster) update(e *entry) {
	if e.arrived == 0 {
		return
	}
	w := r.config.Weight
	e.loss = e.loss*(1-w) + w*min(1, float64(e.dropped)/float64(e.arrived))
	e.arrived, e.dropped = 0, 0
	if e.loss >= r.config.Scale[e.rank-1] {
		e.alert = min(e.alert+1, r.maxAlert)
	} else if e.alert > 0 {
		e.alert--
	}
}

// age ends an interval. It touches no entry: each catches up at its next packet.
func (r *roster) age(now time.Duration) {
	r.intervals.Take(now)
	r.interval++
	if periods := r.periods.Take(now); periods > 0 {
		r.table.age(periods)
		r.census.age(periods)
	}
	r.allowance.age()
	r.count()
}

// count brings all that depends on the number of flows up to date.
func (r *roster) count() {
	r.flows, r.recount = r.census.flows(), false
	r.maxListed = r.config.Capacity
	if r.config.MaxShare < 1 {
		r.maxListed = min(r.maxListed, max(1, int(r.config.MaxShare*r.flows)))
	}
	r.allowance.share = 1 - r.config.Floor*(1-r.share())
}

// favoured reports whether the packet whose entry is e may be favoured.
func (r *roster) favoured(e *entry) bool { return e != nil && !r.allowance.spent() }

// settle records what becomes of the packet whose entry is e.
func (r *roster) settle(e *entry, m queue.Meta, b *queue.Backlog, v queue.Verdict) {
	lost := v == queue.Drop || v != queue.PushOut && overflows(m, b)
	if !lost {
		r.allowance.add(int64(m.Size), e != nil)
	}
	if e != nil && (lost || v == queue.Mark) {
		e.lose(m)
	}
}

// overflows reports whether the queue has no room for the packet.
func overflows(m queue.Meta, b *queue.Backlog) bool {
	return b.Limit > 0 && b.Packets >= b.Limit || b.ByteLimit > 0 && b.Bytes+int64(m.Size) > b.ByteLimit
}

// lookup returns the entry of the packet's flow, or nil, and changes nothing.
// The roster may be nil.
func (r *roster) lookup(m queue.Meta) *entry {
	if r == nil || m.Label().Requirement() == 0 {
		return nil
	}
	return r.table.find(r.identify(m))
}

// share returns r_p.
func (r *roster) share() float64 {
	listed := float64(r.table.len())
	return listed / max(1, listed, r.flows)
}
