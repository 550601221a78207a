package cake

import (
	"math/bits"
	"time"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// A flow is one queue of a tin. It is its sched.Queue's Law, which is how a table
// or a heap leads back to it.
type flow struct {
	*sched.Queue
	tin   *tin
	turn  sched.HeapNode
	start int64    // the virtual time of its next packet
	hosts [2]*host // while it counts as busy, those of its ends that share fairly
	law   cobalt
}

func newFlow() *sched.Queue {
	f := new(flow)
	f.Queue = sched.NewQueue(0, f)
	f.turn.Queue = f.Queue
	return f.Queue
}

func flowOf(q *sched.Queue) *flow { return q.Law.(*flow) }

func (*flow) Stage() queue.Stage { return queue.Departure }

func (f *flow) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return f.law.mark(now, m, b)
}

// load is how many busy flows share this one's part of the tin.
func (f *flow) load() int64 {
	load := 1
	for _, h := range f.hosts {
		if h != nil {
			load = max(load, h.Backlog.Packets)
		}
	}
	return int64(load)
}

// A host is a source or a destination in one tin. Its Backlog.Packets counts its
// busy flows, so that its table keeps it while it has any.
type host sched.Queue

func newHost() *sched.Queue { return sched.NewQueue(0, nil) }

// sparseUntil is the virtual time up to which the host has had sparse turns.
func (h *host) sparseUntil() int64 { return h.Deficit }

func (h *host) setSparseUntil(virtual int64) { h.Deficit = virtual }

// A class is where a packet belongs.
type class struct {
	tin   uint8
	flow  uint32
	hosts [2]uint64 // hashes of the source and the destination; zero where they do not count
}

func (c *class) flowKey() uint64 {
	return uint64(c.tin)<<32 ^ uint64(c.flow) ^ c.hosts[0] ^ bits.RotateLeft64(c.hosts[1], 1)
}

func (c *class) hostKey(end int) uint64 { return c.hosts[end] ^ uint64(c.tin)<<1 ^ uint64(end) }

// open returns the entry for a key, and whether it is new to that key. The table
// may have up to busy entries in use.
func open(t *sched.Table, now time.Duration, key uint64, busy int, build func() *sched.Queue) (_ *sched.Queue, fresh bool) {
	if q := t.Find(key); q != nil {
		return q, false
	}
	q := t.Reuse(now, key, sched.Lingering, sched.MostQueues(busy))
	if q == nil {
		q = t.Add(key, build)
	}
	q.Backlog.IdleSince = now
	return q, true
}

func (q *Qdisc[T]) findFlow(now time.Duration, c *class) *flow {
	entry, fresh := open(&q.flows, now, c.flowKey(), q.Len(), newFlow)
	f := flowOf(entry)
	if fresh {
		if f.tin != nil && f.tin.has(f) {
			q.retire(now, f)
		}
		f.tin = &q.tins[c.tin]
		f.law = newCobalt(&f.tin.timing, !q.config.NoECN, rng.New(q.seeds.Uint64()|1))
	}
	return f
}
