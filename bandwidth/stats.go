package bandwidth

import (
	"slices"
	"strings"
	"time"

	"github.com/aqm/aqm/internal/share"
)

// Stats are the counters of one client, or of a whole Limiter.
type Stats struct {
	Client string `json:"client"` // empty for a whole Limiter
	Conns  int    `json:"conns"`  // open connections, readers and writers
	Read   Usage  `json:"read"`
	Write  Usage  `json:"write"`
	// Unpaced is how many of Conns were wrapped under Config.Auto and are not paced,
	// because no TCP socket was found under them, the system tells too little, or they
	// have several MPTCP subflows.
	Unpaced int `json:"unpaced,omitempty"`
}

// Usage is the traffic of one direction.
type Usage struct {
	// Bytes have been moved, or are in a call to the inner connection.
	Bytes uint64 `json:"bytes"`
	// Waiting is the number of calls that wait for their turn.
	Waiting int `json:"waiting"`
	// Delay is the wait for a turn, averaged over about the last 16 turns.
	Delay time.Duration `json:"delay_ns"`
}

func usage(u share.Usage) Usage { return Usage{Bytes: u.Bytes, Waiting: u.Waiting, Delay: u.Delay} }

// Stats returns the counters of all clients together, past ones included.
func (l *Limiter) Stats() Stats {
	l.lock()
	defer l.mu.Unlock()
	return Stats{Conns: l.conns, Unpaced: l.unpaced, Read: usage(l.ways[reading].Usage()), Write: usage(l.ways[writing].Usage())}
}

// Client returns one client's counters, or false if it is unknown. A client is
// known while it has a connection or a plan, and the last 10,000 that have neither
// are known for five minutes more.
func (l *Limiter) Client(name string) (Stats, bool) {
	l.lock()
	l.sweep()
	c := l.clients.Find(name)
	l.mu.Unlock()
	if c == nil {
		return Stats{}, false
	}
	return l.statsOf(c), true
}

// Clients returns the counters of every known client, by name. Traffic goes on
// while it runs, so they are not all from one instant.
func (l *Limiter) Clients() []Stats {
	l.lock()
	l.sweep()
	clients := slices.AppendSeq(make([]*client, 0, l.clients.Len()), l.clients.All())
	l.mu.Unlock()
	slices.SortFunc(clients, func(a, b *client) int { return strings.Compare(a.Key(), b.Key()) })
	all := make([]Stats, len(clients))
	for i, c := range clients {
		all[i] = l.statsOf(c)
	}
	return all
}

func (l *Limiter) statsOf(c *client) Stats {
	l.lock()
	defer l.mu.Unlock()
	return Stats{
		Client: c.Key(), Conns: int(c.Value.conns), Unpaced: int(c.Value.unpaced),
		Read:  usage(l.ways[reading].UsageOf(&c.Value.ways[reading])),
		Write: usage(l.ways[writing].UsageOf(&c.Value.ways[writing])),
	}
}
