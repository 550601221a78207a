package admit

import (
	"slices"
	"time"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/queue"
)

// A lobby holds all the waiting requests of a Gate: a class for each priority,
// under one Limit.
type lobby struct {
	config *Config
	pace   *pace
	refuse func(*request, queue.Reason)

	classes [Critical - Sheddable + 1]*class // the lowest first; nil until used
}

func (y *lobby) len() (n int) {
	for c := range y.each {
		n += c.len()
	}
	return n
}

// each yields the classes in use, the lowest first.
func (y *lobby) each(yield func(*class) bool) {
	for _, c := range y.classes {
		if c != nil && !yield(c) {
			return
		}
	}
}

// class returns the class of a priority. The error is NewLaw's.
func (y *lobby) class(p Priority) (*class, error) {
	if y.classes[p-Sheddable] == nil {
		c := &class{refuse: y.refuse}
		c.line = line{config: y.config, pace: y.pace, random: rng.New(y.config.Seed), drop: c.dropped}
		if err := c.line.build(); err != nil {
			return nil, err
		}
		y.classes[p-Sheddable] = c
	}
	return y.classes[p-Sheddable], nil
}

// join adds a request to its class. At Limit it takes the place of one of lower
// priority, or of one on standby. Failing that, its line decides.
func (y *lobby) join(own *class, r *request) {
	own.now = r.arrived
	own.trimStandby(y.trim(r.arrived, y.len()+1-y.config.Limit, own), queue.Overflow)
	if room := y.config.Limit - (y.len() - own.line.len()); room > 0 {
		own.line.join(r, room)
	} else {
		y.refuse(r, queue.Overflow)
	}
}

// trim refuses up to n requests of the classes below spared, or of all if it is
// nil, and returns how many more must go.
func (y *lobby) trim(now time.Duration, n int, spared *class) int {
	for c := range y.each {
		if c == spared || n <= 0 {
			break
		}
		n = c.trimStandby(n, queue.Overflow)
		cut := min(n, c.line.len())
		c.line.trim(now, c.line.len()-cut)
		n -= cut
	}
	return n
}

// next returns the request whose turn it is, or nil if none waits.
func (y *lobby) next(now time.Duration) (r *request) {
	for _, c := range slices.Backward(y.classes[:]) {
		switch {
		case c == nil:
		case r == nil:
			r = c.next(now)
		default:
			c.passOver(now)
		}
	}
	return r
}

// withdraw takes a request out, and reports whether it was still waiting.
func (y *lobby) withdraw(now time.Duration, r *request) bool {
	c := y.classes[r.priority-Sheddable]
	return c.standby.remove(r) || c.line.withdraw(now, r)
}

// reprieve starts each surge afresh, because more slots may yet serve it.
func (y *lobby) reprieve(now time.Duration) {
	for c := range y.each {
		c.startSurge(now)
	}
}

// retarget gives the laws a new target. They are alike, so all take it or none.
func (y *lobby) retarget(now time.Duration, target queue.Size) error {
	for c := range y.each {
		if err := c.line.qdisc.Reconfigure(now, queue.Settings{Target: target}); err != nil {
			return err
		}
	}
	return nil
}

func (y *lobby) flush(now time.Duration) {
	for c := range y.each {
		c.trimStandby(c.len(), queue.Flushed)
		c.line.qdisc.Flush(now)
	}
}
