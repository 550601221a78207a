package cake

import (
	"math/bits"
	"time"

	"github.com/aqm/aqm/internal/agenda"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// A flow is one queue of a tin.
type flow struct {
	*sched.Queue
	tin    *tin
	turn   agenda.Ticket // its place among the tin's turns
	sparse bool          // it has a place, and is in its first turn
	start  int64         // the virtual time of its next packet
	hosts  [2]*host      // while it counts as busy, those of its ends that share fairly
	law    cobalt
}

func newFlow() *sched.Queue {
	f := &flow{Queue: sched.NewQueue(0, nil)}
	f.Owner = f
	return f.Queue
}

func flowOf(q *sched.Queue) *flow { return q.Owner.(*flow) }

func (*flow) Stage() queue.Stage { return queue.Departure }

func (f *flow) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return f.law.mark(now, m, b)
}

// load is how many busy flows share this one's part of the tin.
func (f *flow) load() int64 {
	load := 1
	for _, h := range f.hosts {
		if h != nil {
			load = max(load, h.Value.busyFlows)
		}
	}
	return int64(load)
}

// A class is where a packet belongs. With four fields and no array, it stays in registers.
type class struct {
	tin                 uint8
	flow                uint32
	source, destination uint64 // hashes of the hosts; zero where they do not count
}

func (c class) flowKey() uint64 {
	return uint64(c.tin)<<32 ^ uint64(c.flow) ^ c.source ^ bits.RotateLeft64(c.destination, 1)
}

func (q *Qdisc[T]) findFlow(now time.Duration, c class) *flow {
	key := c.flowKey()
	if known := q.flows.Find(key); known != nil {
		return flowOf(known)
	}
	entry := q.flows.Reuse(now, key, sched.Lingering, sched.MostQueues(q.Len()))
	if entry == nil {
		entry = q.flows.Add(key, newFlow)
	}
	entry.Backlog.IdleSince = now
	f := flowOf(entry)
	if f.placed() {
		q.retire(now, f)
	}
	f.tin = &q.tins[c.tin]
	f.law = newCobalt(&f.tin.timing, !q.config.NoECN, rng.New(q.seeds.Uint64()|1))
	return f
}
