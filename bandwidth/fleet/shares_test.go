package fleet

import (
	"cmp"
	"io"
	"math/rand/v2"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/internal/lease"
	"github.com/aqm/aqm/queue"
)

const settle = 2 * time.Second

var hundred = bandwidth.Config{Write: 100 * queue.Mbit}

func capped(r queue.Rate) bandwidth.Plan { return bandwidth.Plan{Write: queue.Plan{Cap: r}} }

func sizes(large int) []int {
	if testing.Short() {
		return []int{3}
	}
	return []int{3, large}
}

// atEachSize runs a test in a small fleet and in a large one.
func atEachSize(t *testing.T, c bandwidth.Config, p plans, test func(*rig)) {
	for _, members := range sizes(50) {
		t.Run(strconv.Itoa(members), func(t *testing.T) { simulate(t, members, c, p, test) })
	}
}

func TestSpreadingGainsNothing(t *testing.T) {
	atEachSize(t, hundred, plans{"capped": capped(10 * queue.Mbit)}, func(r *rig) {
		all := r.everywhere()
		r.expect(settle, []float64{45, 45, 10}, r.download("spread", all...), r.download("single", 0), r.download("capped", all...))
	})
}

func TestSharesFollowAClientThatMoves(t *testing.T) {
	atEachSize(t, hundred, plans{"mover": {Write: queue.Plan{Weight: 3}}}, func(r *rig) {
		mover, other := new(meter), r.download("other", 0)
		for at := range 3 {
			w := r.offer(mover, "mover", at, 0, len(block))
			time.Sleep(settle - 500*ms)
			require.InEpsilonSlice(r.t, []float64{75, 25}, rates(500*ms, mover, other), 0.05)
			r.expect(0, []float64{75, 25}, mover, other)
			w.Close()
		}
		r.expect(settle, []float64{100}, other)
	})
}

func TestHoppingAndPulsingGainNothing(t *testing.T) {
	for _, c := range []struct {
		name    string
		on, off time.Duration
		atOnce  bool
	}{
		{"quick hops", 100 * ms, 0, false},
		{"slow hops", 700 * ms, 0, false},
		{"quick pulses", 200 * ms, 200 * ms, true},
		{"pulses", 300 * ms, 700 * ms, true},
		{"rare pulses", 400 * ms, 2600 * ms, true},
	} {
		for _, members := range sizes(20) {
			simulate(t, members, hundred, plans{"capped": capped(10 * queue.Mbit)}, func(r *rig) {
				r.download("other", r.everywhere()...)
				r.download("another", r.everywhere()...)
				meters := map[string]*meter{"capped": new(meter), "plain": new(meter)}
				time.Sleep(settle)
				start := time.Now()
				for turn := 0; time.Since(start) < 12*time.Second; turn++ {
					open := len(r.open)
					for at := range members {
						for name, m := range meters {
							if c.atOnce || at == turn%members {
								r.offer(m, name, at, 0, len(block))
							}
						}
					}
					time.Sleep(c.on)
					for _, w := range r.open[open:] {
						w.Close()
					}
					time.Sleep(c.off)
				}
				// Staying busy at one member would have brought these rates.
				for name, due := range map[string]float64{"capped": 10, "plain": 30} {
					got := float64(meters[name].Load()) * 8e-6 / time.Since(start).Seconds()
					t.Logf("%s over %d members: %s has %.1f Mbit/s for %v", c.name, members, name, got, due)
					assert.Less(t, got, due*1.05)
				}
			})
		}
	}
}

func TestABurstIsHadOnce(t *testing.T) {
	plan := bandwidth.Plan{Write: queue.Plan{Cap: 8 * queue.Mbit, Burst: 2e6}}
	simulate(t, 3, bandwidth.Config{}, plans{"spread": plan, "single": plan}, func(r *rig) {
		spread, single := r.download("spread", 0, 1, 2), r.download("single", 0)
		time.Sleep(100 * ms)
		assert.Greater(t, single.Load(), int64(2e6))
		time.Sleep(9900 * ms)
		assert.InEpsilon(t, 12e6, single.Load(), 0.02)
		assert.InEpsilon(t, 12e6, spread.Load(), 0.03)
	})
}

func TestReadsAreSharedToo(t *testing.T) {
	simulate(t, 3, bandwidth.Config{ClientRead: 6 * queue.Mbit}, nil, func(r *rig) {
		m := new(meter)
		for _, p := range r.all {
			src := p.Reader(zeros{}, "ann")
			r.open = append(r.open, src)
			r.running.Go(func() { _, _ = io.Copy(m, src) })
		}
		r.expect(settle, []float64{6}, m)
	})
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) { return len(p), nil }

