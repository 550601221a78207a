package tree_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

// A carrier is the tree, or an adapter over it.
type carrier struct {
	name    string
	tenants bool
	// A member may be off by 2 %, by slackBytes, and by what the link carries in slack.
	slack time.Duration
	start func(*testing.T, load) host
}

const slackBytes = 20 << 10

var carriers = []carrier{
	{"tree", false, 20 * ms, func(_ *testing.T, l load) host { return newBare(l) }},
	{"packets", false, 20 * ms, func(t *testing.T, l load) host { return newPackets(t, l, false) }},
	{"streams", false, 100 * ms, func(t *testing.T, l load) host { return newStreams(t, l) }},
	{"tree with tenants", true, 40 * ms, func(_ *testing.T, l load) host { return newBare(l) }},
	{"packets with tenants", true, 40 * ms, func(t *testing.T, l load) host { return newPackets(t, l, true) }},
}

// The bounds and the code were worked out on the seeds below 4000, 4142 and 4258. With
// AQM_FULL=1 and -v this prints docs/results/data/plans-model.csv.
func TestSharesAreTheFluids(t *testing.T) {
	first, loads := uint64(4000), uint64(4)
	if testenv.Full() {
		loads = 300
	}
	table := "| Through | Members | Ever off by more than 2 % and two packets | The worst, as a part of the bytes allowed beyond 2 % |\n|---|--:|--:|--:|\n"
	for _, c := range carriers {
		var members, off int
		var worst float64
		for seed := first; seed < first+loads; seed++ {
			l := generate(seed, shape{tenants: c.tenants, flowPlans: c.name == "tree with tenants"})
			bound := c.bound(l)
			for id, beyond := range c.errors(t, l) {
				assert.Less(t, beyond, bound, "%s, seed %d, member %d", c.name, seed, id)
				members++
				if beyond > 2*1514 {
					off++
				}
				worst = max(worst, beyond/bound)
			}
		}
		table += fmt.Sprintf("| %s | %d | %.1f %% | %.0f %% |\n", c.name, members, 100*float64(off)/float64(members), 100*worst)
	}
	if testing.Verbose() {
		fmt.Print(table)
	}
}

// In these loads, streams with small writes are absent when their turns come: beside a
// sibling with large writes, under guarantees that are or were oversold, and among very
// unequal weights.
func TestStreamsWithSmallWritesKeepTheirShares(t *testing.T) {
	streams := carriers[2]
	for _, seed := range []uint64{126, 849, 1037, 1227, 1284, 2139} {
		l := generate(seed, shape{})
		assert.Less(t, slices.Max(streams.errors(t, l)), streams.bound(l), "seed %d", seed)
	}
}

func (c carrier) bound(l load) float64 { return slackBytes + float64(l.rate)/8*c.slack.Seconds() }

// errors returns the most bytes by which each member is ever off the fluid's figure,
// beyond 2 % of that.
func (c carrier) errors(t *testing.T, l load) []float64 {
	want, beyond := l.play(newFluid(l)), make([]float64, len(l.members))
	synctest.Test(t, func(t *testing.T) {
		for w, totals := range l.play(c.start(t, l)) {
			for id, got := range totals {
				beyond[id] = max(beyond[id], math.Abs(got-want[w][id])-0.02*want[w][id])
			}
		}
	})
	return beyond
}

// star returns a load of clients with one flow each. Client i is member i, and its
// flow member n+i.
func star(rate queue.Rate, n int) load {
	l := load{rate: rate, members: make([]member, 2*n)}
	for i := range n {
		l.members[i] = member{parent: top}
		l.members[n+i] = member{parent: i, leaf: true, packet: 1500}
	}
	return l
}

func eachCarrier(t *testing.T, l load, run func(*testing.T, host)) {
	for _, c := range carriers[:3] {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { run(t, c.start(t, l)) })
		})
	}
}

// Each fetch that ends is followed at once by a new client's, so the number that are
// busy never changes, and the shares are those of the weights.
func TestHeadStartsDoNotAddUp(t *testing.T) {
	const rate, clients, span = 10 * queue.Mbit, 8000, 10 * time.Second
	for _, c := range []struct{ weight, fetchers, size int }{
		{50, 3, 12_000}, {100, 4, 12_000}, {100, 4, 1000}, {1, 1, 12_000}, {4, 4, 30_000}, {10, 1, 200},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			eachCarrier(t, star(rate, clients), func(t *testing.T, h host) {
				next := make(chan int, clients)
				for flow := clients + 1; flow < 2*clients; flow++ {
					next <- flow
				}
				fetch := func(int) { h.setBytes(<-next, int64(c.size)) }
				h.afterEach(fetch)
				h.setPlan(0, queue.Plan{Weight: c.weight})
				h.setBytes(clients, endless)
				for range c.fetchers {
					fetch(0)
				}
				h.runUntil(span)
				h.afterEach(func(int) {})
				share := float64(rate) / 8 * span.Seconds() * float64(c.weight) / float64(c.weight+c.fetchers)
				assert.InDelta(t, share, h.sent(clients), 0.02*share+32<<10)
			})
		})
	}
}

