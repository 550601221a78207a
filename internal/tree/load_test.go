package tree_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aqm/aqm/queue"
)

const (
	ms      = time.Millisecond
	endless = math.MaxInt64 / 2
	top     = -1 // the parent of the top members

	// A load is looked at this often, this many times.
	window, windows = 3 * time.Second, 4
)

// A load is a tree, and what happens to it.
type load struct {
	rate    queue.Rate
	members []member // parents come before their children
	events  []event  // in order
}

type member struct {
	parent int
	leaf   bool
	plan   queue.Plan
	packet int // the size of a leaf's packets or writes
}

// An event gives a member a plan, or else sets what a leaf has left to send.
type event struct {
	at     time.Duration
	member int
	plan   *queue.Plan
	bytes  int64
}

// A shape says what a generated tree may have.
type shape struct{ tenants, flowPlans bool }

type generator struct {
	*rand.Rand
	load
}

func generate(seed uint64, s shape) load {
	g := generator{Rand: rand.New(rand.NewPCG(seed, 23))}
	g.rate = queue.Rate(4e5 * math.Pow(100, g.Float64()))
	groups := []int{top}
	if s.tenants {
		groups = g.siblings(top, 1+g.IntN(4), g.rate, true)
	}
	for _, group := range groups {
		about := g.rate / queue.Rate(len(groups))
		clients := g.siblings(group, 1+g.IntN(8), about, true)
		for _, client := range clients {
			for _, flow := range g.siblings(client, 1+g.IntN(4), about/queue.Rate(len(clients)), s.flowPlans) {
				g.startAndStop(flow)
			}
		}
		for range g.IntN(40) { // short transfers, of a new client or beside an old one's flows
			client := clients[g.IntN(len(clients))]
			if g.IntN(2) == 0 {
				client = g.siblings(group, 1, 0, false)[0]
			}
			flow := g.siblings(client, 1, 0, false)[0]
			g.events = append(g.events, event{at: g.moment(), member: flow, bytes: 1 + g.Int64N(30_000)})
			g.members[flow].leaf = true
		}
	}
	slices.SortStableFunc(g.events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	return g.load
}

func (g *generator) moment() time.Duration {
	return time.Duration(g.Int64N(int64(windows*window/step))) * step
}

// siblings adds n members that have about the given rate between them.
func (g *generator) siblings(parent, n int, rate queue.Rate, planned bool) (ids []int) {
	for range n {
		m := member{parent: parent, packet: []int{300, 1000, 1500}[g.IntN(3)]}
		if planned {
			m.plan = g.plan(rate / queue.Rate(n))
			for range g.IntN(3) {
				g.events = append(g.events, event{at: g.moment(), member: len(g.members), plan: new(g.plan(rate / queue.Rate(n)))})
			}
		}
		ids = append(ids, len(g.members))
		g.members = append(g.members, m)
	}
	return ids
}

// plan has each term some of the time. Guarantees are then sometimes oversold.
func (g *generator) plan(about queue.Rate) (p queue.Plan) {
	near := func() queue.Rate { return queue.Rate(float64(about) * math.Pow(4, 2*g.Float64()-1)) }
	if g.IntN(2) == 0 {
		p.Weight = int(math.Pow(100, g.Float64()))
	}
	if g.IntN(3) == 0 {
		p.Guarantee = near()
	}
	if g.IntN(3) == 0 {
		p.Cap = max(near(), p.Guarantee)
		p.Burst = int64(g.IntN(2)) * int64(p.Cap) / 8
	}
	return p
}

func (g *generator) startAndStop(flow int) {
	g.members[flow].leaf = true
	g.events = append(g.events, event{member: flow, bytes: endless * int64(min(g.IntN(4), 1))})
	for range g.IntN(4) {
		g.events = append(g.events, event{at: g.moment(), member: flow, bytes: endless * int64(g.IntN(2))})
	}
}

// A host carries a load.
type host interface {
	setPlan(member int, p queue.Plan)
	setBytes(leaf int, bytes int64)
	runUntil(t time.Duration)
	sent(leaf int) float64
	afterEach(done func(leaf int)) // is told when a leaf has sent all its bytes
}

// play returns what each member has sent by the end of each window.
func (l load) play(h host) (totals [windows][]float64) {
	for id, m := range l.members {
		if m.plan != (queue.Plan{}) {
			h.setPlan(id, m.plan)
		}
	}
	events := l.events
	for w := range totals {
		end := time.Duration(w+1) * window
		for ; len(events) > 0 && events[0].at < end; events = events[1:] {
			e := events[0]
			h.runUntil(e.at)
			if e.plan != nil {
				h.setPlan(e.member, *e.plan)
			} else {
				h.setBytes(e.member, e.bytes)
			}
		}
		h.runUntil(end)
		totals[w] = make([]float64, len(l.members))
		for leaf, m := range l.members {
			for id := leaf; m.leaf && id != top; id = l.members[id].parent {
				totals[w][id] += h.sent(leaf)
			}
		}
	}
	return totals
}
