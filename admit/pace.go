package admit

import (
	"math"
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	// The default target is the longer of these. With room for only a request or
	// two, chance gaps between arrivals would leave slots idle even in overload.
	defaultDelay    = 20 * time.Millisecond
	defaultRequests = 8
	// intervalTargets is how long the wait may stay above the target, in targets.
	intervalTargets = 10

	// costMemory is about how many requests a cost covers, and priorSamples how many
	// the guess at a new tenant's counts for.
	costMemory, priorSamples = 64, 3
	// meanSize is the size that a request of average cost has in a line, and
	// sizeRange is how many times larger or smaller another's may be.
	meanSize, sizeRange = 1000, 250
)

// A cost is how long requests hold a slot, in nanoseconds. As for TCP's round
// trip, the spread is a mean deviation, which one very slow request upsets little.
type cost struct {
	mean, deviation float64
	samples         int
}

func (c *cost) add(held time.Duration) {
	c.samples = min(c.samples+1, costMemory)
	c.mean += (float64(held) - c.mean) / float64(c.samples)
	c.deviation += (math.Abs(float64(held)-c.mean) - c.deviation) / float64(c.samples)
}

// least is about how long a quick request runs.
func (c cost) least() float64 { return max(c.mean-c.deviation, 0) }

// hopeless reports whether a request that came with the given allowance of time
// has waited so long that it would very likely miss its deadline. An allowance too
// short for the work, or zero, is no deadline for the work: it bounds the wait alone.
func (c cost) hopeless(allowance, waited time.Duration) bool {
	return float64(allowance) > c.least() && float64(allowance-waited) <= c.least()
}

// late reports whether it has waited so long that a newer request has a better
// chance.
func (c cost) late(allowance, waited time.Duration) bool {
	return float64(allowance) > c.least() && waited > allowance/4 &&
		float64(allowance-waited) < c.mean+3*c.deviation
}

// A pace is what a Gate knows of how long its requests run, and the target that
// follows from it.
type pace struct {
	all    cost
	target time.Duration
	// occupant is the mean cost of the tenant that holds a slot at a random
	// instant. Slow tenants fill the slots, so they set the wait for the next.
	occupant float64
}

// observe takes in how long one request ran.
func (p *pace) observe(t *tenant, held time.Duration, c *Config) {
	if t.cost.samples < priorSamples { // it came before the Gate knew any cost
		t.cost = p.prior()
	}
	t.cost.add(held)
	if own := t.cost.mean; c.Fair && own > 0 {
		p.occupant += (own - p.occupant) * own / (own + p.all.mean*float64(p.all.samples))
	}
	p.all.add(held)
	p.resolve(c)
}

// prior returns the cost that is assumed of a new tenant: everyone's, with little weight.
func (p *pace) prior() cost {
	c := p.all
	c.samples = min(c.samples, priorSamples)
	return c
}

// unit returns how long a slot is typically held, in nanoseconds.
func (p *pace) unit() float64 { return max(p.all.mean, p.occupant, 1) }

// size returns the bytes that a law sees in a request of some cost.
func (p *pace) size(c cost) uint32 {
	return uint32(meanSize * min(max((c.mean+1)/(p.all.mean+1), 1.0/sizeRange), sizeRange))
}

func (p *pace) resolve(c *Config) {
	finish := func(requests float64) time.Duration {
		return time.Duration(min(requests*p.unit()/float64(c.Concurrency), float64(tick.MaxPeriod)))
	}
	switch c.Target.Unit() {
	case queue.InTime:
		p.target = time.Duration(c.Target.Amount())
	case queue.InPackets:
		p.target = finish(c.Target.Amount())
	default:
		p.target = max(defaultDelay, finish(defaultRequests))
	}
}

func (p *pace) interval() time.Duration { return intervalTargets * p.target }
