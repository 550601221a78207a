package sched

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/internal/idle"
	"github.com/aqm/aqm/queue"
)

// remembered is how many idle peers without a plan keep their counters, once
// somebody has asked for the plans. It is about 30 MB.
const remembered = 1 << 17

// Accounts are the accounts of one tier of a Nest. This file is the side that the
// Qdisc's goroutine uses, and plans.go the side for all others.
type Accounts struct {
	changes atomic.Uint32 // counts the plans that were set or removed
	applied uint32        // changes, when the Qdisc last looked

	nest  *Nest
	tier  tier
	moved atomic.Pointer[Accounts] // set once its Qdisc has joined another Nest

	mu      sync.Mutex
	table   idle.Table[uint32, account] // those with neither a plan nor a Peer rest
	keep    int                         // how many may
	pending []*account
	serial  uint64

	spare    []*idle.Entry[uint32, account]
	reserved int
}

func newAccount() *idle.Entry[uint32, account] { return new(idle.Entry[uint32, account]) }

// reserve allocates n more accounts.
func (as *Accounts) reserve(n int) {
	as.mu.Lock()
	defer as.mu.Unlock()
	for range n {
		as.spare = append(as.spare, newAccount())
	}
	as.reserved += n
	as.table.Reserve(as.reserved)
}

// find returns the group's account, or nil. It needs mu.
func (as *Accounts) find(group uint32) *account {
	if entry := as.table.Find(group); entry != nil {
		return &entry.Value
	}
	return nil
}

// open returns the group's account, which is then not resting. It needs mu.
func (as *Accounts) open(group uint32) *account {
	entry := as.table.Find(group)
	if entry != nil {
		as.table.Use(entry)
		return &entry.Value
	}
	entry = takeSpare(&as.spare, newAccount)
	as.serial++
	entry.Value = account{group: group, serial: as.serial}
	as.table.Add(group, entry)
	return &entry.Value
}

// attach gives p its group's account.
func (as *Accounts) attach(now time.Duration, p *Peer) {
	as.mu.Lock()
	defer as.mu.Unlock()
	as.open(p.entry.Key()).join(p)
	p.level.replan(now, p)
}

// detach parts p from its account, and closes the oldest if too many rest.
func (as *Accounts) detach(p *Peer) {
	as.mu.Lock()
	defer as.mu.Unlock()
	a := p.account
	a.leave(p)
	if a.peers != nil || a.planned {
		return
	}
	as.table.Rest(0, as.table.Find(a.group))
	if oldest := as.table.Expired(0, queue.Never, as.keep); oldest != nil {
		as.table.Remove(oldest)
		if len(as.spare) <= as.reserved {
			as.spare = append(as.spare, oldest)
		}
	}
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
		a.forgetLiftedCap()
	}
	clear(as.pending)
	as.pending = as.pending[:0]
}
