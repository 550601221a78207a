package bandwidth_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

type plans = map[string]bandwidth.Plan

func capped(rate queue.Rate) queue.Plan { return queue.Plan{Cap: rate} }

func TestATenantsClientsShareItsCapAndFollowAReplacement(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 20 * queue.Mbit}, func(r *rig) {
		ann, bob, office, other := r.download("ann", 8, 32<<10), r.download("bob", 1, 32<<10), r.download("office", 3, 1000), r.download("other", 1, 32<<10)
		r.expect([]float64{5, 5, 5, 5}, ann, bob, office, other)

		require.NoError(t, r.ReplacePlans(plans{"office": {Write: capped(6 * queue.Mbit)}, "ann": {Tenant: "office"}, "bob": {Tenant: "office"}}))
		r.expect([]float64{2, 2, 2, 14}, ann, bob, office, other)
		stats, _ := r.Client("office")
		assert.Equal(t, 12, stats.Conns)
		assert.Equal(t, 12, stats.Write.Waiting)

		// The tenant and its client change places.
		require.NoError(t, r.ReplacePlans(plans{"ann": {}, "office": {Tenant: "ann"}}))
		r.expect([]float64{20. / 6, 20. / 3, 20. / 6, 20. / 3}, ann, bob, office, other)

		require.NoError(t, r.SetPlan("ann", queue.Plan{Suspended: true}))
		r.expect([]float64{0, 10, 0, 10}, ann, bob, office, other)
		r.RemovePlan("ann")
		assert.Equal(t, plans{"ann": {}, "office": {Tenant: "ann"}}, r.Plans())

		require.NoError(t, r.ReplacePlans(nil))
		r.expect([]float64{5, 5, 5, 5}, ann, bob, office, other)
		assert.Empty(t, r.Plans())
		stats, _ = r.Client("office")
		assert.Equal(t, 3, stats.Conns)
	})
}

func TestABadPlanIsNamedAndChangesNothing(t *testing.T) {
	l := limiter(t, bandwidth.Config{})
	before := plans{"a": {}, "b": {Tenant: "a"}, "c": {Tenant: "b"}}
	require.NoError(t, l.ReplacePlans(before))
	for want, bad := range map[string]bandwidth.Plan{
		"inside itself":         {Tenant: "c"},
		`"a" it would be`:       {Tenant: "a"},
		`"nobody" has no plan`:  {Tenant: "nobody"},
		"Guarantee":             {Write: queue.Plan{Cap: 1, Guarantee: 2}},
		"Quota.Bytes":           {Quota: bandwidth.Quota{Bytes: -1}},
		`Period is "fortnight"`: {Quota: bandwidth.Quota{Bytes: 1, Period: "fortnight"}},
		"MaxConns":              {MaxConns: -1},
	} {
		for _, err := range []error{l.PutPlan("a", bad), l.ReplacePlans(plans{"a": bad, "b": {Tenant: "a"}, "c": {Tenant: "b"}, "new": {}})} {
			require.ErrorContains(t, err, want)
			require.ErrorContains(t, err, `bandwidth: "a"`)
			require.Equal(t, before, l.Plans())
		}
	}
	require.ErrorContains(t, l.ReplacePlans(plans{"": {Tenant: "x"}, "x": {Tenant: "y"}, "y": {Tenant: "x"}}), "inside itself")
}

func TestPlansAndTheConfigSurviveJSON(t *testing.T) {
	all := plans{"office": {}, "ann": {
		Write: queue.Plan{Cap: 10 * queue.Mbit, Burst: 2e6}, Tenant: "office", MaxConns: 3,
		Quota: bandwidth.Quota{Bytes: 5e10, Period: "month", After: queue.Mbit},
	}}
	config := bandwidth.Config{Read: queue.Gbit, ClientWrite: 1500 * queue.Kbit, Auto: true, ClientConns: 7}
	type saved struct {
		Plans  plans
		Config bandwidth.Config
	}
	text, err := json.Marshal(saved{all, config})
	require.NoError(t, err)
	var got saved
	require.NoError(t, json.Unmarshal(text, &got))
	assert.Equal(t, saved{all, config}, got)

	require.NoError(t, json.Unmarshal([]byte(`{"ClientRead": "1mbit"}`), &config)) // as before there were tags
	assert.Equal(t, queue.Mbit, config.ClientRead)
}

