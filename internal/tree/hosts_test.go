package tree_test

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

// A wire is a link that carries one packet at a time.
type wire struct {
	load
	now, free   time.Duration
	left, total []int64
	onDone      func(leaf int)
}

func newWire(l load) wire {
	return wire{load: l, left: make([]int64, len(l.members)), total: make([]int64, len(l.members)), onDone: func(int) {}}
}

func (w *wire) afterEach(done func(int)) { w.onDone = done }
func (w *wire) sent(leaf int) float64    { return float64(w.total[leaf]) }

func (w *wire) nextSize(leaf int) uint32 {
	return uint32(min(w.left[leaf], int64(w.members[leaf].packet)))
}

func (w *wire) run(until time.Duration, ready func(time.Duration) time.Duration, depart func()) {
	for {
		w.now = min(max(w.free, ready(w.now)), until)
		if w.now == until {
			return
		}
		depart()
	}
}

func (w *wire) carry(leaf int, size uint32) {
	w.free = w.now + w.rate.Time(int64(size))
	w.total[leaf] += int64(size)
}

// bare is the tree by itself. A leaf that was idle asks to go first.
type bare struct {
	wire
	tree  *tree.Tree
	nodes []tree.Node
}

func newBare(l load) *bare {
	b := &bare{wire: newWire(l), tree: tree.New(tree.Config{}), nodes: make([]tree.Node, len(l.members))}
	for id, m := range l.members {
		siblings := b.tree
		if m.parent != top {
			siblings = b.nodes[m.parent].Children()
		}
		b.nodes[id].Value = id
		siblings.Add(&b.nodes[id])
	}
	return b
}

func (b *bare) setPlan(id int, p queue.Plan) { b.nodes[id].SetPlan(b.now, p) }

func (b *bare) setBytes(leaf int, bytes int64) {
	b.left[leaf] = bytes
	if n := &b.nodes[leaf]; bytes == 0 {
		n.Rest(b.now)
	} else if !n.Busy() {
		n.GoFirst(b.now, b.nextSize(leaf))
	}
}

func (b *bare) runUntil(t time.Duration) {
	b.run(t, b.tree.Ready, func() {
		n, _ := b.tree.Next(b.now)
		if n == nil {
			return
		}
		leaf := n.Value.(int)
		size := b.nextSize(leaf)
		b.carry(leaf, size)
		b.left[leaf] -= int64(size)
		if b.left[leaf] > 0 {
			n.Charge(b.now, size)
			return
		}
		n.ChargeLast(b.now, size)
		b.onDone(leaf)
	})
}

// packets is the adapter for packets: peers with their flows, inside sites if the
// load has tenants. Each busy flow keeps two packets queued.
type packets struct {
	wire
	t      *testing.T
	q      queue.Qdisc[int]
	queued []int
}

func newPackets(t *testing.T, l load, tenants bool) *packets {
	limits := queue.Limits{Limit: queue.Packets(1 << 16)}
	peers := func(uint64) (queue.Qdisc[int], error) {
		return fair.NewFQ[int](fair.FQConfig{Peers: new(fair.PeerConfig), Limits: limits, Seed: 1})
	}
	q, err := peers(1)
	if tenants {
		site := func(m queue.Meta) uint32 { return uint32(l.members[m.Group()].parent) }
		q, err = fair.NewPerPeer(fair.PerPeerConfig[int]{NewQdisc: peers, Site: site, Limits: limits, Seed: 1})
	}
	require.NoError(t, err)
	return &packets{wire: newWire(l), t: t, q: q, queued: make([]int, len(l.members))}
}

func (p *packets) setPlan(id int, plan queue.Plan) {
	planner := p.q.(queue.Planner)
	plans := planner.Plans()
	if sites := planner.SitePlans(0); sites != nil && p.members[id].parent == top {
		plans = sites
	}
	require.NoError(p.t, plans.Set(uint32(id), plan))
}

func (p *packets) setBytes(leaf int, bytes int64) {
	p.left[leaf] = bytes
	p.fill(leaf)
}

func (p *packets) fill(leaf int) {
	for ; p.queued[leaf] < 2 && p.left[leaf] > 0; p.queued[leaf]++ {
		m := queue.Meta{Size: p.nextSize(leaf), Flow: uint32(leaf)}
		p.left[leaf] -= int64(m.Size)
		p.q.Enqueue(p.now, leaf, m.WithGroup(uint32(p.members[leaf].parent)))
	}
}

func (p *packets) runUntil(t time.Duration) {
	p.run(t, p.q.Ready, func() {
		if leaf, m, ok := p.q.Dequeue(p.now); ok {
			p.carry(leaf, m.Size)
			p.queued[leaf]--
			p.fill(leaf)
			if p.queued[leaf] == 0 {
				p.onDone(leaf)
			}
		}
	})
}

// streams is the adapter for streams, in a synctest bubble. Each leaf is a goroutine
// whose writes are of its packet's size or, for the largest, of 32 KB.
type streams struct {
	load
	s           *share.Scheduler
	origin      time.Time
	clients     []share.Client
	flows       []share.Flow
	left, total []atomic.Int64
	writing     []atomic.Bool
	running     sync.WaitGroup
	onDone      atomic.Pointer[func(int)]
}

func newStreams(t *testing.T, l load) *streams {
	n := len(l.members)
	s := &streams{
		load: l, s: share.New(l.rate), origin: time.Now(),
		clients: make([]share.Client, n), flows: make([]share.Flow, n),
		left: make([]atomic.Int64, n), total: make([]atomic.Int64, n), writing: make([]atomic.Bool, n),
	}
	for id, m := range l.members {
		if m.leaf {
			s.s.Attach(&s.flows[id], &s.clients[m.parent])
		} else {
			s.s.Add(&s.clients[id])
		}
	}
	t.Cleanup(func() {
		for id := range s.flows {
			s.s.Close(&s.flows[id])
		}
		s.running.Wait()
	})
	return s
}

func (s *streams) setPlan(id int, p queue.Plan) { s.s.SetPlan(&s.clients[id], p) }
func (s *streams) afterEach(done func(int))     { s.onDone.Store(&done) }
func (s *streams) sent(leaf int) float64        { return float64(s.total[leaf].Load()) }

func (s *streams) runUntil(t time.Duration) {
	time.Sleep(t - time.Since(s.origin))
	synctest.Wait()
}

func (s *streams) setBytes(leaf int, bytes int64) {
	s.left[leaf].Store(bytes)
	if bytes > 0 && !s.writing[leaf].Swap(true) {
		s.running.Go(func() { s.write(leaf) })
	}
}

func (s *streams) write(leaf int) {
	size := int64(s.members[leaf].packet)
	if size >= 1500 {
		size = 32 << 10
	}
	for s.left[leaf].Load() > 0 {
		n, err := s.s.Acquire(&s.flows[leaf], int(min(size, s.left[leaf].Load())))
		if err != nil {
			return
		}
		s.left[leaf].Add(-int64(n))
		s.total[leaf].Add(int64(n))
	}
	s.writing[leaf].Store(false)
	if done := s.onDone.Load(); done != nil {
		(*done)(leaf)
	}
}
