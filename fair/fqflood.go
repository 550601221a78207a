package fair

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// join enters a flow that was idle into its round.
func (q *FQ[T]) join(now time.Duration, f *sched.Queue, rivals *sched.Level) {
	if !q.flows.Remembers {
		rivals.Join(f)
		return
	}
	if f.Regular = !f.Unknown && now <= tick.Add(f.Backlog.IdleSince, sched.Memory); f.Regular {
		rivals.Join(f)
		return
	}
	f.Unknown = false
	rivals.JoinNewcomer(now, f)
	if q.floodWait > 0 {
		q.thin(now, rivals)
	}
}

// thin does for a flood what no flow's law can, since each sees only a packet or
// two. It drops two flows for the one that has come, so the line shortens.
func (q *FQ[T]) thin(now time.Duration, rivals *sched.Level) {
	for range 2 {
		f, stood := rivals.Flood(now)
		if f == nil || stood < sched.FloodGrace {
			return
		}
		for f.Backlog.Packets > 0 && q.pool.Sojourn(&f.Packets, now) > q.floodWait {
			q.discard(now, f, queue.Congestion)
		}
	}
}

// thinPeers is thin for a flood of new peers.
func (q *FQ[T]) thinPeers(now time.Duration) {
	for range 2 {
		p := q.peers.Flood(now)
		if p == nil {
			return
		}
		q.discardAll(now, p, queue.Congestion)
	}
}
