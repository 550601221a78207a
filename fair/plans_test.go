package fair_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/queue"
)

// A tunnel is a Qdisc with peers, before a link.
type tunnel struct {
	queue.Qdisc[time.Duration] // of the times of arrival
	plans                      queue.Plans

	rate      queue.Rate
	now, free time.Duration // free is when the link next takes a packet
	bytes     []float64     // sent, by peer
	sent      func(m queue.Meta, sojourn time.Duration)
}

// bulk is the flow that is replenished: each packet that leaves is offered again.
const bulk = 0

type scheduler func(fair.PeerConfig, queue.Limits) (queue.Qdisc[time.Duration], error)

func flowQueues(c fair.PeerConfig, limits queue.Limits) (queue.Qdisc[time.Duration], error) {
	return fair.NewFQ[time.Duration](fair.FQConfig{Peers: &c, Limits: limits, Seed: 1})
}

func qdiscEach(c fair.PeerConfig, limits queue.Limits) (queue.Qdisc[time.Duration], error) {
	return fair.NewPerPeer(fair.PerPeerConfig[time.Duration]{
		Peers: c, Limits: limits, Seed: 1,
		NewQdisc: func(seed uint64) (queue.Qdisc[time.Duration], error) {
			return fair.NewFQ[time.Duration](fair.FQConfig{Seed: seed})
		},
	})
}

// oneSite puts all the peers into a site with the given cap.
func oneSite(siteCap queue.Rate) scheduler {
	return func(c fair.PeerConfig, limits queue.Limits) (queue.Qdisc[time.Duration], error) {
		return fair.NewPerPeer(fair.PerPeerConfig[time.Duration]{
			Site: func(queue.Meta) uint32 { return 0 }, Peers: fair.PeerConfig{Default: queue.Plan{Cap: siteCap}}, Limits: limits, Seed: 1,
			NewQdisc: func(uint64) (queue.Qdisc[time.Duration], error) { return flowQueues(c, limits) },
		})
	}
}

func eachScheduler(t *testing.T, run func(*testing.T, scheduler)) {
	t.Run("FQ", func(t *testing.T) { run(t, flowQueues) })
	t.Run("PerPeer", func(t *testing.T) { run(t, qdiscEach) })
}

func newTunnel(t testing.TB, build scheduler, c fair.PeerConfig, rate queue.Rate, peers int) *tunnel {
	q, err := build(c, limit(1<<16))
	require.NoError(t, err)
	plans, err := queue.PlansOf(q)
	require.NoError(t, err)
	return &tunnel{Qdisc: q, plans: plans, rate: rate, bytes: make([]float64, peers)}
}

func (n *tunnel) offer(packets int, m queue.Meta) {
	for range packets {
		n.Enqueue(n.now, n.now, m)
	}
}

func (n *tunnel) keepBusy(peer int, size uint32) {
	n.offer(3, flow(bulk, size).WithGroup(uint32(peer)))
}

func (n *tunnel) depart() {
	arrived, m, ok := n.Dequeue(n.now)
	if !ok {
		return
	}
	n.free = n.now + n.rate.Time(int64(m.Size))
	n.bytes[m.Group()] += float64(m.Size)
	if m.Flow == bulk {
		n.offer(1, m)
	} else if n.sent != nil {
		n.sent(m, n.now-arrived)
	}
}

func (n *tunnel) run(span time.Duration) {
	for end := n.now + span; ; n.depart() {
		if n.now = min(max(n.free, n.Ready(n.now)), end); n.now == end {
			return
		}
	}
}

// measure returns each peer's rate over the span, in bits a second.
func (n *tunnel) measure(span time.Duration) []float64 {
	clear(n.bytes)
	n.run(span)
	rates := slices.Clone(n.bytes)
	for i := range rates {
		rates[i] *= 8 / span.Seconds()
	}
	return rates
}

// entitled is the model: the rates that queue.Plan promises busy peers, by bisection.
func entitled(link queue.Rate, plans []queue.Plan) []float64 {
	rates, promised := make([]float64, len(plans)), 0.0
	for _, p := range plans {
		promised += float64(p.Guarantee)
	}
	met := min(1, float64(link)/promised)
	for low, high := 0.0, float64(link); high-low > 1e-3; {
		level, total := (low+high)/2, 0.0
		for i, p := range plans {
			rates[i] = min(float64(p.Guarantee)*met+level*float64(max(p.Weight, 1)), float64(cmp.Or(p.Cap, link)))
			total += rates[i]
		}
		if total > float64(link) {
			high = level
		} else {
			low = level
		}
	}
	return rates
}

