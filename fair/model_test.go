package fair_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/queue"
)

// A model is RFC 8290 §4 word for word, with slices and no shortcuts.
type model struct {
	quantum  int
	packets  map[uint32][]queue.Item[int]
	deficits map[uint32]int
	new, old []uint32
}

func (m *model) enqueue(n int, meta queue.Meta) {
	id := meta.Flow
	m.packets[id] = append(m.packets[id], queue.Item[int]{Value: n, Meta: meta})
	if !slices.Contains(m.new, id) && !slices.Contains(m.old, id) {
		m.new, m.deficits[id] = append(m.new, id), m.quantum
	}
}

func (m *model) dequeue() (int, bool) {
	for len(m.new)+len(m.old) > 0 {
		list := &m.old
		if len(m.new) > 0 {
			list = &m.new
		}
		id := (*list)[0]
		switch {
		case m.deficits[id] <= 0:
			m.deficits[id] += m.quantum
			*list = (*list)[1:]
			m.old = append(m.old, id)
		case len(m.packets[id]) == 0:
			if *list = (*list)[1:]; list == &m.new {
				m.old = append(m.old, id)
			}
		default:
			p := m.packets[id][0]
			m.packets[id] = m.packets[id][1:]
			m.deficits[id] -= int(p.Meta.Size)
			return p.Value, true
		}
	}
	return 0, false
}

func TestFQSchedulesAsTheRFCSays(t *testing.T) {
	for _, quantum := range []int{7, 300, 1514, 9000} {
		random := rand.New(rand.NewPCG(1, uint64(quantum)))
		q := newFQ(t, fair.FQConfig{Quantum: quantum, Limits: limit(100_000)})
		want := model{quantum: quantum, packets: map[uint32][]queue.Item[int]{}, deficits: map[uint32]int{}}
		for step := range 10_000 {
			if filling := step/500%2 == 0; (random.IntN(5) < 3) == filling {
				m := flow(random.Uint32N(1+random.Uint32N(20)), 1+random.Uint32N(1500))
				q.offer(0, 1, m)
				want.enqueue(q.offered, m)
				continue
			}
			got, _, _ := q.Dequeue(0)
			if n, _ := want.dequeue(); n != got {
				require.Equal(t, n, got, "quantum %d, step %d", quantum, step)
			}
		}
	}
}

// Every overflow is checked against a scan of all the peers and flows.
func TestOverflowComesFromTheFattest(t *testing.T) {
	for _, peers := range []*fair.PeerConfig{nil, {}} {
		random := rand.New(rand.NewPCG(2, 0))
		q := newFQ(t, fair.FQConfig{Limits: limit(200), Peers: peers})
		var bulk [5][30]int // by peer and flow: bytes and packets together
		count := func(m queue.Meta, sign int) { bulk[m.Group()][m.Flow] += sign * int(m.Size+1) }
		q.OnDrop(func(_ int, m queue.Meta, _ queue.Reason) {
			var totals [len(bulk)]int
			for peer, flows := range bulk {
				for _, b := range flows {
					totals[peer] += b
				}
			}
			flows := bulk[m.Group()]
			if totals[m.Group()] != slices.Max(totals[:]) || flows[m.Flow] != slices.Max(flows[:]) {
				t.Fatalf("peer %d, flow %d lost a packet among %v", m.Group(), m.Flow, bulk)
			}
			count(m, -1)
		})
		for step := range 20_000 {
			if random.IntN(3) == 0 {
				for _, item := range q.take(0, 1) {
					count(item.Meta, -1)
				}
				continue
			}
			m := flow((random.Uint32N(1+random.Uint32N(30))+uint32(step/700))%30, random.Uint32N(1500))
			if peers != nil {
				m = m.WithGroup(random.Uint32N(5))
			}
			count(m, 1)
			q.offer(0, 1, m)
		}
		require.Greater(t, q.Stats().Overflow.Packets, uint64(5000))
	}
}
