package sched

import (
	"sync"
	"time"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

// An account is all that is kept of a peer that is idle: its plan, its counters,
// and what it owes under its plan's cap.
type account struct {
	mu            sync.Mutex
	arrived, sent queue.Count
	waited        float64 // nanoseconds
	delay, worst  time.Duration

	cap Throttle // belongs to the goroutine that owns the Qdisc

	dropped, marked queue.Count

	// These change under both mu and Accounts.mu, so either suffices to read them.
	plan    queue.Plan
	serial  uint64 // orders accounts by when they were opened
	group   uint32
	planned bool

	// Accounts.mu guards the rest.
	pending        bool     // the Peers have yet to hear of the plan
	peers          *Peer    // a list, with one for each scheduler that it is active in
	older, younger *account // among the resting
}

// delayMemory is how many packets PeerStats.Delay averages.
const delayMemory = 16

func (a *account) arrive(m queue.Meta) {
	a.mu.Lock()
	a.arrived.Add(m)
	a.mu.Unlock()
}

func (a *account) send(m queue.Meta, sojourn time.Duration) {
	a.mu.Lock()
	if a.sent.Packets == 0 {
		a.delay = sojourn
	}
	a.sent.Add(m)
	a.waited += float64(sojourn)
	a.delay += (sojourn - a.delay) / delayMemory
	a.worst = max(a.worst, sojourn)
	if m.ECN == ecn.CE {
		a.marked.Add(m)
	}
	a.mu.Unlock()
}

func (a *account) drop(m queue.Meta, queued bool) {
	a.mu.Lock()
	if !queued {
		a.arrived.Add(m)
	}
	a.dropped.Add(m)
	a.mu.Unlock()
}

// stats needs mu. It reports false if there is nothing to show.
func (a *account) stats() (queue.PeerStats, bool) {
	return queue.PeerStats{
		Group: a.group, Plan: a.plan,
		Arrived: a.arrived, Sent: a.sent, Dropped: a.dropped, Marked: a.marked,
		Queued: queue.Count{
			Packets: a.arrived.Packets - a.sent.Packets - a.dropped.Packets,
			Bytes:   a.arrived.Bytes - a.sent.Bytes - a.dropped.Bytes,
		},
		Waited: a.waited / float64(time.Second), Delay: a.delay, MaxDelay: a.worst,
	}, a.planned || a.arrived.Packets > 0
}

// clear forgets the plan, and every packet that is not still queued. It returns
// what was there.
func (a *account) clear() queue.PeerStats {
	a.mu.Lock()
	defer a.mu.Unlock()
	last, _ := a.stats()
	a.arrived, a.sent, a.dropped, a.marked = last.Queued, queue.Count{}, queue.Count{}, queue.Count{}
	a.waited, a.delay, a.worst, a.plan, a.planned = 0, 0, 0, queue.Plan{}, false
	return last
}
