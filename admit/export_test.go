package admit

import "time"

// A Call is a request to a Gate that is driven with the time as an argument, which is
// many times quicker than a goroutine for each.
type Call struct {
	gate *Gate
	request
}

// Call asks for a slot, and calls decide then or later.
func (g *Gate) Call(now time.Duration, tenant uint32, p Priority, allowance time.Duration, decide func(error)) *Call {
	c := &Call{g, request{name: tenant, priority: p, allowance: allowance}}
	admitted, err := g.arrive(now, &c.request)
	if admitted || err != nil {
		decide(err)
		return c
	}
	c.decide = decide
	g.room.join(&c.request)
	return c
}

func (c *Call) Withdraw(now time.Duration) {
	c.gate.withdraw(now, &c.request, &c.gate.stats.Withdrawn, ErrOverloaded)
}

func (c *Call) Finish(now time.Duration, late, reported, failed bool) {
	c.gate.finish(now, &c.request, outcome{late: late, reported: reported, failed: failed})
}
