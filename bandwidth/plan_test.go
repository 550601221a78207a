package bandwidth_test

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

func TestPlansAreSetChangedSuspendedAndRemoved(t *testing.T) {
	for _, unit := range []queue.Rate{100 * queue.Kbit, 10 * queue.Mbit} {
		simulate(t, bandwidth.Config{Write: 120 * unit}, func(r *rig) {
			a, b, c := r.download("a", 1, 32<<10), r.download("b", 50, 32<<10), r.download("c", 2, 32<<10)
			expect := func(forA float64) {
				t.Helper()
				others := (120 - forA) / 2 * mbit(unit)
				r.expect([]float64{forA * mbit(unit), others, others}, a, b, c)
			}
			for _, step := range []struct {
				plan queue.Plan
				gets float64
			}{
				{queue.Plan{Weight: 4}, 80},
				{queue.Plan{Cap: 10 * unit}, 10},
				{queue.Plan{Cap: 100 * unit}, 40},
				{queue.Plan{Guarantee: 90 * unit}, 100},
				{queue.Plan{Guarantee: 90 * unit, Cap: 95 * unit}, 95},
				{queue.Plan{Guarantee: 90 * unit, Suspended: true}, 0},
			} {
				require.NoError(t, r.SetPlan("a", step.plan))
				expect(step.gets)
			}
			r.RemovePlan("a")
			expect(40)
		})
	}
}

func TestAGuaranteeHoldsAgainstThousands(t *testing.T) {
	simulate(t, bandwidth.Config{Read: 100 * queue.Mbit}, func(r *rig) {
		require.NoError(t, r.SetPlans("paid", queue.Plan{Guarantee: 30 * queue.Mbit}, queue.Plan{Suspended: true}))
		require.NoError(t, r.SetPlan("absent", queue.Plan{Guarantee: 50 * queue.Mbit}))
		for i := range 2000 {
			r.upload(fmt.Sprint(i), 1, 4096)
		}
		r.expect([]float64{30}, r.upload("paid", 1, 4096))
	})
}

func TestOversoldGuaranteesDivideTheRateInProportion(t *testing.T) {
	simulate(t, bandwidth.Config{Write: 40 * queue.Mbit}, func(r *rig) {
		require.NoError(t, r.SetPlan("a", queue.Plan{Guarantee: 20 * queue.Mbit}))
		require.NoError(t, r.SetPlan("b", queue.Plan{Guarantee: 60 * queue.Mbit}))
		a, b := r.download("a", 9, 32<<10), r.download("b", 1, 32<<10)
		r.expect([]float64{10, 30}, a, b)
		r.RemovePlan("b")
		r.expect([]float64{30, 10}, a, b)
	})
}

func TestAPlanWithoutACapKeepsTheCommonOne(t *testing.T) {
	simulate(t, bandwidth.Config{ClientWrite: 2 * queue.Mbit}, func(r *rig) {
		require.NoError(t, r.SetPlan("heavy", queue.Plan{Weight: 3}))
		require.NoError(t, r.SetPlan("paid", queue.Plan{Cap: 9 * queue.Mbit}))
		r.expect([]float64{2, 9}, r.download("heavy", 2, 9000), r.download("paid", 2, 9000))
	})
}

func TestCountersByClient(t *testing.T) {
	simulate(t, bandwidth.Config{Read: queue.Mbit, Write: queue.Mbit}, func(r *rig) {
		a, b := r.download("a", 3, 5000), r.upload("b", 1, 5000)
		once := r.Writer(io.Discard, "c")
		_, err := once.Write(block[:77])
		require.NoError(t, err)
		once.Close()
		rates(time.Second)

		all := r.Clients()
		require.Len(t, all, 3)
		require.Equal(t, bandwidth.Usage{Bytes: uint64(a.Load()), Waiting: 3, Delay: all[0].Write.Delay}, all[0].Write)
		require.InDelta(t, 3*queue.Mbit.Time(1250), all[0].Write.Delay, float64(5*ms), "three take turns")
		require.Equal(t, 3, all[0].Conns)
		require.EqualValues(t, b.Load(), all[1].Read.Bytes)
		require.Equal(t, "c", all[2].Client)
		require.EqualValues(t, 77, all[2].Write.Bytes)

		require.NoError(t, r.SetConfig(bandwidth.Config{Read: queue.Bit, Write: queue.Bit}))
		rates(6 * time.Minute)
		_, known := r.Client("c")
		require.False(t, known)
		require.EqualValues(t, a.Load()+77, r.Stats().Write.Bytes)
		require.Equal(t, 4, r.Stats().Conns)
	})
}

func TestDepartedClientsAreBounded(t *testing.T) {
	l := limiter(t, bandwidth.Config{})
	require.NoError(t, l.SetPlan("0", queue.Plan{Weight: 2}))
	for i := range 25_000 {
		l.Writer(io.Discard, fmt.Sprint(i)).Close()
	}
	require.Len(t, l.Clients(), 10_001)
	_, known := l.Client("0")
	require.True(t, known)
}

func TestAWrapperThatIsNeverClosedLetsGoOfItsClient(t *testing.T) {
	var l bandwidth.Limiter
	l.Reader(endless{}, "a")
	require.Eventually(t, func() bool {
		runtime.GC()
		return l.Stats().Conns == 0
	}, time.Minute, ms)
}

