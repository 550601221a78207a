package sched

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/queue"
)

// remembered is how many idle peers without a plan keep their counters, once
// somebody has asked for the plans. It is about 30 MB.
const remembered = 1 << 17

// Accounts are the accounts of one tier of a Tree. This file is the side that the
// Qdisc's goroutine uses, and plans.go the side for all others.
type Accounts struct {
	changes atomic.Uint32 // counts the plans that were set or removed
	applied uint32        // changes, when the Qdisc last looked

	tree  *Tree
	tier  tier
	moved atomic.Pointer[Accounts] // set once its Qdisc has joined another Tree

	mu      sync.Mutex
	byGroup map[uint32]*account
	site    func(queue.Meta) uint32 // names a packet's account in a tier of sites
	pending []*account
	serial  uint64

	// Resting accounts have neither a plan nor a Peer.
	oldest, youngest *account
	resting, keep    int
	spare            *account // a list, by way of older
	reserved         int
}

// reserve allocates n more accounts.
func (as *Accounts) reserve(n int) {
	as.mu.Lock()
	defer as.mu.Unlock()
	for range n {
		as.spare = &account{older: as.spare}
	}
	as.reserved += n
	as.byGroup = withRoom(as.byGroup, as.reserved)
}

// withRoom returns m in a map in which n keys can come and go without its growing.
func withRoom[V any](m map[uint32]V, n int) map[uint32]V {
	roomy := make(map[uint32]V, 2*n)
	maps.Copy(roomy, m)
	return roomy
}

// open returns the group's account, which is then not resting. It needs mu.
func (as *Accounts) open(group uint32) *account {
	a := as.byGroup[group]
	if a != nil {
		if a.peers == nil && !a.planned {
			as.rouse(a)
		}
		return a
	}
	if a = as.spare; a == nil {
		a = new(account)
	}
	as.spare, a.older = a.older, nil
	as.serial++
	a.group, a.serial, a.cap = group, as.serial, NewThrottle()
	as.byGroup[group] = a
	return a
}

// attach parts p from its account, if it has one, and gives it the group's.
func (as *Accounts) attach(now time.Duration, p *Peer, group uint32) {
	as.mu.Lock()
	defer as.mu.Unlock()
	if a := p.account; a != nil {
		if a.leave(p); a.peers == nil && !a.planned {
			as.rest(a)
		}
	}
	p.ownCap = NewThrottle()
	as.open(group).join(p)
	p.level.replan(now, p)
}

// rest makes a the youngest resting account, and closes the oldest if there are
// too many.
func (as *Accounts) rest(a *account) {
	if a.older = as.youngest; a.older != nil {
		a.older.younger = a
	} else {
		as.oldest = a
	}
	as.youngest = a
	if as.resting++; as.resting > as.keep {
		a = as.oldest
		as.rouse(a)
		delete(as.byGroup, a.group)
		a.closed = counters{}
		as.spare, a.older = a, as.spare
	}
}

func (as *Accounts) rouse(a *account) {
	if a.older != nil {
		a.older.younger = a.younger
	} else {
		as.oldest = a.younger
	}
	if a.younger != nil {
		a.younger.older = a.older
	} else {
		as.youngest = a.older
	}
	a.older, a.younger = nil, nil
	as.resting--
}

func (as *Accounts) stale() bool { return as.changes.Load() != as.applied }

// apply tells the schedulers of the plans that have changed.
func (as *Accounts) apply(now time.Duration) {
	as.mu.Lock()
	defer as.mu.Unlock()
	as.applied = as.changes.Load()
	for _, a := range as.pending {
		a.pending = false
		for p := a.peers; p != nil; p = p.sibling {
			p.level.replan(now, p)
		}
	}
	clear(as.pending)
	as.pending = as.pending[:0]
}
