package sched

import (
	"sync"
	"sync/atomic"

	"github.com/aqm/aqm/queue"
)

// A Tree is what nested schedulers share, so that one plan reaches a peer in
// whichever class or site its packets are. Any goroutine may use it.
type Tree struct {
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

// A Place is where a scheduler stands in a Tree.
type Place struct {
	*Tree
	sites, peers int // how many levels of each enclose it
}

// Root returns the top of a new Tree.
func Root() Place { return Place{Tree: new(Tree)} }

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
		as = &Accounts{tree: p.Tree, tier: key, byGroup: map[uint32]*account{}}
		p.tiers = append(p.tiers, as)
	}
	return as
}

func (t *Tree) find(key tier) *Accounts {
	for _, as := range t.tiers {
		if as.tier == key {
			return as
		}
	}
	return nil
}

// Plans returns the plans of a tier, or nil if the Tree has no such tier. From then
// on, the tier remembers the counters of idle peers.
func (t *Tree) Plans(sites bool, depth int) queue.Plans {
	t.mu.Lock()
	as := t.find(tier{sites, depth})
	t.mu.Unlock()
	if as == nil {
		return nil
	}
	as = as.lock()
	defer as.mu.Unlock()
	as.keep = remembered
	return as
}

// OnWake implements [queue.Waker].
func (t *Tree) OnWake(f func()) { t.wake.Store(&f) }

// Wake announces that something in the Tree may be ready sooner than it said.
func (t *Tree) Wake() {
	t.changes.Add(1)
	if f := t.wake.Load(); f != nil && *f != nil {
		(*f)()
	}
}

// Changes counts the calls to Wake.
func (t *Tree) Changes() uint32 { return t.changes.Load() }

// moveTo hands the plans over, and sends their users after them.
func (as *Accounts) moveTo(heir *Accounts) {
	if as.moved.Load() != nil {
		return
	}
	as.mu.Lock()
	defer as.mu.Unlock()
	heir.mu.Lock()
	defer heir.mu.Unlock()
	for group, a := range as.byGroup {
		if a.planned {
			heir.set(group, a.plan)
		}
	}
	heir.keep = max(heir.keep, as.keep)
	as.byGroup, as.spare = nil, nil
	as.moved.Store(heir)
}
