package promlimit

// A tally is what earlier scrapes saw of one client, or of the whole Limiter.
type tally struct {
	bytes, dropped [2]counter
	refused        counter
	connected      bool
}

// A counter never falls, though the Limiter's count can. That starts again from zero when a
// client is forgotten and comes back, and it gives back the bytes that a call did not move.
type counter struct {
	earlier uint64 // of the times before the client was last forgotten
	highest uint64 // since then
	last    uint64
}

// follow takes the Limiter's count and returns the counter's. If the last count was settled,
// which is to say that it had no call under way, only forgetting can have lowered it.
func (c *counter) follow(count uint64, wasSettled bool) uint64 {
	if count < c.last && wasSettled {
		c.earlier += c.highest
		c.highest = 0
	}
	c.last = count
	c.highest = max(c.highest, count)
	return c.earlier + c.highest
}