// randomPlan has a cap and a guarantee, each half of the time, of about the given rate.
func randomPlan(random *rand.Rand, about queue.Rate) queue.Plan {
	p := queue.Plan{Weight: 1 << random.IntN(3)}
	if random.IntN(2) == 0 {
		p.Guarantee = about/4 + queue.Rate(random.Int64N(int64(about/2)))
	}
	if random.IntN(2) == 0 {
		p.Cap = max(p.Guarantee, about/2) + queue.Rate(random.Int64N(int64(about)))
	}
	return p
}

func worstError(want, got []float64) (worst float64) {
	for i := range want {
		worst = max(worst, math.Abs(got[i]/want[i]-1))
	}
	return worst
}

// The plans change while the peers are busy, so each must also take effect at once.
func TestPlansGiveWhatTheyPromise(t *testing.T) {
	eachScheduler(t, func(t *testing.T, build scheduler) {
		const peers, rate = 8, 16 * queue.Mbit
		random, n := rand.New(rand.NewPCG(1, 2)), newTunnel(t, build, fair.PeerConfig{}, rate, peers)
		for peer := range peers {
			n.keepBusy(peer, []uint32{1500, 1500, 576, 200}[peer%4])
		}
		for range 20 {
			plans := make([]queue.Plan, peers)
			for peer := range plans {
				plans[peer] = randomPlan(random, rate/peers)
				require.NoError(t, n.plans.Set(uint32(peer), plans[peer]))
			}
			assert.InEpsilonSlice(t, entitled(rate, plans), n.measure(4*time.Second), 0.02, "%v", plans)
		}
	})
}

// One packet of a slow site takes longer than a peer's cap or guarantee is made up for
// by time alone. The first peer is due much of the site, and waits behind the others' packets.
func TestPlansHoldInASlowSite(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 3))
		rate := queue.Rate(3e4 * math.Pow(60, random.Float64()))
		most := rate * queue.Rate(20+random.IntN(75)) / 100
		plans := []queue.Plan{[]queue.Plan{{Cap: most, Weight: 200}, {Cap: most, Guarantee: most}, {Guarantee: most}}[seed%3]}
		others := 1 + random.IntN(4)
		for range others {
			plans = append(plans, randomPlan(random, (rate-most)/queue.Rate(others)))
		}
		largest := []uint32{1500, 1500, 9000, 64_000}[random.IntN(4)]
		n := newTunnel(t, oneSite(rate), fair.PeerConfig{}, queue.Gbit, len(plans))
		for peer, plan := range plans {
			require.NoError(t, n.plans.Set(uint32(peer), plan))
			n.keepBusy(peer, largest/(1+random.Uint32N(2)*4))
		}
		got := n.measure(rate.Time(1000 * int64(largest)))
		assert.InEpsilon(t, entitled(rate, plans)[0], got[0], 0.02, "seed %d: %v in %v", seed, plans, rate)
	}
}

// Equal peers that start together stay in step, and the first peer may then wait behind
// twenty packets in a row.
func TestPeersInStepDoNotCrowdOutAPlan(t *testing.T) {
	const others, rate = 20, 500 * queue.Kbit
	capped, guaranteed := queue.Plan{Cap: 300 * queue.Kbit, Weight: 200}, queue.Plan{Cap: 300 * queue.Kbit, Guarantee: 300 * queue.Kbit}
	for _, plans := range [][2]queue.Plan{
		{capped}, {capped, {Guarantee: 2 * queue.Kbit}}, {capped, {Guarantee: 8 * queue.Kbit}}, {guaranteed, {Guarantee: 9 * queue.Kbit}},
	} {
		for _, pings := range []int{0, 10} { // after which the others are not new
			n := newTunnel(t, oneSite(rate), fair.PeerConfig{Default: plans[1]}, queue.Gbit, 1+others)
			require.NoError(t, n.plans.Set(0, plans[0]))
			n.keepBusy(0, 1500)
			for range pings {
				for peer := range uint32(others) {
					n.offer(1, flow(1, 40).WithGroup(1+peer))
				}
				n.run(time.Second)
			}
			for peer := range others {
				n.keepBusy(1+peer, 1500)
			}
			assert.InEpsilon(t, 300e3, n.measure(2 * time.Minute)[0], 0.02, "%v after %d pings", plans, pings)
		}
	}
}

