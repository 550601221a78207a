package admit

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// A surge is overload once it has lasted for half of a request's allowance, up to
// mostGrace. With no deadline to go by, it is overload after defaultGrace.
const defaultGrace, mostGrace = time.Second, 2 * time.Second

// mostRounds is how long a tenant waits for its turn in a line that has stopped
// growing. A round is the time in which each tenant could have one.
const mostRounds = 1.5

// A class holds the waiting requests of one priority.
//
// When a line starts to stand, nobody can tell a burst from overload. So what the
// default law drops is at first only set aside, on standby, and is served whenever
// the line is empty. A burst then loses nothing, and newer requests wait briefly in
// either case. If the surge goes on, those that the law drops are refused. If it
// stops growing, as with a fixed number of clients, requests go in order again.
type class struct {
	*waitingRoom
	line    line
	standby waitList
	// Tenants with a request or two each have no lines of their own that could stand.
	// So each group is tested too, on the time that its flows wait for a turn.
	groups [2]standingQueue

	since, until time.Duration // the surge; it also lasts while any are on standby
	excess       int           // its arrivals, less those that were served or left early
	peak         int           // the greatest excess,
	grew         time.Duration // and when that was
	level        bool          // it has stopped growing
}

func (c *class) len() int { return c.line.Len() + c.standby.Len() }

func (c *class) join(r *request) {
	c.excess++
	if r.customDrops(r.arrived, queue.Arrival, c.config) {
		c.refuse(r, queue.Congestion)
		return
	}
	c.line.push(r)
}

func (c *class) take(now time.Duration, r *request) {
	if r.list == &c.standby {
		c.standby.remove(r)
	} else {
		c.line.take(now, r)
	}
}

// withdraw takes a request that gives up its place. One that leaves while older ones
// still wait is no sign of overload, so it does not add to the surge.
func (c *class) withdraw(now time.Duration, r *request) {
	if r.list != &c.standby && r != c.line.oldest() {
		c.excess--
	}
	c.take(now, r)
}

// next returns the request whose turn it is, or nil if none waits.
func (c *class) next(now time.Duration) *request {
	c.follow(now)
	for c.line.Len() > 0 {
		r := c.line.first()
		if c.level && c.overdue(now, c.line.oldest()) {
			r = c.line.oldest()
		}
		c.line.take(now, r)
		if c.drops(now, r) {
			c.drop(now, r)
			continue
		}
		c.excess--
		c.tenants.start(r)
		c.line.served(now, r, credit*c.pace.unit()/2)
		c.sweep(now)
		return r
	}
	c.sweep(now)
	if c.standby.Len() == 0 {
		return nil
	}
	r := c.standby.oldest()
	c.standby.remove(r)
	c.standby.moved = now
	c.excess--
	c.tenants.start(r)
	return r
}

// overdue reports whether r's tenant has gone without a turn for mostRounds. Equal shares
// of time alone would make one that was slow by chance sit out many. A cost above twice the
// usual is not chance, and lengthens the tenant's rounds so that it gains no extra share.
func (c *class) overdue(now time.Duration, r *request) bool {
	tenants := c.line.groups[small].Len() + c.line.groups[large].Len()
	usual := c.pace.all.mean
	turn := usual + 2*max(r.tenant.cost.mean-2*usual, 0)
	round := float64(tenants) * turn / float64(c.config.Concurrency)
	return float64(now-max(r.arrived, r.flow.moved)) > mostRounds*round
}

// drops reports whether a request whose turn has come should not have it.
func (c *class) drops(now time.Duration, r *request) bool {
	if c.config.NewLaw != nil {
		return r.customDrops(now, queue.Departure, c.config)
	}
	f, cost, waited := r.flow, r.tenant.cost, now-r.arrived
	ownStands := f.law.stands(now, waited, f.Len() == 0, c.pace)
	groupStands := c.groups[f.group].stands(now, min(waited, now-f.moved), c.line.groups[f.group].Len() == 0, c.pace)
	if ownStands || groupStands {
		c.extendSurge(now)
	}
	doomed := cost.hopeless(r.allowance, waited) || c.line.Len() > 0 && cost.late(r.allowance, waited)
	return doomed || !c.level && (ownStands || groupStands)
}

// drop sets aside or refuses a request that has been taken from the line.
func (c *class) drop(now time.Duration, r *request) {
	if !c.patient() {
		c.refuse(r, queue.Congestion)
		return
	}
	c.extendSurge(now)
	if c.lost(now, r) {
		c.refuse(r, queue.Congestion)
	} else {
		c.standby.add(r)
	}
}

// patient reports whether requests may be set aside. A Target or a law that the user
// chose says how long a request may wait.
func (c *class) patient() bool {
	return c.config.NewLaw == nil && c.config.Target.Unit() == queue.Unset
}

func (c *class) surging(now time.Duration) bool { return now < c.until || c.standby.Len() > 0 }

func (c *class) extendSurge(now time.Duration) {
	if !c.surging(now) {
		c.since, c.excess, c.peak, c.grew = now, 0, 0, now
	}
	c.until = now + c.pace.interval()
}

// follow notes whether the surge grows. When it stops, those on standby rejoin the line.
func (c *class) follow(now time.Duration) {
	if c.excess > c.peak {
		c.peak, c.grew = c.excess, now
	}
	wasLevel := c.level
	c.level = c.patient() && c.surging(now) && now-c.grew > c.pace.interval()
	for c.level && !wasLevel && c.standby.Len() > 0 {
		r := c.standby.Back().Value.(*request)
		c.standby.remove(r)
		c.line.restore(r)
		c.until = now + c.pace.interval()
	}
}

// lost reports whether there is no point in keeping r on standby.
func (c *class) lost(now time.Duration, r *request) bool {
	grace := defaultGrace
	if r.allowance > 0 {
		grace = min(r.allowance/2, mostGrace)
	}
	backlog := float64(c.excess) * c.pace.all.mean / float64(c.config.Concurrency)
	overload := !c.growing && now-c.since > grace && backlog > float64(grace)/2
	return overload || r.tenant.cost.hopeless(r.allowance, now-r.arrived)
}

// sweep applies the default law to requests whose turn does not come, because other
// tenants or priorities have the slots.
func (c *class) sweep(now time.Duration) {
	for c.config.NewLaw == nil && !c.level && c.line.Len() > 0 && now-c.line.oldest().arrived > c.pace.interval() {
		r := c.line.oldest()
		c.groups[r.flow.group].strictUntil = now + c.pace.interval()
		c.line.take(now, r)
		c.drop(now, r)
	}
	for c.standby.Len() > 0 && c.lost(now, c.standby.oldest()) {
		c.evict(now, queue.Congestion)
	}
}

// evict refuses the request that has least claim to a place.
func (c *class) evict(now time.Duration, why queue.Reason) {
	var r *request
	if c.standby.Len() > 0 {
		r = c.standby.oldest()
	} else {
		r = c.line.victim()
		r.flow.backlog.Overflowed++
	}
	c.take(now, r)
	c.refuse(r, why)
}