func TestAShortTransferGoesFirst(t *testing.T) {
	const rate = 10 * queue.Mbit
	eachCarrier(t, star(rate, 11), func(t *testing.T, h host) {
		h.setPlan(0, queue.Plan{Weight: 100})
		h.setBytes(11, endless)
		for i := 1; i <= 10; i++ {
			at := time.Duration(i) * 200 * ms
			h.runUntil(at)
			h.setBytes(11+i, 1400) // its share would take over 100 ms
			h.runUntil(at + 2*rate.Time(1500))
			assert.EqualValues(t, 1400, h.sent(11+i))
		}
	})
}

func TestGoingFirstPassesNoGuarantee(t *testing.T) {
	const rate, others, span = 10 * queue.Mbit, 2000, 4 * time.Second
	eachCarrier(t, star(rate, others+1), func(t *testing.T, h host) {
		h.setPlan(0, queue.Plan{Guarantee: 8 * queue.Mbit})
		h.setBytes(others+1, endless)
		for i := range int(span / time.Second * others) { // each of the others asks for 1 KB a second
			h.runUntil(time.Duration(i) * time.Second / others)
			h.setBytes(others+2+i%others, 1000)
		}
		assert.InEpsilon(t, 8e6/8*span.Seconds(), h.sent(others+1), 0.01)
	})
}

func TestABurstPassesTheCapAndIsEarnedUnderIt(t *testing.T) {
	const burst, perSecond = 2e6, 1e6 / 8
	plan := queue.Plan{Cap: queue.Mbit, Burst: burst}
	eachCarrier(t, star(queue.Gbit, 1), func(t *testing.T, h host) {
		h.setPlan(0, plan)
		h.setBytes(1, endless)
		h.runUntil(100 * ms)
		assert.InDelta(t, burst+0.1*perSecond, h.sent(1), 5000, "a new client has all of it")
		h.setPlan(0, plan)
		h.runUntil(2 * time.Second)
		assert.InDelta(t, burst+2*perSecond, h.sent(1), 5000, "the same plan again gives no more")
		h.setBytes(1, 0)
		h.runUntil(6 * time.Second)
		h.setBytes(1, endless)
		h.runUntil(6100 * ms)
		assert.InDelta(t, burst+6.1*perSecond, h.sent(1), 5000, "a pause earns what the cap would have let through")
		h.setBytes(1, 0)
		h.runUntil(time.Hour)
		before := h.sent(1)
		h.setBytes(1, endless)
		h.runUntil(time.Hour + 100*ms)
		assert.InDelta(t, burst+0.1*perSecond, h.sent(1)-before, 5000, "and never more than the burst")
	})
}

func TestABurstAfterAChangeOfPlan(t *testing.T) {
	const burst, perSecond = 1e6, 1e6 / 8
	plan := queue.Plan{Cap: queue.Mbit, Burst: burst}
	gets := func(h host, from time.Duration) float64 {
		before := h.sent(2)
		h.runUntil(from + time.Second)
		return h.sent(2) - before
	}
	eachCarrier(t, star(100*queue.Mbit, 2), func(t *testing.T, h host) {
		h.setPlan(0, queue.Plan{Cap: queue.Mbit})
		h.setBytes(2, endless)
		h.runUntil(time.Second)
		h.setPlan(0, queue.Plan{})
		h.runUntil(1100 * ms)
		h.setPlan(0, plan)
		assert.InEpsilon(t, burst+perSecond, gets(h, 1100*ms), 0.03, "a client that had no cap has all of it")

		h.setPlan(0, queue.Plan{Cap: queue.Mbit})
		h.setPlan(1, queue.Plan{Guarantee: queue.Gbit})
		h.setBytes(3, endless)
		h.runUntil(5 * time.Second)
		h.setPlan(0, plan)
		h.setBytes(3, 0)
		assert.Less(t, gets(h, 5*time.Second), 1.3*perSecond, "one that was kept waiting without a burst saved none")
	})
}
