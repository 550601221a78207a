package aqm_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/predictor"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/queue/queuetest"
	"github.com/aqm/aqm/statistical"
)

// holders lists, for each add-on, the names that have it already.
var holders = map[string][]string{
	"detector":  {"detector", "stred", "stpi"},
	"predictor": {"predictor", "kpi"},
	"priority":  {"priority", "qosr", "qosa", "aqa", "gqa", "pcpi", "dspcpi", "kpi"},
}

var addOns = []string{"detector", "predictor", "priority"}

// pairs returns every add-on over every law that lacks it.
func pairs() (all []aqm.Spec) {
	for _, d := range aqm.List() {
		if _, err := aqm.NewLaw(aqm.Spec(d.Name)); err != nil {
			continue
		}
		for _, addOn := range addOns {
			if !slices.Contains(holders[addOn], d.Name) {
				all = append(all, aqm.Spec(fmt.Sprintf("%s law=%s", addOn, d.Name)))
			}
		}
	}
	return all
}

// stacks returns the three add-ons over a law in every order, and each under fq.
func stacks(law string) (all []aqm.Spec) {
	for i, top := range addOns {
		next, last := addOns[(i+1)%3], addOns[(i+2)%3]
		all = append(all,
			aqm.Spec(fmt.Sprintf("%s law=(%s law=(%s law=(%s)))", top, next, last, law)),
			aqm.Spec(fmt.Sprintf("%s law=(%s law=(%s law=(%s)))", top, last, next, law)),
			aqm.Spec(fmt.Sprintf("fq law=(%s law=(%s))", top, law)))
	}
	return all
}

// The whole suite takes minutes for them all, so by default it runs on those that
// need an adapter of each kind.
func TestComposedLawsConform(t *testing.T) {
	composed := []aqm.Spec{"priority law=(predictor law=(detector law=(codel ecn)))", "fq law=(priority law=(detector law=pie))"}
	if testenv.Full() {
		composed = slices.Concat(pairs(), stacks("codel ecn"), stacks("pie"), stacks("pi ecn"), []aqm.Spec{
			"priority rule=ranked law=codel", "priority rule=alerted law=cobalt", "priority rule=graded triple law=codel",
			"predictor announce law=codel", "fq law=(detector law=(predictor law=(priority law=sred)))",
		})
	}
	for _, spec := range composed {
		t.Run(string(spec), func(t *testing.T) { queuetest.Run(t, factory(spec)) })
	}
}

// play drives a queue with a load drawn from the seed: rates on both sides of the
// link's, pauses, every kind of packet, and what a host may tell a law. It passes on
// each packet that leaves, as a hash of all that became of it.
func play(q queue.Qdisc[int], seed uint64, requirements bool, left func(uint64)) {
	random := rand.New(rand.NewPCG(seed, 0))
	q.OnDrop(func(n int, _ queue.Meta, why queue.Reason) { left(uint64(n)<<16 | 1<<15 | uint64(why)) })
	var now time.Duration
	for phase := range 12 {
		load := 0.7 + 0.8*random.Float64()
		if phase%5 == 4 {
			now += time.Duration(random.IntN(3000)) * time.Millisecond
		}
		q.(queue.RTTObserver).ObserveRTT(time.Duration(20+random.IntN(400)) * time.Millisecond)
		for n := range 1500 {
			now += time.Duration(float64(time.Millisecond) / load)
			flow := uint32(random.IntN(20))
			m := queue.Meta{Size: uint32(500 + random.IntN(1000)), Flow: flow, ECN: ecn.Codepoint(flow % 3)}
			if requirements && flow < 4 {
				m = m.WithLabel(queue.Label(0).WithRequirement(int(4 + flow)).WithAlert(int(flow % 2)))
			}
			q.Enqueue(now, phase<<16|n, m)
			for sent := 1 / load; sent > random.Float64(); sent-- {
				if n, m, ok := q.Dequeue(now); ok {
					left(uint64(n)<<16 | uint64(m.Label())<<2 | uint64(m.ECN))
				}
			}
		}
	}
}

