package aqm_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/queue/queuetest"
)

// The inner limits keep small what the suite reserves.
var nestedSpecs = []aqm.Spec{
	"peers peer_rate=2mbit each=(cake bandwidth=1mbit limit=200)",
	"peers peer_limit=20 each=(wfq class=(dscp=ef strict cap=1mbit) class=(qdisc=(fq law=(red ecn) limit=200)) limit=200)",
	"wfq class=(dscp=ef strict qdisc=(auto peer_rate=1mbit)) class=(dscp=cs1 law=pie) class=(group=2 qdisc=(cake bandwidth=2mbit limit=200)) class=(qdisc=dualpi2)",
	"sites shift=1 site_rate=3mbit each=(wfq class=(dscp=af11 qdisc=(peers each=(pcpi ecn limit=30))) class=(qdisc=(auto peers)) limit=200)",
}

// withPlans gives the suite's peers and sites plans.
func withPlans(build queuetest.Factory) queuetest.Factory {
	return func(limits queue.Limits, seed uint64) (queue.Qdisc[*queuetest.Packet], error) {
		q, err := build(limits, seed)
		if err != nil {
			return nil, err
		}
		for _, plans := range []queue.Plans{q.(queue.Planner).Plans(), q.(queue.Planner).SitePlans(0)} {
			if plans != nil {
				_ = plans.Set(1, queue.Plan{Cap: 4 * queue.Mbit, Guarantee: queue.Mbit, Weight: 3})
				_ = plans.Set(1<<32-1, queue.Plan{Suspended: true})
			}
		}
		return q, nil
	}
}

func TestNestedConformance(t *testing.T) {
	for i, spec := range append([]aqm.Spec{"auto peers"}, nestedSpecs...) {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			if testing.Short() && i != 2 {
				t.Skip("short runs try one")
			}
			queuetest.Run(t, withPlans(factory(spec)))
		})
	}
}

// shares keeps the flows busy on a link of 12 Mbit/s, and returns their rates in Mbit/s.
func shares(q queue.Qdisc[int], now *time.Duration, flows []queue.Meta) []float64 {
	const rate, span = 12 * queue.Mbit, 5 * time.Second
	q.Flush(*now)
	for i := range flows {
		flows[i].Size, flows[i].Flow = 1000, uint32(i)
		q.Enqueue(*now, i, flows[i])
		q.Enqueue(*now, i, flows[i])
	}
	mbps := make([]float64, len(flows))
	for end := *now + span; *now < end; *now = q.Ready(*now) {
		if i, m, ok := q.Dequeue(*now); ok {
			mbps[i] += float64(m.Size) * 8 / 1e6 / span.Seconds()
			q.Enqueue(*now, i, flows[i])
			*now += rate.Time(int64(m.Size))
		}
	}
	return mbps
}

func of(group uint32, dscp uint8) queue.Meta { return queue.Meta{}.WithGroup(group).WithDSCP(dscp) }

func TestLevelsStackInAnyOrder(t *testing.T) {
	// Peers 1 and 2 are site 0, and peer 256 is site 1. Only peer 1 uses AF11.
	flows := []queue.Meta{of(1, 10), of(1, 0), of(1, 0), of(2, 0), of(256, 0)}
	classes := func(inner string) string {
		return fmt.Sprintf("wfq class=(dscp=af11 weight=2 qdisc=(%s)) class=(qdisc=(%[1]s))", inner)
	}
	for spec, want := range map[string][]float64{
		"peers each=auto": {4. / 3, 4. / 3, 4. / 3, 4, 4},
		"peers each=(cake besteffort bandwidth=3mbit)":                  {1, 1, 1, 3, 3},
		"peers each=(" + classes("fq") + ")":                            {8. / 3, 2. / 3, 2. / 3, 4, 4},
		classes("auto peers"):                                           {8, 2. / 3, 2. / 3, 4. / 3, 4. / 3},
		classes("sites"):                                                {8, 0.5, 0.5, 1, 2},
		classes("cake flows bandwidth=6mbit"):                           {6, 1.5, 1.5, 1.5, 1.5},
		classes("cake flows bandwidth=11mbit"):                          {8, 1, 1, 1, 1},
		"sites":                                                         {1, 1, 1, 3, 6},
		"sites site_rate=3mbit":                                         {0.5, 0.5, 0.5, 1.5, 3},
		"sites each=(auto peer_rate=4.5mbit)":                           {1.25, 1.25, 1.25, 3.75, 4.5},
		"sites each=(" + classes("auto peers") + ")":                    {4, 0.5, 0.5, 1, 6},
		"sites each=(peers each=(" + classes("fq law=(pie ecn)") + "))": {2, 0.5, 0.5, 3, 6},
		"sites by_flow each=(" + classes("fifo") + ")":                  {2.4, 2.4, 2.4, 2.4, 2.4},
	} {
		q, err := aqm.New[int](aqm.Spec(spec))
		require.NoError(t, err)
		got := shares(q, new(time.Duration), flows)
		assert.InEpsilonSlice(t, want, got, 0.02, "%s gives %.2f", spec, got)
	}
}

