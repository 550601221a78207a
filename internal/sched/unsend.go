package sched

import (
	"time"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

// NameSites says how a tier of sites finds a packet's account. It is nil for peers.
func (as *Accounts) NameSites(site func(queue.Meta) uint32) {
	as.mu.Lock()
	defer as.mu.Unlock()
	as.site = site
}

// Unsend counts a packet as dropped in each tier that counted it as sent.
func (n *Nest) Unsend(m queue.Meta, waited time.Duration) {
	n.mu.Lock()
	tiers := n.tiers
	n.mu.Unlock()
	for _, as := range tiers {
		as.unsend(m, waited)
	}
}

func (as *Accounts) unsend(m queue.Meta, waited time.Duration) {
	as.mu.Lock()
	defer as.mu.Unlock()
	group := m.Group()
	if as.site != nil {
		group = as.site(m)
	}
	a := as.find(group)
	if a == nil {
		return
	}
	total, _ := a.stats(false)
	if total.Sent.Packets == 0 || total.Sent.Bytes < uint64(m.Size) { // they were cleared since
		return
	}
	// The closed counters may wrap round, since only their sum with the Peers' is read.
	less := queue.Count{Packets: ^uint64(0), Bytes: -uint64(m.Size)}
	AddCount(&a.closed.sent, less)
	if m.ECN == ecn.CE && total.Marked.Bytes >= uint64(m.Size) {
		AddCount(&a.closed.marked, less)
	}
	a.closed.dropped.Add(m)
	a.closed.waited -= float64(waited)
}