func fates(t *testing.T, spec aqm.Spec, seed uint64, requirements bool) (all []uint64) {
	q, err := aqm.New[int](spec.Default("seed", fmt.Sprint(seed)).Default("limit", "300"))
	require.NoError(t, err)
	play(q, seed, requirements, func(fate uint64) { all = append(all, fate) })
	require.NotZero(t, q.Stats().Congestion.Packets+q.Stats().Marked.Packets, "%s must signal", spec)
	return all
}

func TestShortFormsHaveTheVerdictsOfTheLongOnes(t *testing.T) {
	for short, long := range map[aqm.Spec]aqm.Spec{
		"stred":                          "detector law=ared",
		"stred ecn min=20 max=60 tau=1s": "detector tau=1s law=(ared wide ecn min=20 max=60)",
		"stpi":                           "detector law=pi",
		"stpi target=40 gamma=0.5":       "detector target=40 gamma=0.5 law=pi",
		"qosr ecn":                       "priority rule=ranked law=(red ecn)",
		"qosa share=0.1":                 "priority rule=alerted share=0.1 law=red",
		"gqa":                            "priority rule=graded law=red",
		"gqa maxp=0.05":                  "priority rule=graded triple law=(red maxp=0.05)",
		"pcpi ecn":                       "priority rule=graded law=pi ecn",
		"pcpi a=2e-4 b=1.9e-4":           "priority rule=graded triple law=(pi a=2e-4 b=1.9e-4)",
		"dspcpi memory=2s":               "priority rule=graded law=(dspi memory=2s)",
		"kpi":                            "predictor law=(priority rule=graded law=pi)",
		"kpi rtt=400ms flows=9 announce": "predictor rtt=400ms flows=9 announce law=(priority rule=graded law=pi)",
	} {
		for seed := range uint64(3) {
			assert.True(t, slices.Equal(fates(t, short, seed+1, true), fates(t, long, seed+1, true)), "%s, seed %d", short, seed+1)
		}
	}
	assert.False(t, slices.Equal(fates(t, "qosa", 1, true), fates(t, "priority law=red", 1, true)), "the load must tell rules apart")
}

func TestAnAddOnWithNothingToDoLeavesTheLawAlone(t *testing.T) {
	for _, law := range []aqm.Spec{"codel", "codel ecn", "cobalt", "pie", "avq", "ared"} {
		for _, addOn := range []aqm.Spec{"priority", "priority rule=graded", "predictor wake=1000000"} {
			spec := addOn + " law=(" + law + ")"
			assert.True(t, slices.Equal(fates(t, law, 1, false), fates(t, spec, 1, false)), spec)
		}
	}
}

func TestNoPairAllocates(t *testing.T) {
	for _, spec := range pairs() {
		allocations := func(spec aqm.Spec) float64 {
			var fresh []queue.Qdisc[int]
			for range 2 { // AllocsPerRun makes one run to warm up
				q, err := aqm.New[int](spec + " limit=300 reserve seed=1")
				require.NoError(t, err)
				fresh = append(fresh, q)
			}
			return testing.AllocsPerRun(1, func() {
				play(fresh[0], 1, true, func(uint64) {})
				fresh = fresh[1:]
			})
		}
		// The load itself allocates a little, and the runtime sometimes does.
		most, got := allocations("fifo"), allocations(spec)
		for try := 0; got > most && try < 4; try++ {
			got = allocations(spec)
		}
		assert.LessOrEqual(t, got, most, spec)
	}
}

// A probe is a law that counts how often a role is looked for in it.
type probe struct {
	queue.Law
	searches *int
}

func (p probe) Unwrap() queue.Law {
	*p.searches++
	return p.Law
}