// Its cap would have let 80 packets through while it was kept waiting.
func TestAPeerThatWasStarvedMakesUpOnePacket(t *testing.T) {
	n := newTunnel(t, flowQueues, fair.PeerConfig{}, 10*queue.Mbit, 2)
	require.NoError(t, n.plans.Set(0, queue.Plan{Cap: 96 * queue.Kbit}))
	require.NoError(t, n.plans.Set(1, queue.Plan{Guarantee: queue.Gbit}))
	n.keepBusy(0, 1500)
	n.keepBusy(1, 1500)
	n.run(10 * time.Second)
	n.plans.Remove(1)
	n.measure(100 * ms)
	assert.EqualValues(t, 2*1500, n.bytes[0], "that one, and the one that is due")
}

func TestGuaranteesBeyondTheLinkDivideIt(t *testing.T) {
	eachScheduler(t, func(t *testing.T, build scheduler) {
		n := newTunnel(t, build, fair.PeerConfig{}, 10*queue.Mbit, 3)
		for peer, guarantee := range []queue.Rate{5 * queue.Mbit, 15 * queue.Mbit, 0} {
			require.NoError(t, n.plans.Set(uint32(peer), queue.Plan{Guarantee: guarantee}))
			n.keepBusy(peer, 1500)
		}
		assert.InDeltaSlice(t, []float64{2.5e6, 7.5e6, 0}, n.measure(10*time.Second), 5e4)
		n.plans.Remove(1)
		n.run(time.Second)
		assert.InDeltaSlice(t, []float64{5e6 + 5e6/3, 5e6 / 3, 5e6 / 3}, n.measure(10*time.Second), 5e4, "no arrears")
	})
}

// A call sends 200 bytes each 20 ms, which is 80 kbit/s of its peer's 250 or 200.
func TestVoiceAmongTwoThousandBusyPeers(t *testing.T) {
	const peers, rate, packets = 2000, 500 * queue.Mbit, 100
	eachScheduler(t, func(t *testing.T, build scheduler) {
		for name, plan := range map[string]queue.Plan{
			"no plan": {}, "a cap": {Cap: 200 * queue.Kbit}, "a guarantee": {Guarantee: 100 * queue.Kbit},
		} {
			n := newTunnel(t, build, fair.PeerConfig{Default: plan}, rate, peers)
			for peer := range uint32(peers) { // every other one calls its bulk voice
				n.offer(3, flow(bulk, 1500).WithGroup(peer).WithDSCP(ef*uint8(peer%2)))
			}
			var sojourns []time.Duration
			n.sent = func(_ queue.Meta, sojourn time.Duration) { sojourns = append(sojourns, sojourn) }
			n.run(200 * ms)
			for range packets {
				for peer := uint32(0); peer < peers; peer += 100 {
					n.offer(1, flow(1, 200).WithGroup(peer).WithDSCP(ef))
					n.run(ms)
				}
			}
			n.run(5 * ms)
			t.Logf("%s: the longest wait is %v", name, slices.Max(sojourns))
			assert.Len(t, sojourns, packets*peers/100, name)
			assert.Less(t, slices.Max(sojourns), 5*ms, name)
		}
	})
}

func TestMarkingEverythingAsVoiceGainsNothing(t *testing.T) {
	eachScheduler(t, func(t *testing.T, build scheduler) {
		const peers = 50
		for _, plan := range []queue.Plan{{}, {Cap: 200 * queue.Kbit}, {Guarantee: 200 * queue.Kbit}} {
			n := newTunnel(t, build, fair.PeerConfig{Default: plan}, 20*queue.Mbit, peers)
			n.offer(3, flow(bulk, 1500).WithDSCP(ef))
			for peer := 1; peer < peers; peer++ {
				n.keepBusy(peer, 1500)
			}
			n.run(time.Second)
			rates := n.measure(20 * time.Second)
			t.Logf("%+v: %.4f of an honest peer's rate", plan, rates[0]/rates[1])
			assert.InEpsilon(t, rates[1], rates[0], 0.005)
		}
	})
}

