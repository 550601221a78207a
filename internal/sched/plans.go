package sched

import (
	"iter"
	"slices"

	"github.com/aqm/aqm/queue"
)

// listChunk is how many accounts a listing copies while it holds the lock.
const listChunk = 16

var _ queue.Plans = (*Accounts)(nil)

// lock locks and returns the Accounts that as has become.
func (as *Accounts) lock() *Accounts {
	for {
		as.mu.Lock()
		moved := as.moved.Load()
		if moved == nil {
			return as
		}
		as.mu.Unlock()
		as = moved
	}
}

// Set implements [queue.Plans.Set].
func (as *Accounts) Set(group uint32, plan queue.Plan) error {
	if err := plan.Check(); err != nil {
		return err
	}
	as = as.lock()
	as.set(group, plan)
	as.mu.Unlock()
	as.nest.Wake()
	return nil
}

func (as *Accounts) set(group uint32, plan queue.Plan) {
	a := as.open(group)
	a.plan, a.planned = plan, true
	as.announce(a)
}

func (as *Accounts) announce(a *account) {
	if a.peers == nil {
		a.forgetLiftedCap()
	} else if !a.pending {
		a.pending, as.pending = true, append(as.pending, a)
	}
	as.changes.Add(1)
}

// Remove implements [queue.Plans.Remove].
func (as *Accounts) Remove(group uint32) queue.PeerStats {
	as = as.lock()
	entry := as.table.Find(group)
	if entry == nil {
		as.mu.Unlock()
		return queue.PeerStats{Group: group}
	}
	a := as.open(group)
	last, _ := a.stats(true)
	if a.peers == nil {
		as.table.Remove(entry)
	}
	as.announce(a)
	as.mu.Unlock()
	as.nest.Wake()
	return last
}

// Stats implements [queue.Plans.Stats].
func (as *Accounts) Stats(group uint32) (queue.PeerStats, bool) {
	as = as.lock()
	defer as.mu.Unlock()
	a := as.find(group)
	if a == nil {
		return queue.PeerStats{Group: group}, false
	}
	return a.stats(false)
}

// All implements [queue.Plans.All]. It leaves out the accounts that open while it
// runs, so that no group comes twice.
func (as *Accounts) All() iter.Seq[queue.PeerStats] {
	return func(yield func(queue.PeerStats) bool) {
		as := as.lock()
		newest, chunk, seen := as.serial, make([]queue.PeerStats, 0, listChunk), 0
		declined := func(stats queue.PeerStats) bool { return !yield(stats) }
		for entry := range as.table.All() {
			a := &entry.Value
			if stats, known := a.stats(false); known && a.serial <= newest {
				chunk = append(chunk, stats)
			}
			seen++
			if seen%listChunk == 0 {
				as.mu.Unlock()
				if slices.ContainsFunc(chunk, declined) {
					return
				}
				chunk = chunk[:0]
				as.mu.Lock()
			}
		}
		as.mu.Unlock()
		_ = slices.ContainsFunc(chunk, declined)
	}
}
