package bandwidth

import (
	"cmp"
	"iter"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/internal/idle"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/queue"
)

// A client with no connection and no plan is remembered for a while, so that it
// gains nothing by reconnecting and its counters can still be read.
const (
	linger       = 5 * time.Minute
	maxLingering = 10_000
)

// A client is what a Limiter knows under one name. It rests in the Limiter's table
// while it has neither a seat nor a plan.
type client = idle.Entry[string, account]

// An account is the state of a client. The Limiter's lock guards all but ways, and traffic
// reads the atomic fields without it. It is packed so that a client stays under half a kilobyte.
type account struct {
	ways   [2]share.Client
	detail atomic.Pointer[detail] // nil for most
	seats  *seat                  // the first of a list

	conns, unpaced int32 // a tenant's include its clients'

	// These are the plan of both directions, unless detail has one.
	cap, guarantee     queue.Rate
	burst              int64
	weight             int32
	suspended, planned bool
}

// A detail is what few accounts need. Once made, it stays.
type detail struct {
	plan  *Plan
	quota atomic.Pointer[quota]

	tenant  atomic.Pointer[client] // that it is in
	whole   *[2]share.Client       // if it has been a tenant: its clients and its own ways
	members int                    // the plans that name it as their tenant

	// A tenant's counters include its clients'.
	refused uint64
	dropped [2]atomic.Uint64
}

// noDetail is never written.
var noDetail detail

// peek returns a's detail, for reading only.
func (a *account) peek() *detail { return cmp.Or(a.detail.Load(), &noDetail) }

// detailed returns a's detail, and makes it if need be.
func (a *account) detailed() *detail {
	if a.detail.Load() == nil {
		a.detail.CompareAndSwap(nil, new(detail))
	}
	return a.detail.Load()
}

// upwards yields c, unless it is nil, and each tenant above it.
func upwards(c *client) iter.Seq[*client] {
	return func(yield func(*client) bool) {
		for c != nil && yield(c) {
			c = c.Value.peek().tenant.Load()
		}
	}
}

// within reports whether c, which may be nil, is the other or lies inside it.
func within(c, other *client) bool {
	for each := range upwards(c) {
		if each == other {
			return true
		}
	}
	return false
}

// countConns adds connections to c, which may be nil, and to the tenants above it.
func countConns(c *client, conns, unpaced int32) {
	for each := range upwards(c) {
		each.Value.conns += conns
		each.Value.unpaced += unpaced
	}
}

// outer returns what stands for all of the client's traffic among its siblings.
func (a *account) outer(way int) *share.Client {
	if whole := a.peek().whole; whole != nil {
		return &whole[way]
	}
	return &a.ways[way]
}

// claim returns the client of that name, which is about to get a seat or a plan.
func (l *Limiter) claim(name string) *client {
	c := l.clients.Find(name)
	if c == nil {
		c = l.newClient()
		l.clients.Add(strings.Clone(name), c) // name may be part of a large buffer
	}
	l.clients.Use(c)
	return c
}

func (l *Limiter) newClient() *client {
	c := new(client)
	for way, s := range l.ways {
		s.Add(&c.Value.ways[way])
	}
	l.apply(c)
	return c
}

// unnamedClient returns the client of the connections whose names are not yet known.
// It is in no table, and its plan keeps it out of one.
func (l *Limiter) unnamedClient() *client {
	if l.unnamed == nil {
		l.unnamed = l.newClient()
		l.unnamed.Value.planned = true
	}
	return l.unnamed
}

// retire frees what c does not need, and lets it rest if nothing holds it.
func (l *Limiter) retire(c *client) {
	if c.Value.seats != nil {
		return
	}
	for way, s := range l.ways {
		s.Shrink(&c.Value.ways[way])
	}
	if !c.Value.planned {
		l.clients.Rest(time.Since(l.origin), c)
	}
}

// sweep forgets the clients that are long gone, or too many. It follows whatever may
// have retired one, and no lock may be held.
func (l *Limiter) sweep() {
	l.lock()
	l.sweepAndUnlock()
}

func (l *Limiter) sweepAndUnlock() {
	var last []Stats
	now, onForget := time.Since(l.origin), l.config.OnForget
	for {
		c := l.clients.Expired(now, linger, maxLingering)
		if c == nil {
			break
		}
		if onForget != nil {
			last = append(last, l.statsOf(c))
		}
		l.clients.Remove(c)
	}
	l.mu.Unlock()
	for _, stats := range last {
		onForget(stats)
	}
}