func TestANewCapRepricesTheOldDebt(t *testing.T) {
	eachScheduler(t, func(t *testing.T, build scheduler) {
		const slow, fast = 2 * queue.Kbit, 100 * queue.Mbit
		rate := slow
		byPlan := newTunnel(t, build, fair.PeerConfig{Default: queue.Plan{Cap: slow}}, queue.Gbit, 1)
		byFunction := newTunnel(t, build, fair.PeerConfig{Rate: func(uint32) queue.Rate { return rate }}, queue.Gbit, 1)
		for _, n := range []*tunnel{byPlan, byFunction} {
			n.offer(2, flow(1, 1400))
			n.depart()
			assert.Equal(t, 5600*ms, n.Ready(0))
		}
		rate = fast
		require.NoError(t, byPlan.plans.Set(0, queue.Plan{Cap: fast}))
		assert.Equal(t, fast.Time(1400), byPlan.Ready(0))
		assert.Equal(t, fast.Time(1400), byFunction.Ready(0))
	})
}

func TestSuspendAndRemove(t *testing.T) {
	eachScheduler(t, func(t *testing.T, build scheduler) {
		n := newTunnel(t, build, fair.PeerConfig{}, 8*queue.Mbit, 2)
		n.offer(4, flow(1, 1000).WithGroup(1))
		n.run(2 * ms)
		suspended := queue.Plan{Suspended: true}
		require.NoError(t, n.plans.Set(1, suspended))
		assert.Equal(t, queue.Drop, n.Enqueue(n.now, 0, flow(1, 1000).WithGroup(1)))
		n.run(ms)
		count := func(packets uint64) queue.Count { return queue.Count{Packets: packets, Bytes: 1000 * packets} }
		assert.Equal(t, count(3), n.Stats().Withdrawn)
		assert.Equal(t, queue.PeerStats{
			Group: 1, Plan: suspended, Arrived: count(5), Sent: count(2), Dropped: count(3),
			Waited: 0.001, Delay: ms / 16, MaxDelay: ms,
		}, n.plans.Remove(1))
		assert.Empty(t, slices.Collect(n.plans.All()))

		n.offer(1, flow(1, 1000).WithGroup(1))
		n.run(ms)
		stats, _ := n.plans.Stats(1)
		assert.Equal(t, count(1), stats.Sent)
		assert.ErrorContains(t, n.plans.Set(1, queue.Plan{Cap: queue.Kbit, Guarantee: queue.Mbit}), "Guarantee is")
	})
}

func TestTheFirstPlanGivesAPlainFQPeers(t *testing.T) {
	plain := func(_ fair.PeerConfig, limits queue.Limits) (queue.Qdisc[time.Duration], error) {
		return fair.NewFQ[time.Duration](fair.FQConfig{Limits: limits})
	}
	n := newTunnel(t, plain, fair.PeerConfig{}, 10*queue.Mbit, 2)
	n.keepBusy(0, 1000)
	n.keepBusy(1, 1000)
	n.run(time.Second)
	require.NoError(t, n.plans.Set(1, queue.Plan{Cap: queue.Mbit}))
	assert.InEpsilonSlice(t, []float64{9e6, 1e6}, n.measure(2*time.Second), 0.01)
	assert.Equal(t, 6, n.Len())
}

func TestAFullQueueSparesAGuarantee(t *testing.T) {
	eachScheduler(t, func(t *testing.T, build scheduler) {
		n := newTunnel(t, build, fair.PeerConfig{}, 10*queue.Mbit, 2)
		require.NoError(t, n.Reconfigure(0, queue.Settings{Limit: queue.Packets(40)}))
		require.NoError(t, n.plans.Set(1, queue.Plan{Guarantee: 8 * queue.Mbit}))
		n.offer(30, flow(1, 1000).WithGroup(1))
		n.offer(100, flow(1, 1000))
		stats, _ := n.plans.Stats(1)
		assert.EqualValues(t, 30, stats.Queued.Packets)
	})
}

