package bandwidth

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/internal/share"
)

// Stats are the counters of one client, or of a whole Limiter. A tenant's include what
// its clients did while they were in it.
type Stats struct {
	Client string `json:"client"` // empty for a whole Limiter
	Conns  int    `json:"conns"`  // open connections, readers and writers
	Read   Usage  `json:"read"`
	Write  Usage  `json:"write"`
	// Unpaced is how many of Conns were wrapped under Config.Auto and are not paced,
	// because no TCP socket was found under them, the system tells too little, or they
	// have several MPTCP subflows.
	Unpaced int `json:"unpaced,omitempty"`
	// Refused counts the connections that were too many for their client.
	Refused uint64 `json:"refused,omitempty"`
	// Tenant is the one that the client is in.
	Tenant string `json:"tenant,omitempty"`
	// Used is the bytes that count against its quota, and OverQuota whether they have used it up.
	Used      int64 `json:"used,omitempty"`
	OverQuota bool  `json:"over_quota,omitempty"`
}

// Usage is the traffic of one direction.
type Usage struct {
	// Bytes have been moved, or are in a call to the inner connection.
	Bytes uint64 `json:"bytes"`
	// Waiting is the number of calls that wait for their turn.
	Waiting int `json:"waiting"`
	// Delay is the wait for a turn, averaged over about the last 16 turns.
	Delay time.Duration `json:"delay_ns"`
	// Dropped counts datagrams, which unlike a stream's bytes can be lost.
	Dropped uint64 `json:"dropped,omitempty"`
}

func usage(u share.Usage, dropped *atomic.Uint64) Usage {
	return Usage{u.Bytes, u.Waiting, u.Delay, dropped.Load()}
}

// Stats returns the counters of all clients together, past ones included.
func (l *Limiter) Stats() Stats {
	l.lock()
	defer l.mu.Unlock()
	return Stats{
		Conns: l.conns, Unpaced: l.unpaced, Refused: l.refused,
		Read:  usage(l.ways[reading].Usage(), &l.dropped[reading]),
		Write: usage(l.ways[writing].Usage(), &l.dropped[writing]),
	}
}

// Client returns one client's counters, or false if it is unknown. A client is
// known while it has a connection or a plan, and the last 10,000 that have neither
// are known for five minutes more. [Config.OnForget] then has their last counters.
func (l *Limiter) Client(name string) (Stats, bool) {
	l.sweep()
	l.lock()
	defer l.mu.Unlock()
	c := l.clients.Find(name)
	if c == nil {
		return Stats{}, false
	}
	return l.statsOf(c), true
}

// Clients returns the counters of every known client, by name. Traffic goes on
// while it runs, so they are not all from one instant.
func (l *Limiter) Clients() []Stats {
	l.sweep()
	l.lock()
	clients := slices.AppendSeq(make([]*client, 0, l.clients.Len()), l.clients.All())
	l.mu.Unlock()
	slices.SortFunc(clients, func(a, b *client) int { return strings.Compare(a.Key(), b.Key()) })
	all := make([]Stats, len(clients))
	for i, c := range clients {
		l.lock()
		all[i] = l.statsOf(c)
		l.mu.Unlock()
	}
	return all
}

func (l *Limiter) statsOf(c *client) Stats {
	a, d := &c.Value, c.Value.peek()
	plan := a.plan()
	stats := Stats{
		Client: c.Key(), Conns: int(a.conns), Unpaced: int(a.unpaced), Refused: d.refused, Tenant: plan.Tenant,
		Read:  usage(l.ways[reading].UsageOf(a.outer(reading)), &d.dropped[reading]),
		Write: usage(l.ways[writing].UsageOf(a.outer(writing)), &d.dropped[writing]),
	}
	if plan.Quota.Bytes > 0 {
		used, over := d.quota.Load().read()
		stats.Used, stats.OverQuota = used.Bytes, over
	}
	return stats
}
