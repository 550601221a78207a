package sched

import (
	"sync"
	"time"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

// delayMemory is how many packets PeerStats.Delay averages.
const delayMemory = 16

// counters are a peer's, since they were last cleared.
type counters struct {
	arrived, sent   queue.Count
	waited          float64 // nanoseconds
	delay, worst    time.Duration
	dropped, marked queue.Count
}

// add counts in later ones.
func (c *counters) add(later *counters) {
	AddCount(&c.arrived, later.arrived)
	AddCount(&c.sent, later.sent)
	AddCount(&c.dropped, later.dropped)
	AddCount(&c.marked, later.marked)
	c.waited, c.worst = c.waited+later.waited, max(c.worst, later.worst)
	if later.sent.Packets > 0 {
		c.delay = later.delay
	}
}

func (c *counters) queued() queue.Count {
	return queue.Count{
		Packets: c.arrived.Packets - c.sent.Packets - c.dropped.Packets,
		Bytes:   c.arrived.Bytes - c.sent.Bytes - c.dropped.Bytes,
	}
}

// AddCount adds more to total.
func AddCount(total *queue.Count, more queue.Count) {
	total.Packets += more.Packets
	total.Bytes += more.Bytes
}

// A tally is the counters of a Peer, which other goroutines may read. They lie in the
// Peer and not in its account, so that a packet touches the memory of busy peers only.
type tally struct {
	mu sync.Mutex
	counters
}

func (t *tally) arrive(m queue.Meta) {
	t.mu.Lock()
	t.arrived.Add(m)
	t.mu.Unlock()
}

func (t *tally) send(m queue.Meta, sojourn time.Duration) {
	t.mu.Lock()
	if t.sent.Packets == 0 {
		t.delay = sojourn
	}
	t.sent.Add(m)
	t.waited += float64(sojourn)
	t.delay += (sojourn - t.delay) / delayMemory
	t.worst = max(t.worst, sojourn)
	if m.ECN == ecn.CE {
		t.marked.Add(m)
	}
	t.mu.Unlock()
}

func (t *tally) drop(m queue.Meta, queued bool) {
	t.mu.Lock()
	if !queued {
		t.arrived.Add(m)
	}
	t.dropped.Add(m)
	t.mu.Unlock()
}

// addTo adds the counters to total. With forget, it then keeps only the packets that
// are still queued.
func (t *tally) addTo(total *counters, forget bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	total.add(&t.counters)
	if forget {
		t.counters = counters{arrived: t.queued()}
	}
}