func TestOnePlanReachesAPeerInEveryClassAndSite(t *testing.T) {
	q, err := aqm.New[int]("sites each=(wfq class=(dscp=af11 qdisc=(auto peers)) class=(qdisc=(peers each=codel)))")
	require.NoError(t, err)
	plans, err := queue.PlansOf(q)
	require.NoError(t, err)
	flows, now := []queue.Meta{of(1, 10), of(1, 0), of(256, 0)}, time.Duration(0)
	require.NoError(t, plans.Set(1, queue.Plan{Cap: 2 * queue.Mbit}))
	got := shares(q, &now, flows)
	assert.InEpsilonSlice(t, []float64{2, 10}, []float64{got[0] + got[1], got[2]}, 0.02)

	plans.Remove(1)
	require.NoError(t, q.(queue.Planner).SitePlans(0).Set(1, queue.Plan{Weight: 3}))
	assert.InEpsilonSlice(t, []float64{1.5, 1.5, 9}, shares(q, &now, flows), 0.02)

	q.Flush(now)
	now += time.Second
	require.NoError(t, plans.Set(256, queue.Plan{Cap: queue.Kbit}))
	for range 2 {
		q.Enqueue(now, 2, flows[2])
		q.Dequeue(now)
	}
	assert.Equal(t, now+8*time.Second, q.Ready(now))
	plans.Remove(256)
	assert.Equal(t, now, q.Ready(now), "a lifted cap frees the levels above it")
}

// overload offers twice what it takes from 600 peers, whose plans change meanwhile.
// It then checks that the peers' counters add up to the Qdisc's.
func overload(t *testing.T, q queue.Qdisc[int], packets int) {
	plans, _ := queue.PlansOf(q)
	random, now, left := rand.New(rand.NewPCG(1, 1)), time.Duration(0), 0
	q.OnDrop(func(int, queue.Meta, queue.Reason) { left++ })
	for n := range packets {
		now += 200 * time.Microsecond
		group := random.Uint32N(1 + random.Uint32N(600))
		m := of(group, []uint8{0, 8, 10, 46}[n%4])
		m.Size, m.Flow, m.ECN = 1+random.Uint32N(1500), random.Uint32N(4), 2
		q.Enqueue(now, n, m)
		if plans != nil && n%50 == 0 {
			require.NoError(t, plans.Set(group, queue.Plan{Cap: queue.Rate(n%7) * queue.Kbit, Suspended: n%3 == 0}))
		}
		if n%2 == 0 {
			if _, _, ok := q.Dequeue(now); ok {
				left++
			}
		}
	}
	require.Equal(t, packets, left+q.Len())
	require.EqualValues(t, packets, q.Stats().Arrived.Packets)
	q.Flush(now)
	require.Equal(t, packets, left)
}

func TestPeersCountersAddUp(t *testing.T) {
	for _, spec := range []aqm.Spec{
		"auto peers limit=500", "peers each=(cake wash) limit=500", "sites each=(peers each=(red ecn))",
		"wfq class=(dscp=ef strict qdisc=(auto peers limit=50)) class=(qdisc=(peers each=pie))",
	} {
		q, err := aqm.New[int](spec)
		require.NoError(t, err)
		overload(t, q, 10_000)
		plans, _ := queue.PlansOf(q)
		var sent, dropped uint64
		for peer := range plans.All() {
			sent, dropped = sent+peer.Sent.Bytes, dropped+peer.Dropped.Bytes
			assert.Zero(t, peer.Queued)
		}
		assert.Equal(t, q.Stats().Sent.Bytes, sent, spec)
		assert.Equal(t, q.Stats().Dropped.Bytes, dropped, spec)
	}
}

func TestBadNests(t *testing.T) {
	for spec, want := range map[aqm.Spec]string{
		"peers each=codle":                      `each: unknown discipline "codle"`,
		"sites each=(peers each=(red mni=5))":   `each: each: unknown key "mni"`,
		"wfq class=(qdisc=(cake rtt=x))":        "class 1: qdisc: rtt",
		"wfq class=(qdisc=auto law=codel)":      "has no law or limit",
		"sites shift=32":                        "from 0 to 31",
		"peers reserve each=(sites each=peers)": "reserve would take",
		"fq law=peers":                          "not a law over a single queue",
	} {
		_, err := aqm.New[int](spec)
		assert.ErrorContains(t, err, want)
	}
	for _, spec := range []aqm.Spec{"codel", "cake", "wfq class=(qdisc=auto)"} {
		q, err := aqm.New[int](spec)
		require.NoError(t, err)
		_, err = queue.PlansOf(q)
		assert.ErrorContains(t, err, "does not tell peers apart")
	}
}

// A nested spec is either refused or gives a queue that accounts for every packet.
// The shape wraps the text in more levels, one for each of its bytes.
func FuzzNestedSpec(f *testing.F) {
	levels := []string{
		"peers each=(%s)", "sites shift=3 site_rate=1mbit each (%s)", "peers limit=20 noecn target=3ms each=(%s)",
		"wfq class=(dscp=ef strict qdisc=(%s)) class=(law=red)", "wfq limit=9000b class (weight 3) class (dscp cs1 qdisc (%s))",
	}
	for i, spec := range append([]aqm.Spec{"cake wash ingress bandwidth 1mbit", "auto"}, nestedSpecs...) {
		f.Add(string(spec), []byte{byte(i), byte(i + 3)})
	}
	f.Fuzz(func(t *testing.T, text string, shape []byte) {
		if strings.Contains(strings.ToLower(text), "reserve") {
			return // it may rightly take hundreds of megabytes
		}
		for _, level := range shape[:min(len(shape), 8)] {
			text = fmt.Sprintf(levels[int(level)%len(levels)], text)
		}
		q, err := aqm.New[int](aqm.Spec(text))
		if err != nil {
			require.ErrorIs(t, err, aqm.ErrSpec)
			return
		}
		overload(t, q, 200)
	})
}
