package sched

import (
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/queue"
)

// An account is all that is kept of a peer that is idle: its plan, its counters,
// and what it owes under its plan's cap. Accounts.mu guards it.
type account struct {
	closed counters // of the Peers that it has had, and has no longer
	// cap is its plan's. While there are Peers, it belongs to the goroutine that owns the Qdisc.
	cap shaper.Bucket

	plan    queue.Plan
	serial  uint64 // orders accounts by when they were opened
	group   uint32
	planned bool
	pending bool // the Peers have yet to hear of the plan

	peers *Peer // a list, with one for each scheduler that it is active in
}

// stats reports false if there is nothing to show. With forget, it then forgets the
// plan and every packet that is not still queued.
func (a *account) stats(forget bool) (queue.PeerStats, bool) {
	c := a.closed
	for p := a.peers; p != nil; p = p.sibling {
		p.tally.addTo(&c, forget)
	}
	stats := queue.PeerStats{
		Group: a.group, Plan: a.plan,
		Arrived: c.arrived, Sent: c.sent, Dropped: c.dropped, Marked: c.marked, Queued: c.queued(),
		Waited: c.waited / float64(time.Second), Delay: c.delay, MaxDelay: c.worst,
	}
	known := a.planned || c.arrived.Packets > 0
	if forget {
		a.closed, a.plan, a.planned = counters{}, queue.Plan{}, false
	}
	return stats, known
}

// forgetLiftedCap lets a later cap start with its whole burst. No Peer may be using a
// cap that the plan does not have.
func (a *account) forgetLiftedCap() {
	if a.plan.Cap == 0 {
		a.cap = shaper.Bucket{}
	}
}

// join makes p, which is new to the group, one of the account's Peers.
func (a *account) join(p *Peer) {
	p.account, p.sibling, a.peers = a, a.peers, p
}

// leave parts p, which has no packets, from the account.
func (a *account) leave(p *Peer) {
	link := &a.peers
	for *link != p {
		link = &(*link).sibling
	}
	*link = p.sibling
	p.account, p.sibling = nil, nil
	p.tally.addTo(&a.closed, true)
}
