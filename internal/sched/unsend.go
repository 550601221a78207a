package sched

import (
	"time"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

// Unsend counts a packet of the group's as dropped, instead of sent after the given wait.
func (as *Accounts) Unsend(group uint32, m queue.Meta, waited time.Duration) {
	as.mu.Lock()
	defer as.mu.Unlock()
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
