package fleet

import (
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/queue"
)

func TestTheLastSharesOutlastTheStore(t *testing.T) {
	for name, fail := range map[string]func(*path){
		"down":   func(p *path) { p.loss.Store(100) },
		"silent": func(p *path) { p.loss.Store(100); p.hangs.Store(true) },
		"slow":   func(p *path) { p.delay.Store(int64(1500 * ms)) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 3, hundred, plans{"capped": capped(10 * queue.Mbit)}, func(r *rig) {
				all := []*meter{r.download("spread", 0, 1, 2), r.download("single", 0), r.download("capped", 1, 2)}
				time.Sleep(settle)
				assert.False(t, r.all[0].member.Stats().Stale)
				for _, p := range r.all {
					fail(p.path)
				}
				r.expect(0, []float64{45, 45, 10}, all...)
				r.expect(0, []float64{45, 45, 10}, all...)
				assert.True(t, r.all[0].member.Stats().Stale)

				all = append(all, r.download("new", 0))
				time.Sleep(3 * settle)
				got := rates(5*time.Second, all...)
				assert.Greater(t, got[3], 15.0)
				assert.InDelta(t, 100, got[0]+got[1]+got[2]+got[3], 5)

				r.store.restart()
				for _, p := range r.all {
					p.path.loss.Store(0)
					p.path.delay.Store(0)
				}
				r.expect(timeout+settle, []float64{30, 30, 10, 30}, all...)
				stats := r.all[0].member.Stats()
				assert.Equal(t, []any{false, "", uint64(1), 3}, []any{stats.Stale, stats.Error, stats.Restores, stats.Members})
			})
		})
	}
}

func TestARestartOfTheStoreMovesNoShare(t *testing.T) {
	simulate(t, 3, hundred, nil, func(r *rig) {
		spread, single := r.download("spread", 0, 1, 2), r.download("single", 0)
		time.Sleep(settle)
		r.store.restart()
		for range 10 {
			require.InEpsilonSlice(t, []float64{50, 50}, rates(period, spread, single), 0.05)
		}
	})
}

func TestAMembersShareGoesToTheOthers(t *testing.T) {
	atEachSize(t, hundred, nil, func(r *rig) {
		cutOff, leaving, staying := r.download("ann", 0), r.download("bob", 1), r.download("eve", 2)
		r.expect(settle, []float64{33.3, 33.3, 33.3}, cutOff, leaving, staying)
		r.all[0].path.loss.Store(100)
		time.Sleep(4 * time.Second)
		require.InEpsilonSlice(r.t, []float64{33.3, 50, 50}, rates(time.Second, cutOff, leaving, staying), 0.05)
		r.open[1].Close()
		require.NoError(r.t, r.all[1].member.Close())
		time.Sleep(2 * period)
		assert.InEpsilon(r.t, 100, rates(period, staying)[0], 0.05)
		r.all[0].path.loss.Store(0)
		r.expect(settle, []float64{50, 50}, cutOff, staying)
	})
}

func TestALimiterThatLeavesHasItsWholeLimits(t *testing.T) {
	simulate(t, 2, hundred, plans{"capped": capped(10 * queue.Mbit)}, func(r *rig) {
		r.download("capped", 1)
		r.download("plain", 1)
		here := []*meter{r.download("capped", 0), r.download("plain", 0)}
		r.expect(settle, []float64{5, 45}, here...)
		p := r.all[0]
		_, err := join(p.Limiter, p.path)
		require.ErrorContains(t, err, "already")
		require.NoError(t, p.member.Close())
		r.expect(period, []float64{10, 90}, here...)
		p.member, err = join(p.Limiter, p.path)
		require.NoError(t, err)
		r.expect(settle, []float64{5, 45}, here...)
	})
}

func withQuota(rate queue.Rate, q bandwidth.Quota) plans {
	return plans{"ann": {Write: queue.Plan{Cap: rate}, Quota: q}}
}

func TestAQuotaOvershootsByUnderASecond(t *testing.T) {
	const rate, perSecond = 16 * queue.Mbit, 2e6
	for _, quota := range []int64{1e6, 5.3e6, 21e6} {
		atEachSize(t, bandwidth.Config{}, withQuota(rate, bandwidth.Quota{Bytes: quota}), func(r *rig) {
			ann := r.download("ann", r.everywhere()[1:]...)
			time.Sleep(13 * time.Second)
			r.t.Logf("%d over by %.2f s", quota, float64(ann.Load()-quota)/perSecond)
			assert.GreaterOrEqual(r.t, ann.Load(), quota)
			assert.Less(r.t, ann.Load(), quota+perSecond)
			_, err := r.all[0].Writer(ann, "ann").Write(block[:1])
			assert.ErrorAs(r.t, err, new(*bandwidth.QuotaError), "at a member that has never seen her")
		})
	}
}

func TestTheSlowerCapAfterAQuotaIsShared(t *testing.T) {
	simulate(t, 3, bandwidth.Config{}, withQuota(80*queue.Mbit, bandwidth.Quota{Bytes: 20e6, After: 2 * queue.Mbit}), func(r *rig) {
		r.expect(2*time.Second+settle, []float64{2}, r.download("ann", 0, 1, 2))
	})
}

