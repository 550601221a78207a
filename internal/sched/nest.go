package sched

import (
	"sync"
	"sync/atomic"

	"github.com/aqm/aqm/internal/idle"
	"github.com/aqm/aqm/queue"
)

// A Nest is what nested schedulers share, so that one plan reaches a peer in
// whichever class or site its packets are. Any goroutine may use it.
type Nest struct {
	changes atomic.Uint32
	wake    atomic.Pointer[func()]

	mu    sync.Mutex
	tiers []*Accounts
}

// A tier is the schedulers that tell sites, or else peers, apart, and lie inside
// a given number of others that do the same.
type tier struct {
	sites bool
	depth int
}

// A Place is where a scheduler stands in a Nest.
type Place struct {
	*Nest
	sites, peers int // how many levels of each enclose it
}

// Root returns the top of a new Nest.
func Root() Place { return Place{Nest: new(Nest)} }

// Below returns the Place inside a level of sites, or else of peers, that is at p.
func (p Place) Below(sites bool) Place {
	if sites {
		p.sites++
	} else {
		p.peers++
	}
	return p
}

// Accounts returns those of a level of sites, or else of peers, that is at p.
func (p Place) Accounts(sites bool) *Accounts {
	key := tier{depth: p.peers}
	if sites {
		key = tier{sites: true, depth: p.sites}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	as := p.find(key)
	if as == nil {
		as = &Accounts{nest: p.Nest, tier: key}
		p.tiers = append(p.tiers, as)
	}
	return as
}

func (n *Nest) find(key tier) *Accounts {
	for _, as := range n.tiers {
		if as.tier == key {
			return as
		}
	}
	return nil
}

// Plans returns the plans of a tier, or nil if the Nest has no such tier. From then
// on, the tier remembers the counters of idle peers.
func (n *Nest) Plans(sites bool, depth int) queue.Plans {
	n.mu.Lock()
	as := n.find(tier{sites, depth})
	n.mu.Unlock()
	if as == nil {
		return nil
	}
	as = as.lock()
	defer as.mu.Unlock()
	as.keep = remembered
	return as
}

// OnWake implements [queue.Waker].
func (n *Nest) OnWake(f func()) { n.wake.Store(&f) }

// Wake announces that something in the Nest may be ready sooner than it said.
func (n *Nest) Wake() {
	n.changes.Add(1)
	if f := n.wake.Load(); f != nil && *f != nil {
		(*f)()
	}
}

// Changes counts the calls to Wake.
func (n *Nest) Changes() uint32 { return n.changes.Load() }

// moveTo hands the plans over, and sends their users after them.
func (as *Accounts) moveTo(heir *Accounts) {
	if as.moved.Load() != nil {
		return
	}
	as.mu.Lock()
	defer as.mu.Unlock()
	heir.mu.Lock()
	defer heir.mu.Unlock()
	for entry := range as.table.All() {
		if a := &entry.Value; a.planned {
			heir.set(a.group, a.plan)
		}
	}
	heir.keep = max(heir.keep, as.keep)
	as.table, as.spare = idle.Table[uint32, account]{}, nil
	as.moved.Store(heir)
}