// Virtual time is set back after each 137 GB that a peer of weight one sends.
func TestSharesHoldOverTerabytes(t *testing.T) {
	const gigabyte = 1 << 30
	n := newTunnel(t, flowQueues, fair.PeerConfig{}, 400*queue.Gbit, 2)
	require.NoError(t, n.plans.Set(1, queue.Plan{Weight: 3}))
	n.keepBusy(0, gigabyte)
	n.keepBusy(1, gigabyte/2)
	assert.InEpsilonSlice(t, []float64{100e9, 300e9}, n.measure(2*time.Minute), 0.002)
}

func TestTheFirstPlanDisturbsNoQueuedPacket(t *testing.T) {
	var laws []*spy
	q := newFQ(t, fair.FQConfig{NewLaw: func(uint64) (queue.Law, error) {
		laws = append(laws, &spy{stage: queue.Arrival})
		return laws[len(laws)-1], nil
	}})
	for i := range uint32(12) {
		q.offer(time.Duration(i)*ms, 1, flow(i%3, 1000).WithGroup(1+i%3))
	}
	plans, err := queue.PlansOf(q.Qdisc)
	require.NoError(t, err)
	require.NoError(t, plans.Set(2, queue.Plan{Weight: 2}))

	sent := q.take(time.Second, 20)
	require.Len(t, sent, 12)
	for _, item := range sent {
		assert.Equal(t, time.Duration(item.Value-1)*ms, item.Arrived)
	}
	q.offer(time.Second, 1, flow(0, 1000).WithGroup(1))
	require.Len(t, laws, 3, "each flow keeps its law")
	assert.Equal(t, []int{5, 4, 4}, []int{len(laws[0].seen), len(laws[1].seen), len(laws[2].seen)}, "and is judged once a packet")
}

func TestADefaultBurstIsNotRefilledByBeingForgotten(t *testing.T) {
	eachScheduler(t, func(t *testing.T, build scheduler) {
		const peers = 3000
		n := newTunnel(t, build, fair.PeerConfig{Default: queue.Plan{Cap: 8 * queue.Kbit, Burst: 2500}}, 100*queue.Gbit, peers)
		for range 2 {
			for peer := range uint32(peers) {
				n.offer(2, flow(1, 1000).WithGroup(peer))
				n.run(time.Microsecond)
			}
		}
		assert.EqualValues(t, 3*peers, n.Stats().Sent.Packets, "the burst, and the packet that takes the last of it")
	})
}

// Voice may run ahead of its guarantee by two packets, which is 24 s of this caller's.
func TestACallOnASmallGuaranteeDoesNotSetBackTheOthers(t *testing.T) {
	const guaranteed, caller, later, plain = 0, 1, 2, 3
	eachScheduler(t, func(t *testing.T, build scheduler) {
		n := newTunnel(t, build, fair.PeerConfig{}, 10*queue.Mbit, 4)
		for peer, rate := range map[uint32]queue.Rate{guaranteed: 7 * queue.Mbit, caller: queue.Kbit, later: queue.Mbit} {
			require.NoError(t, n.plans.Set(peer, queue.Plan{Guarantee: rate}))
		}
		n.keepBusy(guaranteed, 1500)
		n.offer(1, flow(1, 200).WithGroup(caller).WithDSCP(46))
		n.keepBusy(later, 1500)
		n.keepBusy(plain, 1500)
		require.InEpsilon(t, 7e6+2e6/3, n.measure(2 * time.Second)[guaranteed], 0.02)
	})
}

// A peer's share is 120 kbit/s, so a large packet costs it 100 ms.
func TestALargePacketAfterSmallOnesCostsOneWait(t *testing.T) {
	const peers = 100
	eachScheduler(t, func(t *testing.T, build scheduler) {
		n := newTunnel(t, build, fair.PeerConfig{}, 12*queue.Mbit, peers)
		for peer := 1; peer < peers; peer++ {
			n.keepBusy(peer, 1500)
		}
		for range 50 {
			n.offer(8, flow(1, 200))
			n.offer(1, flow(1, 1500))
		}
		n.run(time.Second)
		var longest time.Duration
		last := n.now
		n.sent = func(queue.Meta, time.Duration) { longest, last = max(longest, n.now-last), n.now }
		n.run(5 * time.Second)
		require.Positive(t, longest)
		require.Less(t, longest, 120*time.Millisecond)
	})
}