func TestUsageIsCountedOnce(t *testing.T) {
	office := bandwidth.Quota{Bytes: 1e12, Period: "month"}
	p := plans{"office": {Quota: office}, "ann": {Tenant: "office", Quota: bandwidth.Quota{Bytes: 1e9}}}
	simulate(t, 3, hundred, p, func(r *rig) {
		ann, bob := r.download("ann", 0, 1, 2), new(meter)
		r.lose(30)
		time.Sleep(10 * time.Second)
		r.lose(0)
		time.Sleep(time.Second)
		r.lose(100)
		r.start(100)
		r.offer(bob, "office", 3, queue.Mbit, 1000)
		time.Sleep(5 * time.Second)
		assert.Greater(t, r.all[0].member.Stats().Unreported, int64(10e6))
		r.store.restart()
		r.lose(0)
		time.Sleep(3 * time.Second)
		r.store.restart()
		time.Sleep(3 * time.Second)
		r.stop()
		require.NoError(t, r.all[0].member.Close())
		r.start(0)
		time.Sleep(settle)
		for _, p := range r.all[1:] {
			used := p.Used()
			assert.Equal(t, ann.Load(), used["ann"].Bytes)
			assert.Equal(t, ann.Load()+bob.Load(), used["office"].Bytes)
			assert.Zero(t, p.member.Stats().Unreported)
		}
	})
}

func TestSavedUsageIsRestoredOnce(t *testing.T) {
	simulate(t, 3, hundred, withQuota(0, bandwidth.Quota{Bytes: 1e9}), func(r *rig) {
		for _, p := range r.all {
			p.SetUsed(map[string]bandwidth.Used{"ann": {Bytes: 7e6}})
		}
		ann := r.download("ann", 0, 1)
		time.Sleep(time.Second)
		r.stop()
		time.Sleep(settle)
		assert.Equal(t, 7e6+ann.Load(), r.all[2].Used()["ann"].Bytes)
	})
}

func TestCloseTellsOfUsageThatItCannotReport(t *testing.T) {
	simulate(t, 1, hundred, withQuota(0, bandwidth.Quota{Bytes: 1e9}), func(r *rig) {
		r.lose(100)
		_, err := r.all[0].Writer(new(meter), "ann").Write(block[:1234])
		require.NoError(t, err)
		assert.ErrorContains(t, r.all[0].member.Close(), "1234 bytes")
	})
}

func TestPeriodsEndByTheStoresClock(t *testing.T) {
	for _, skew := range []time.Duration{-20 * time.Minute, 40 * time.Minute} {
		simulate(t, 2, hundred, withQuota(0, bandwidth.Quota{Bytes: 1e6, Period: "hour"}), func(r *rig) {
			r.store.mu.Lock()
			r.store.skew = skew
			r.store.mu.Unlock()
			// The bubble starts at midnight, so the store's hour ends 20 minutes after it.
			end := time.Now().Truncate(time.Hour).Add(20 * time.Minute)
			time.Sleep(time.Until(end) - 5*time.Second)
			r.download("ann", 0)
			time.Sleep(4 * time.Second)
			assert.EqualValues(t, 1e6, r.all[1].Used()["ann"].Bytes)
			time.Sleep(2 * time.Second)
			for _, p := range r.all {
				assert.Zero(t, p.Used()["ann"].Bytes)
			}
		})
	}
}

func FuzzReport(f *testing.F) {
	f.Add(encode(nil, 1, []entry{{id: 4, demand: 1, terms: terms{parent: 6}}, {id: 6, demand: 1, terms: terms{parent: 4}}}))
	f.Add(encode(nil, 1, []entry{{id: 3, hungry: true, bytes: 1 << 63, demand: endless, terms: terms{2, 5, 1 << 60, 1 << 50, 7}}}))
	f.Fuzz(func(t *testing.T, report []byte) {
		d := division{byID: map[uint64]*node{}}
		for range 3 {
			for _, e := range []entry{{terms: terms{cap: 1e6}}, {id: 2, demand: 9}, {id: 3, demand: endless, terms: terms{parent: 2, cap: 1e5}}} {
				d.add(e, new(share.Meter), true)
			}
			decode(report, func(e entry) { d.add(e, nil, true) })
			granted := 0
			d.divide(0.2, 2, false, func(_ *share.Meter, l share.Lease, _ bool) {
				granted++
				require.True(t, l.Share > 0 && l.Share <= 1 && l.Cap > 0 && l.Cap <= 1, "%+v", l)
			})
			require.Equal(t, 3, granted)
		}
	})
}

func TestAnOutageThatBeginsInQuietKeepsTheTotal(t *testing.T) {
	simulate(t, 3, hundred, nil, func(r *rig) {
		time.Sleep(settle)
		r.lose(100)
		time.Sleep(settle)
		r.expect(settle, []float64{100}, r.download("spread", 0, 1, 2))
	})
}

func TestRestoredUsageAndThatOfARemovedPlanReachTheFleet(t *testing.T) {
	simulate(t, 2, hundred, plans{"ann": {Quota: bandwidth.Quota{Bytes: 1e6, Period: "day"}}}, func(r *rig) {
		first, second := r.all[0], r.all[1]
		first.SetUsed(map[string]bandwidth.Used{"ann": {Bytes: 600_000}})
		time.Sleep(settle)
		assert.Equal(t, int64(600_000), second.Used()["ann"].Bytes)

		_, err := first.Writer(io.Discard, "ann").Write(make([]byte, 1000))
		require.NoError(t, err)
		first.RemovePlan("ann")
		time.Sleep(settle)
		assert.Equal(t, int64(601_000), second.Used()["ann"].Bytes)
	})
}

func TestASlowStoreStillMovesTheShares(t *testing.T) {
	simulate(t, 3, hundred, nil, func(r *rig) {
		first := r.download("first", 0)
		time.Sleep(settle)
		for _, p := range r.all {
			p.path.delay.Store(int64(900 * ms))
		}
		time.Sleep(settle)
		r.expect(10*settle, []float64{50, 50}, first, r.download("second", 1))
	})
}