// The runtime allocates at about one search in a thousand, which a count of
// allocations seldom sees.
func TestNoRoleIsSoughtOnThePacketPath(t *testing.T) {
	searches := 0
	newLaw := func(uint64) (queue.Law, error) {
		law, err := aqm.NewLaw("codel")
		require.NoError(t, err)
		ahead, err := predictor.New(queue.Weighted(probe{law, &searches}), predictor.Config{Announce: true})
		require.NoError(t, err)
		list, err := priority.NewGraded(queue.Weighted(probe{ahead, &searches}), priority.Config{})
		require.NoError(t, err)
		detector, err := statistical.Over(list, statistical.Config{})
		return probe{detector, &searches}, err
	}
	q, err := fair.NewFQ[int](fair.FQConfig{NewLaw: newLaw, Limits: queue.Limits{Limit: queue.Packets(100), Reserve: true}})
	require.NoError(t, err)
	searches = 0
	play(q, 1, true, func(uint64) {})
	assert.Zero(t, searches)
}

// A bouncer answers PushOut to every packet.
type bouncer struct{}

func (bouncer) Stage() queue.Stage                                           { return queue.Arrival }
func (bouncer) Rank(queue.Meta) int                                          { return 0 }
func (bouncer) Evicted(time.Duration, queue.Meta)                            {}
func (bouncer) Mark(time.Duration, queue.Meta, *queue.Backlog) queue.Verdict { return queue.PushOut }

func TestPriorityGoesOverALawThatPushesOut(t *testing.T) {
	list, err := priority.NewCapped(queue.Weighted(bouncer{}), priority.Config{})
	require.NoError(t, err)
	q, err := queue.New[int](queue.Config{Law: list})
	require.NoError(t, err)
	assert.Equal(t, queue.Drop, q.Enqueue(0, 1, queue.Meta{Size: 1000}))
}

func TestAPairWithNoMeaningSaysWhy(t *testing.T) {
	for addOn, names := range holders {
		reasons := map[string]string{"fifo": "drops only when it is full", "headdrop": "what a full queue drops", "auto": "fq law=("}
		for _, name := range names {
			reasons[name] = "has this add-on already"
		}
		for law, reason := range reasons {
			_, err := aqm.New[int](aqm.Spec(addOn + " law=" + law))
			assert.ErrorIs(t, err, aqm.ErrSpec)
			assert.ErrorContains(t, err, reason)
		}
	}
	for spec, reason := range map[aqm.Spec]string{
		"detector law=(predictor law=stpi)": "has this add-on already",
		"predictor law=(pie limit=50)":      "give that to the add-on",
		"predictor law=(pie targte=5ms)":    `did you mean "target"?`,
		"priority triple":                   "needs rule=graded",
		"fal law=pie":                       "laws that read a loss ratio",
	} {
		_, err := aqm.New[int](spec)
		assert.ErrorContains(t, err, reason)
	}
}

func reported(q queue.Reporter, name string) (value float64) {
	q.Report(func(n string, v float64) {
		if n == name {
			value = v
		}
	})
	return value
}

// Prometheus refuses a whole scrape that has one name twice.
func TestNoPairReportsANameTwice(t *testing.T) {
	for _, spec := range pairs() {
		q, err := aqm.New[int](spec)
		require.NoError(t, err)
		var names []string
		q.Report(func(name string, _ float64) {
			assert.NotContains(t, names, name, spec)
			names = append(names, name)
		})
	}
}

func TestSettingsReachTheLawAtTheBottom(t *testing.T) {
	for _, spec := range stacks("codel") {
		q, err := aqm.New[int](spec + " target=7ms")
		require.NoError(t, err)
		assert.InDelta(t, 7, reported(q, "target_ms"), 1e-9, spec)
		require.NoError(t, q.Reconfigure(0, queue.Settings{Target: queue.Delay(9 * time.Millisecond)}))
		assert.InDelta(t, 9, reported(q, "target_ms"), 1e-9, spec)
	}
	q, err := aqm.New[int]("priority target=7ms law=(codel target=3ms)")
	require.NoError(t, err)
	assert.InDelta(t, 3, reported(q, "target_ms"), 1e-9, "the law's own key wins")
}