func TestAQuotaEndsCallsAtItsLastByte(t *testing.T) {
	for _, rate := range []queue.Rate{0, 100 * queue.Mbit} {
		simulate(t, bandwidth.Config{Read: rate, Write: rate}, func(r *rig) {
			require.NoError(t, r.ReplacePlans(plans{"office": {Quota: bandwidth.Quota{Bytes: 1e6, Period: "day"}}, "ann": {Tenant: "office"}}))
			for day := range 2 {
				down, up := r.download("ann", 50, 1<<20), r.upload("office", 5, 4096)
				time.Sleep(time.Hour)
				assert.Equal(t, int64(1e6), down.Load()+up.Load())

				_, err := r.Writer(io.Discard, "ann").Write(block[:1])
				midnight := time.Date(2000, 1, 2+day, 0, 0, 0, 0, time.UTC)
				var over *bandwidth.QuotaError
				require.ErrorAs(t, err, &over)
				assert.Equal(t, &bandwidth.QuotaError{Client: "office", Until: midnight}, over)
				_, err = r.ClientConn(sink{}, "ann")
				require.ErrorAs(t, err, &over)
				time.Sleep(time.Until(midnight))
			}
		})
	}
}

func TestASlowerCapFollowsAQuotaUntilItsPeriodEnds(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 80 * queue.Mbit}, func(r *rig) {
		require.NoError(t, r.PutPlan("ann", bandwidth.Plan{Quota: bandwidth.Quota{Bytes: 5e6, Period: "10s", After: 8 * queue.Mbit}}))
		ann := r.download("ann", 20, 64<<10)
		for range 2 { // 5 MB in half a second, and 1 MB in each of the rest
			assert.InEpsilon(t, 14.5*8/10, rates(10*time.Second, ann)[0], 0.01)
		}
	})
}

func TestPeriodsFollowTheCalendar(t *testing.T) {
	for period, want := range map[string]string{ // from Saturday, 1 January 2000
		"hour": "2000-01-01T01", "day": "2000-01-02T00", "week": "2000-01-03T00", "month": "2000-02-01T00", "year": "2001-01-01T00", "6h": "2000-01-01T06",
	} {
		simulate(t, bandwidth.Config{}, func(r *rig) {
			require.NoError(t, r.PutPlan("ann", bandwidth.Plan{Quota: bandwidth.Quota{Bytes: 1, Period: period}}))
			_, err := r.Writer(io.Discard, "ann").Write(block[:2])
			require.ErrorContains(t, err, "until "+want)
		})
	}
}

func TestUsedQuotasCarryOver(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		all := plans{"ann": {Quota: bandwidth.Quota{Bytes: 1000, Period: "day"}}}
		require.NoError(t, r.ReplacePlans(all))
		_, err := r.Writer(io.Discard, "ann").Write(block[:600])
		require.NoError(t, err)
		require.NoError(t, r.ReplacePlans(nil))
		require.NoError(t, r.ReplacePlans(all))
		saved, err := json.Marshal(r.Used())
		require.NoError(t, err)

		for _, left := range []int{400, 1000} { // a restart on the same day, and on the next
			var used map[string]bandwidth.Used
			require.NoError(t, json.Unmarshal(saved, &used))
			next := limiter(t, bandwidth.Config{})
			require.NoError(t, next.ReplacePlans(all))
			next.SetUsed(used)
			n, _ := next.Writer(io.Discard, "ann").Write(block)
			assert.Equal(t, left, n)
			time.Sleep(24 * time.Hour)
		}
	})
}

func TestEveryByteIsInSomeClientsLastCounters(t *testing.T) {
	var mu sync.Mutex
	var forgotten uint64
	onForget := func(s bandwidth.Stats) {
		mu.Lock()
		defer mu.Unlock()
		forgotten += s.Write.Bytes
	}
	simulate(t, bandwidth.Config{OnForget: onForget}, func(r *rig) {
		for i := range 12_000 {
			w := r.Writer(io.Discard, fmt.Sprint(i))
			_, err := w.Write(block[:10])
			require.NoError(t, err)
			require.NoError(t, w.Close())
		}
		assert.Equal(t, uint64(2000*10), forgotten)
		time.Sleep(6 * time.Minute)
		assert.Empty(t, r.Clients())
		assert.Equal(t, uint64(12_000*10), forgotten)
	})
}