func TestAFirstRequestWaitsForNoRoundTrip(t *testing.T) {
	atEachSize(t, hundred, plans{"new": capped(20 * queue.Mbit)}, func(r *rig) {
		r.download("busy", 0)
		time.Sleep(settle)
		r.lose(100)
		for _, at := range []int{0, 1} { // beside the busy client, and at an idle member
			w, start := r.all[at].Writer(new(meter), "new"), time.Now()
			_, err := w.Write(block[:2000])
			require.NoError(r.t, err)
			assert.Less(r.t, time.Since(start), 20*ms)
			w.Close()
		}
	})
}

func TestPlansChangeWhileClientsAreBusy(t *testing.T) {
	simulate(t, 3, hundred, nil, func(r *rig) {
		ann, bob, eve := r.download("ann", 0, 1), r.download("bob", 1, 2), r.download("eve", 2)
		time.Sleep(time.Second)
		for _, p := range r.all {
			require.NoError(t, p.ReplacePlans(plans{"office": capped(20 * queue.Mbit), "ann": {Tenant: "office"}, "bob": {Tenant: "office"}}))
			require.NoError(t, p.SetConfig(bandwidth.Config{Write: 50 * queue.Mbit}))
		}
		r.expect(settle, []float64{10, 10, 30}, ann, bob, eve)
		for _, p := range r.all {
			require.NoError(t, p.SetPlan("eve", queue.Plan{Suspended: true}))
			require.NoError(t, p.PutPlan("office", bandwidth.Plan{}))
		}
		r.expect(settle, []float64{25, 25}, ann, bob)
	})
}

func TestPlansThatDifferGiveARateBetweenThem(t *testing.T) {
	simulate(t, 2, bandwidth.Config{}, plans{"ann": capped(10 * queue.Mbit)}, func(r *rig) {
		require.NoError(t, r.all[1].PutPlan("ann", capped(30*queue.Mbit)))
		r.expect(settle, []float64{20}, r.download("ann", 0, 1))
		assert.Equal(t, 1, r.all[0].member.Stats().Differing)
	})
}

func TestTenantsThatMakeACycleBetweenMembersAreServed(t *testing.T) {
	simulate(t, 2, hundred, plans{"a": {}, "b": {Tenant: "a"}, "ann": {Tenant: "b"}}, func(r *rig) {
		require.NoError(t, r.all[1].ReplacePlans(plans{"b": {}, "a": {Tenant: "b"}, "ann": {Tenant: "a"}}))
		ann := r.download("ann", 0, 1)
		time.Sleep(settle)
		assert.InDelta(t, 100, rates(time.Second, ann)[0], 10)
	})
}

func TestClientsThatHaveGoneAreForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, err := bandwidth.New(hundred)
		require.NoError(t, err)
		require.NoError(t, l.ReplacePlans(plans{"office": {}, "0": {Tenant: "office", Quota: bandwidth.Quota{Bytes: 1e9}}}))
		r := newRounds("only", lease.Open(l), newMemory())
		for round := range 40 {
			for i := 0; round < 10 && i < 50; i++ {
				w := l.Writer(new(meter), strconv.Itoa(50*round+i))
				_, err := w.Write(block[:1000])
				require.NoError(t, cmp.Or(err, w.Close()))
			}
			time.Sleep(period)
			require.NoError(t, r.next())
		}
		assert.Len(t, r.readings, 2, "the total of each direction")
		assert.Len(t, r.divisions[1].nodes, 1)
	})
}

// Clients behind a load balancer ask for one thing after another, each time of another member.
func TestShortTransfersAtAnyMemberFillTheRate(t *testing.T) {
	p := plans{}
	for i := range 20 {
		p["heavy"+strconv.Itoa(i)] = bandwidth.Plan{Write: queue.Plan{Weight: 2}}
	}
	atEachSize(t, hundred, p, func(r *rig) {
		meters := map[string]*meter{"heavy": new(meter), "light": new(meter)}
		end := time.Now().Add(settle + 5*time.Second)
		for kind, m := range meters {
			for i := range 20 {
				random := rand.New(rand.NewPCG(uint64(i), uint64(kind[0])))
				r.running.Go(func() {
					for time.Now().Before(end) {
						w := r.all[random.IntN(len(r.all))].Writer(m, kind+strconv.Itoa(i))
						_, _ = w.Write(block[:int(between(random, 1e4, 1e6))]) // the meter tells
						w.Close()
					}
				})
			}
		}
		time.Sleep(settle)
		got := rates(5*time.Second, meters["heavy"], meters["light"])
		r.t.Logf("%.1f Mbit/s for [66.7 33.3]", got)
		assert.Less(r.t, got[0]+got[1], 105.0)
		if len(r.all) == 3 {
			assert.InEpsilonSlice(r.t, []float64{66.7, 33.3}, got, 0.05)
		} else { // with more members than clients the aim of 5 % is missed, as the guide says
			assert.Greater(r.t, got[0]+got[1], 80.0)
		}
	})
}