// A counter counts calls.
type counter struct{ meter }

func (c *counter) Write(p []byte) (int, error) {
	c.Add(1)
	return len(p), nil
}

func TestManyCapsTakeFewWrites(t *testing.T) {
	if testing.Short() {
		t.Skip("hundreds of clients")
	}
	simulate(t, bandwidth.Config{ClientWrite: queue.Mbit}, func(r *rig) {
		calls := new(counter)
		for i := range 600 {
			w := r.Writer(calls, fmt.Sprint(i))
			r.open = append(r.open, w)
			r.running.Go(func() { _, _ = w.Write(block) })
		}
		one := r.download("one", 1, 32<<10)
		time.Sleep(300 * ms)
		require.InEpsilon(t, 1, rates(3*time.Second, one)[0], 0.02)
		require.Less(t, calls.Load(), int64(600*3.3*20), "packets would take 90 writes a second each")
	})
}

func TestEachOfThousandsGetsItsPlan(t *testing.T) {
	if testing.Short() {
		t.Skip("thousands of clients")
	}
	simulate(t, bandwidth.Config{Write: 1400 * queue.Mbit}, func(r *rig) {
		plans := []queue.Plan{{}, {Weight: 2}, {Cap: 500 * queue.Kbit}, {Guarantee: 2500 * queue.Kbit}}
		var meters []*meter
		var want []float64
		for i := range 8000 {
			require.NoError(t, r.SetPlan(fmt.Sprint(i), plans[i%4]))
			if i < 800 { // 200 × (1 + 2 + 0.5 + 3.5) Mbit/s
				meters, want = append(meters, r.download(fmt.Sprint(i), 1, 4000)), append(want, []float64{1, 2, 0.5, 3.5}[i%4])
			}
		}
		time.Sleep(300 * ms)
		require.InEpsilonSlice(t, want, rates(4*time.Second, meters...), 0.02)
	})
}

func TestAnIdleClientWithAPlanIsSmall(t *testing.T) {
	const clients = 100_000
	var before, after runtime.MemStats
	runtime.GC()
	runtime.GC() // or what earlier tests have left to cleanups would count in its favour
	runtime.ReadMemStats(&before)
	l := limiter(t, bandwidth.Config{Read: queue.Gbit, Write: queue.Gbit})
	for i := range clients {
		name := fmt.Sprint("user", i)
		require.NoError(t, l.SetPlan(name, queue.Plan{Cap: queue.Mbit + queue.Rate(i), Guarantee: queue.Kbit, Weight: 2, Burst: 1 << 20}))
		if i%10 == 0 { // it has had two streams
			a, b := l.Writer(io.Discard, name), l.Writer(io.Discard, name)
			_, err := a.Write(block[:1])
			require.NoError(t, errors.Join(err, a.Close(), b.Close()))
		}
	}
	runtime.GC()
	runtime.GC() // the first runs the wrappers' cleanups
	runtime.ReadMemStats(&after)
	size := (int64(after.HeapAlloc) - int64(before.HeapAlloc)) / clients
	t.Logf("%d bytes", size)
	require.Less(t, size, int64(512))
	runtime.KeepAlive(l)
}

func TestABurstPassesTheCommonCap(t *testing.T) {
	simulate(t, bandwidth.Config{ClientWrite: 8 * queue.Mbit}, func(r *rig) {
		require.NoError(t, r.SetPlan("a", queue.Plan{Burst: 2e6}))
		start := time.Now()
		_, err := io.CopyN(r.Writer(io.Discard, "a"), endless{}, 3e6)
		require.NoError(t, err)
		require.InEpsilon(t, time.Second, time.Since(start), 0.01)
		require.ErrorContains(t, r.SetPlan("a", queue.Plan{Burst: -1}), "Burst is -1")
	})
}

// Three fetches of 12 KB are under way at any time, beside a download.
func TestShortTransfersKeepToTheirShares(t *testing.T) {
	var serial atomic.Int64
	for name, c := range map[string]struct {
		client func(fetcher int) string
		pause  time.Duration
		least  float64 // Mbit/s for the download: its share while all three are busy
	}{
		"new clients":        {func(int) string { return fmt.Sprint(serial.Add(1)) }, 0, 10 * 50.0 / 53},
		"new clients, later": {func(int) string { return fmt.Sprint(serial.Add(1)) }, 40 * ms, 10 * 50.0 / 53},
		"clients that pause": {func(fetcher int) string { return fmt.Sprint(fetcher) }, 250 * ms, 10 * 50.0 / 53},
		"its own client":     {func(int) string { return "download" }, 0, 10.0 / 4},
	} {
		simulate(t, bandwidth.Config{Write: 10 * queue.Mbit}, func(r *rig) {
			require.NoError(t, r.SetPlan("download", queue.Plan{Weight: 50}))
			download, end := r.download("download", 1, 32<<10), time.Now().Add(10*time.Second)
			for fetcher := range 3 {
				r.running.Go(func() {
					for ; time.Now().Before(end); time.Sleep(c.pause) {
						w := r.Writer(io.Discard, c.client(fetcher))
						_, _ = w.Write(block[:12_000])
						w.Close()
					}
				})
			}
			require.Greater(t, rates(time.Until(end), download)[0], 0.97*c.least, name)
		})
	}
}
