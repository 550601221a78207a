package admit

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// A surge is overload once it has lasted for half of a request's allowance, up to
// mostGrace. With no deadline to go by, it is overload after defaultGrace.
const defaultGrace, mostGrace = time.Second, 2 * time.Second

// standbySearch is how many of the oldest on standby are looked at for one of a tenant's.
const standbySearch = 64

// A class holds the waiting requests of one priority.
//
// When a line starts to stand, nobody can tell a burst from overload. So what the
// default law drops is at first only set aside, on standby, and is served whenever
// the line is empty. A burst then loses nothing, and newer requests wait briefly in
// either case. If the surge goes on, those that the law drops are refused. If it
// stops growing, as with a fixed number of clients, requests go in order again.
type class struct {
	line    line
	standby roll
	refuse  func(*request, queue.Reason)

	now          time.Duration // of the call in progress
	since, until time.Duration // the surge; it also lasts while any are on standby
	excess       int           // its later arrivals that were dropped, less those served from standby
	peak         int           // the greatest excess,
	grew         time.Duration // and when that was
}

func (c *class) len() int { return c.line.len() + c.standby.Len() }

// dropped takes a request that has been dropped from the line.
func (c *class) dropped(r *request, why queue.Reason) {
	// A Target or a law that the user chose says how long a request may wait.
	if config := c.line.config; why != queue.Congestion || config.NewLaw != nil || config.Target.Unit() != queue.Unset {
		c.refuse(r, why)
		return
	}
	if c.now >= c.until && c.standby.Len() == 0 {
		c.startSurge(c.now)
	}
	if c.until = c.now + c.line.pace.interval(); r.arrived > c.since {
		if c.excess++; c.excess > c.peak {
			c.peak, c.grew = c.excess, c.now
		}
	}
	if c.lost(r) {
		c.refuse(r, why)
	} else {
		c.standby.add(r)
	}
}

func (c *class) startSurge(now time.Duration) { c.since, c.excess, c.peak, c.grew = now, 0, 0, now }

// lost reports whether there is no point in keeping r on standby.
func (c *class) lost(r *request) bool {
	grace := defaultGrace
	if r.allowance > 0 {
		grace = min(r.allowance/2, mostGrace)
	}
	backlog := float64(c.excess) * c.line.pace.all.mean / float64(c.line.config.Concurrency)
	return c.now-c.since > grace && backlog > float64(grace)/2 ||
		c.line.pace.costOf(r.tenant).hopeless(r.allowance, c.now-r.arrived)
}

// next returns the request whose turn it is, or nil if none waits.
func (c *class) next(now time.Duration) *request {
	c.now = now
	r := c.line.next(now)
	if c.clearStandby(); r == nil && c.standby.Len() > 0 {
		r = c.standby.oldest()
		c.standby.remove(r)
		c.standby.moved = now
		c.excess--
	} else if r != nil && now-c.grew > c.line.pace.interval() {
		r = c.yield(r)
	}
	return r
}

// yield gives r's turn to an older request on standby, if one can use it, and leaves r
// there instead. Under Fair the turn stays with its tenant.
func (c *class) yield(r *request) *request {
	e := c.standby.Front()
	for range min(c.standby.Len(), standbySearch) {
		older := e.Value.(*request)
		if (!c.line.config.Fair || older.tenant == r.tenant) && !c.line.pace.costOf(older.tenant).late(older.allowance, c.now-older.arrived) {
			c.standby.remove(older)
			c.standby.add(r)
			c.standby.moved = c.now
			return older
		}
		e = e.Next()
	}
	return r
}

// passOver tells the class that a slot went to a higher one. A law judges only the
// request whose turn it is, so this drops those that the default law would.
func (c *class) passOver(now time.Duration) {
	c.now = now
	for l := &c.line; l.config.NewLaw == nil && l.len() > 0 && now-l.waiting.oldest().arrived > l.pace.interval(); {
		r := l.waiting.oldest()
		l.withdraw(now, r)
		c.dropped(r, queue.Congestion)
	}
	c.clearStandby()
}

func (c *class) clearStandby() {
	for r := c.standby.oldest(); r != nil && c.lost(r); r = c.standby.oldest() {
		c.standby.remove(r)
		c.refuse(r, queue.Congestion)
	}
}

// trimStandby refuses up to n requests on standby, and returns how many more must go.
func (c *class) trimStandby(n int, why queue.Reason) int {
	for ; n > 0 && c.standby.Len() > 0; n-- {
		r := c.standby.oldest()
		c.standby.remove(r)
		c.refuse(r, why)
	}
	return n
}