func TestConnectionsBeyondTheMostAreRefused(t *testing.T) {
	names := []string{"ann", "ann", "ann", "bob", "bob", "eve", "eve", "zoe"}
	l := limiter(t, bandwidth.Config{ClientConns: 1, Client: func(net.Conn) string {
		name := names[0]
		names = names[1:]
		return name
	}})
	require.NoError(t, l.ReplacePlans(plans{"office": {MaxConns: 3}, "ann": {Tenant: "office", MaxConns: 2}, "bob": {Tenant: "office", MaxConns: 2}}))
	var near, far []net.Conn
	for range names {
		a, b := net.Pipe()
		near, far = append(near, a), append(far, b)
	}
	ln := l.Listener(offering(near...))
	var last *bandwidth.Conn
	for _, i := range []int{0, 1, 3, 5, 7} {
		conn, err := ln.Accept()
		require.NoError(t, err)
		last = conn.(*bandwidth.Conn)
		require.Same(t, near[i], last.NetConn())
		defer conn.Close()
	}
	_, err := far[2].Read(make([]byte, 1))
	assert.ErrorIs(t, err, io.EOF)
	office, _ := l.Client("office")
	assert.Equal(t, uint64(2), office.Refused)

	last.SetClient("ann")
	_, err = last.Write(block[:1])
	assert.ErrorIs(t, err, bandwidth.ErrTooManyConns)
	_, err = l.ClientConn(sink{}, "eve")
	assert.ErrorIs(t, err, bandwidth.ErrTooManyConns)

	assert.Equal(t, 3, l.CloseClient("office"))
	_, err = far[3].Read(make([]byte, 1))
	assert.ErrorIs(t, err, io.EOF)
	assert.Equal(t, 2, l.Stats().Conns)
}

func TestCloseClientEndsCallsThatWait(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		require.NoError(t, r.SetPlan("eve", queue.Plan{Suspended: true}))
		r.download("eve", 2, 100)
		r.upload("eve", 1, 100)
		synctest.Wait()
		assert.Equal(t, 3, r.CloseClient("eve"))
		r.running.Wait()
		assert.Zero(t, r.CloseClient("nobody"))
	})
}

func TestSetClientFindsAConnectionByItsAddresses(t *testing.T) {
	l := limiter(t, bandwidth.Config{})
	accepted, _ := tcpPair(t)
	conn := l.Conn(accepted)
	require.True(t, l.SetClient(accepted.LocalAddr(), accepted.RemoteAddr(), "ann"))
	ann, _ := l.Client("ann")
	assert.Equal(t, 1, ann.Conns)
	assert.False(t, l.SetClient(nil, nil, "ann"))
	require.NoError(t, conn.Close())
	assert.False(t, l.SetClient(accepted.LocalAddr(), accepted.RemoteAddr(), "ann"))
}

func TestCloseClientMayMeetANewReaderOrWriter(t *testing.T) {
	l := limiter(t, bandwidth.Config{})
	var opening sync.WaitGroup
	opening.Go(func() {
		for range 2000 {
			assert.NoError(t, errors.Join(l.Reader(endless{}, "ann").Close(), l.Writer(io.Discard, "ann").Close()))
		}
	})
	for range 20_000 {
		l.CloseClient("ann")
	}
	opening.Wait()
	assert.Zero(t, l.Stats().Conns)
}

func TestANewPeriodKeepsOnlyACountThatBeganInIt(t *testing.T) {
	simulate(t, bandwidth.Config{}, func(r *rig) {
		usedUnder := func(period string) int64 {
			require.NoError(t, r.PutPlan("ann", bandwidth.Plan{Quota: bandwidth.Quota{Bytes: 1000, Period: period}}))
			return r.Used()["ann"].Bytes
		}
		usedUnder("")
		_, err := r.Writer(io.Discard, "ann").Write(block[:900])
		require.NoError(t, err)
		time.Sleep(100 * time.Hour)
		assert.Equal(t, []int64{900, 0}, []int64{usedUnder("month"), usedUnder("day")})
	})
}

// A client with one stream is absent after each turn, which the tenant's must not make use of.
func TestGuaranteesInsideATenantTakeNothingFromItsSiblings(t *testing.T) {
	for _, rate := range []queue.Rate{20 * queue.Mbit, 200 * queue.Mbit} {
		for _, weight := range []int{1, 3} {
			simulate(t, bandwidth.Config{Write: rate}, func(r *rig) {
				share := rate / queue.Rate(1+weight)
				inside := func(guarantee queue.Rate) bandwidth.Plan {
					return bandwidth.Plan{Tenant: "office", Write: queue.Plan{Guarantee: guarantee}}
				}
				all := plans{"office": {}, "ann": inside(3 * share), "bob": inside(share), "other": {Write: queue.Plan{Weight: weight}}}
				require.NoError(t, r.ReplacePlans(all))
				ann, bob, other := r.download("ann", 1, 32<<10), r.download("bob", 4, 32<<10), r.download("other", 1, 32<<10)
				r.expect([]float64{mbit(share) * 3 / 4, mbit(share) / 4, mbit(rate - share)}, ann, bob, other)

				all["ann"], all["bob"] = inside(share*8/10), inside(0)
				require.NoError(t, r.ReplacePlans(all))
				r.expect([]float64{mbit(share) * 0.9, mbit(share) * 0.1, mbit(rate - share)}, ann, bob, other)
			})
		}
	}
}
