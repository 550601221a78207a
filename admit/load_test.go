package admit_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/admit"
	"github.com/aqm/aqm/internal/admittest"
	"github.com/aqm/aqm/queue"
)

const ms = time.Millisecond

// steady is exponential work at multiples of a server's capacity, one for each
// tenant, for as long as the server needs for the given requests.
type steady struct {
	slots    int
	service  time.Duration
	requests int
}

func (s steady) capacity() float64 { return float64(s.slots) / s.service.Seconds() }

func (s steady) goodput(o admittest.Outcome) float64 { return 100 * o.Goodput / s.capacity() }

func (s steady) load(patience time.Duration, offered ...float64) admittest.Load {
	l := admittest.Load{Patience: patience, Duration: s.service * time.Duration(s.requests) / time.Duration(s.slots)}
	for _, share := range offered {
		l.Streams = append(l.Streams, admittest.Stream{Rate: share * s.capacity(), Work: admittest.Exponential(s.service)})
	}
	return l
}

func through(t *testing.T, l admittest.Load, c admit.Config) []admittest.Outcome {
	c.Seed = 1
	return l.Run(t, func() admittest.Limiter { return admittest.Untold(newGate(t, c).AcquireFor) })
}

// quickly is through without goroutines, and so without the Gate's timers.
func quickly(t *testing.T, l admittest.Load, c admit.Config) []admittest.Outcome {
	return simulate(t, admittest.Situation{Load: l}, c)
}

func newGate(t *testing.T, c admit.Config) *admit.Gate {
	g, err := admit.New(c)
	require.NoError(t, err)
	return g
}

func lawOf(spec string) func(uint64) (queue.Law, error) {
	return func(seed uint64) (queue.Law, error) {
		return aqm.NewLaw(aqm.Spec(spec).Default("seed", fmt.Sprint(seed>>1)))
	}
}

func TestTwiceCapacity(t *testing.T) {
	s := steady{slots: 10, service: 10 * ms, requests: 20_000}
	if testing.Short() {
		s.requests = 5000
	}
	l := s.load(time.Second, 2)
	t.Log("| In front of the handlers | Goodput, of capacity | Median wait | 99th percentile |")
	t.Log("|---|--:|--:|--:|")
	show := func(name string, o []admittest.Outcome) admittest.Outcome {
		t.Logf("| %s | %.1f %% | %d ms | %d ms |", name, s.goodput(o[0]), o[0].Wait(0.5).Round(ms)/ms, o[0].Wait(0.99).Round(ms)/ms)
		return o[0]
	}
	plain := show("A semaphore", l.Run(t, func() admittest.Limiter { return admittest.Semaphore(s.slots) }))
	assert.Less(t, s.goodput(plain), 50.0)
	assert.Greater(t, plain.Wait(0.99), 900*ms)

	managed := show("The default law", through(t, l, admit.Config{Concurrency: s.slots}))
	assert.Greater(t, s.goodput(managed), 97.0)
	assert.LessOrEqual(t, managed.Wait(0.9), 20*ms)
	assert.LessOrEqual(t, managed.Wait(1), 200*ms)

	if !testing.Short() {
		for _, name := range []string{"codel", "pie", "ared"} {
			other := show("`"+name+"`", through(t, l, admit.Config{Concurrency: s.slots, NewLaw: lawOf(name), Target: queue.Delay(20 * ms)}))
			assert.Less(t, managed.Wait(0.99), other.Wait(0.99), name)
		}
	}
}

func TestDefaultsSuitAnyServer(t *testing.T) {
	if testing.Short() {
		t.Skip("long")
	}
	for _, s := range []steady{{1, ms, 5000}, {1, 2 * time.Second, 5000}, {4, 200 * ms, 5000}, {64, 50 * ms, 5000}} {
		target := max(20*ms, 8*s.service/time.Duration(s.slots))
		patience := max(time.Second, 40*s.service)
		for _, offered := range []float64{0.8, 2, 10} {
			o := quickly(t, s.load(patience, offered), admit.Config{Concurrency: s.slots})[0]
			name := fmt.Sprintf("%d × %v at %v", s.slots, s.service, offered)
			if offered < 1 {
				assert.Greater(t, o.Answered(), 99.0, name)
			} else {
				assert.Greater(t, s.goodput(o), 90.0, name)
				assert.Less(t, o.Wait(0.95), 2*target, name)
			}
		}
	}
}

func TestFairnessByTenant(t *testing.T) {
	l := steady{slots: 10, service: 10 * ms, requests: 4000}.load(time.Second, 0.1, 1, 3)
	assert.Less(t, through(t, l, admit.Config{Concurrency: 10})[0].Served(), 40.0)
	o := through(t, l, admit.Config{Concurrency: 10, Fair: true})
	assert.Greater(t, o[0].Served(), 99.0)
	assert.InEpsilon(t, o[1].Goodput, o[2].Goodput, 0.05)
}

// A crowd must not starve a steady tenant, and a greedy tenant must not starve a crowd.
func TestACrowdBesideOneTenant(t *testing.T) {
	if testing.Short() {
		t.Skip("long")
	}
	run := func(one, crowd float64, tenants int) []admittest.Outcome {
		l := steady{slots: 10, service: 10 * ms, requests: 3000}.load(time.Second, one, crowd)
		l.Streams[1].Tenants = tenants
		return quickly(t, l, admit.Config{Concurrency: 10, Fair: true})
	}
	for _, tenants := range []int{1000, 1_000_000} {
		assert.Greater(t, run(0.15, 2, tenants)[0].Served(), 90.0, tenants)
	}
	assert.Greater(t, run(2, 0.65, 5000)[1].Served(), 99.0)
}

func TestCases(t *testing.T) {
	for _, c := range admittest.Cases() {
		t.Run(c.Name, func(t *testing.T) {
			if testing.Short() {
				t.Skip("long")
			}
			for _, reports := range []bool{false, true} {
				if reports && !c.Config.Adaptive {
					break
				}
				figure := c.Mean(func(l admittest.Load) []admittest.Outcome {
					return simulate(t, admittest.Situation{Load: l, Reports: reports}, c.Config)
				})
				t.Logf("%.1f %s; failures reported: %v", figure, c.Unit, reports)
				assert.GreaterOrEqual(t, figure, c.Required)
			}
		})
	}
}

func TestAFewSlowRequestsAreNotCongestion(t *testing.T) {
	l := admittest.Load{Backend: admittest.Backend{Workers: 16}, Patience: 5 * time.Second, Duration: 40 * time.Second}
	l.Streams = []admittest.Stream{{Rate: 200, Work: admittest.Rarely(0.05, time.Second, 5*ms)}} // 0.7 of capacity
	assert.Greater(t, through(t, l, admit.Config{Concurrency: 16, Adaptive: true})[0].Served(), 95.0)
}

// A fixed number of clients make a line that stands but never grows.
func TestAPoolOfClientsIsServedInOrder(t *testing.T) {
	const clients, slots, work = 100, 8, 20 * ms
	withGate(t, admit.Config{}, func(t *testing.T, g *admit.Gate) {
		require.NoError(t, g.Reconfigure(admit.Settings{Concurrency: slots}))
		var pool sync.WaitGroup
		for i := range time.Duration(clients) {
			pool.Go(func() {
				time.Sleep(i * work / clients)
				for start := time.Now(); time.Since(start) < 5*time.Second; {
					asked := time.Now()
					release, err := g.Acquire(t.Context())
					if !assert.NoError(t, err) {
						return
					}
					assert.Less(t, time.Since(asked), 4*work*clients/slots)
					time.Sleep(work)
					release()
				}
			})
		}
		pool.Wait()
	})
}

func TestAdaptiveKeepsItsBounds(t *testing.T) {
	for _, workers := range []int{1, 100} {
		l := steady{slots: 40, service: 50 * ms, requests: 8000}.load(time.Second, 1)
		l.Workers = workers
		var g *admit.Gate
		l.Run(t, func() admittest.Limiter {
			g = newGate(t, admit.Config{Concurrency: 64, Adaptive: true, MinConcurrency: 6, MaxConcurrency: 12})
			return admittest.Untold(func(ctx context.Context, _ string) (func(), error) {
				assert.InDelta(t, 9, g.Stats().Concurrency, 3)
				return g.Acquire(ctx)
			})
		})
		if workers > 1 {
			assert.Equal(t, 12, g.Stats().Concurrency)
		}
	}
}

// With no more slots to try, there is no reason to put off refusing.
func TestAdaptiveAtItsMostRefusesLikeAFixedLimit(t *testing.T) {
	l := steady{slots: 10, service: 50 * ms, requests: 4000}.load(3*time.Second, 2)
	l.Hidden = true
	fixed := quickly(t, l, admit.Config{Concurrency: 10})[0]
	capped := quickly(t, l, admit.Config{Concurrency: 10, Adaptive: true, MaxConcurrency: 10})[0]
	assert.InEpsilon(t, fixed.Refused, capped.Refused, 0.05)
}

// Streams that never end fill more slots than a lowering leaves.
func TestAdaptiveServesOthersBesideLongStreams(t *testing.T) {
	l := admittest.Load{Backend: admittest.Backend{Workers: 10}, Patience: time.Second, Duration: time.Minute, Detached: true}
	l.Streams = []admittest.Stream{
		{Rate: 400, Work: admittest.Exponential(50 * ms)},
		{Rate: 1, Work: admittest.Uniform(time.Hour, 0), Cached: true},
	}
	assert.Greater(t, quickly(t, l, admit.Config{Adaptive: true})[0].Goodput, 0.8*200)
}

// Some callers give Acquire a timeout for the wait, and then work for longer.
func TestATimeoutForTheWaitAloneRefusesNothing(t *testing.T) {
	l := steady{slots: 40, service: 200 * ms, requests: 4000}.load(time.Minute, 0.7)
	l.Streams[0].Work = admittest.Uniform(200*ms, 0.1)
	o := l.Run(t, func() admittest.Limiter {
		g := newGate(t, admit.Config{Concurrency: 40, Adaptive: true})
		return admittest.Untold(func(ctx context.Context, _ string) (func(), error) {
			ctx, cancel := context.WithTimeout(ctx, 150*ms)
			defer cancel()
			return g.Acquire(ctx)
		})
	})[0]
	assert.Zero(t, o.Refused)
}

func TestADryRunCountsWhatWouldBeRefused(t *testing.T) {
	for _, offered := range []float64{0.7, 2} {
		l := steady{slots: 10, service: 10 * ms, requests: 4000}.load(time.Second, offered)
		enforced := through(t, l, admit.Config{Concurrency: 10})[0]
		var g *admit.Gate
		dry := l.Run(t, func() admittest.Limiter {
			g = newGate(t, admit.Config{Concurrency: 10, DryRun: true})
			return g.AcquireReporting
		})[0]
		assert.Equal(t, dry.Offered, dry.InTime)
		assert.Zero(t, dry.Wait(1))
		s := g.Stats()
		assert.InDelta(t, enforced.Refused, s.Shed+s.Overflow, 0.02*float64(enforced.Refused))
		assert.Zero(t, s.Running+s.Waiting)
		requireBalanced(t, s)
	}
}

// The bubble ends with a panic if a stand-in's goroutine is left in it.
func TestCloseEndsADryRunsGoroutines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGate(t, admit.Config{Concurrency: 1, DryRun: true})
		calls := startMany(g, "", 3)
		time.Sleep(time.Second)
		for _, c := range calls {
			c.release()
		}
		synctest.Wait()
		require.NoError(t, g.Close())
		assert.EqualValues(t, 1, g.Stats().Flushed)
	})
}

// Once the backend has shrunk, lowering the slots ends only some of the unreported timeouts at first.
func TestAdaptiveLowersUntilTimeoutsEnd(t *testing.T) {
	l := admittest.Load{Patience: time.Second, Warmup: 20 * time.Second, Duration: 30 * time.Second}
	l.Backend = admittest.Backend{Workers: 64, Timeout: 180 * ms, Skips: true, Changes: []admittest.Change{{At: 10 * time.Second, Workers: 5}}}
	l.Streams = []admittest.Stream{{Rate: 600, Work: admittest.Uniform(50*ms, 0)}}
	for l.Seed = range 5 {
		assert.Greater(t, quickly(t, l, admit.Config{Adaptive: true})[0].Goodput, 0.8*100, l.Seed)
	}
}

// A handler without the Gate would run, and so must one behind a dry run.
func TestADryRunAdmitsARequestWhoseContextHasEnded(t *testing.T) {
	g := newGate(t, admit.Config{DryRun: true})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	release, err := g.Acquire(ctx)
	require.NoError(t, err)
	release()
	assert.Zero(t, g.Stats().Arrived)
}

// Each of many looping clients is a tenant. Their line is long, but does not grow, and
// in order it would take under half of their patience. A few of them cancel.
func TestNoneOfAPoolOfClientsIsRefused(t *testing.T) {
	for _, clients := range []int{150, 200, 900} {
		for _, work := range []admittest.Work{admittest.Uniform(20*ms, 0), admittest.Exponential(20 * ms)} {
			for _, cancels := range []float64{0, 0.02} {
				l := admittest.Load{Patience: time.Duration(clients) * 25 * ms, Hidden: true, Duration: 40 * time.Second}
				l.Streams = []admittest.Stream{{Clients: clients, Tenants: clients, Think: ms, Work: work, Cancels: cancels}}
				for _, fair := range []bool{false, true} {
					o := quickly(t, l, admit.Config{Concurrency: 4, Fair: fair})[0]
					assert.Zero(t, o.Refused, "%d clients, of which %v cancel; Fair %v", clients, cancels, fair)
				}
			}
		}
	}
}

// Equal shares of time are 200 answers a second for the quick tenants, and a line in
// order would give them 20.
func TestAPoolOfSlowTenantsLeavesQuickOnesTheirShare(t *testing.T) {
	l := admittest.Load{Patience: time.Minute, Warmup: 30 * time.Second, Duration: time.Minute}
	for _, mean := range []time.Duration{10 * ms, 190 * ms} {
		l.Streams = append(l.Streams, admittest.Stream{Clients: 50, Tenants: 50, Think: ms, Work: admittest.Exponential(mean)})
	}
	assert.Greater(t, quickly(t, l, admit.Config{Concurrency: 4, Fair: true})[0].Goodput, 0.7*200)
}

// While a dependency is down, every request fails at once. That says nothing of the work.
func TestAdaptiveRefusesNothingAfterAnOutage(t *testing.T) {
	l := admittest.Load{Patience: time.Second, Warmup: 20 * time.Second, Duration: 30 * time.Second}
	l.QuickErrors, l.Changes = true, []admittest.Change{{At: 10 * time.Second, Errors: 1}, {At: l.Warmup}}
	l.Streams = []admittest.Stream{{Rate: 1000, Work: admittest.Exponential(100 * ms)}}
	assert.Zero(t, simulate(t, admittest.Situation{Load: l, Reports: true}, admit.Config{Adaptive: true})[0].Refused)
}

// Nobody reports the timeouts, and cache hits keep them from ever being nearly all requests.
func TestAdaptiveNoticesTimeoutsAmongCacheHits(t *testing.T) {
	l := admittest.Load{Patience: time.Second, Warmup: 20 * time.Second, Duration: 40 * time.Second}
	l.Backend = admittest.Backend{Workers: 64, Timeout: 180 * ms, Changes: []admittest.Change{{At: 10 * time.Second, Workers: 5}}}
	l.Streams = []admittest.Stream{{Rate: 400, Work: admittest.Uniform(50*ms, 0)}, {Rate: 150, Work: admittest.Uniform(ms, 0), Cached: true}}
	assert.Greater(t, quickly(t, l, admit.Config{Adaptive: true})[0].Goodput, 0.8*100)
}

// Streams that open with the server are most of the first round's samples, and never end.
func TestAdaptiveGrowsAfterItsSamplesNeverEnd(t *testing.T) {
	l := admittest.Load{Backend: admittest.Backend{Workers: 64}, Patience: time.Second, Warmup: 10 * time.Second, Duration: 15 * time.Second, Detached: true}
	l.Streams = []admittest.Stream{
		{Rate: 600, From: time.Second, Work: admittest.Exponential(50 * ms)},
		{Burst: 16, Every: time.Hour, Work: admittest.Uniform(time.Hour, 0), Cached: true},
	}
	assert.Greater(t, quickly(t, l, admit.Config{Adaptive: true})[0].Answered(), 99.9)
}

// A caller's timeout for the wait alone ends before the work does, which then succeeds.
func TestAReportOfSuccessOutweighsATimeoutForTheWait(t *testing.T) {
	l := steady{slots: 40, service: 200 * ms, requests: 4000}.load(time.Minute, 0.7)
	l.Streams[0].Work = admittest.Uniform(200*ms, 0.1)
	o := l.Run(t, func() admittest.Limiter {
		g := newGate(t, admit.Config{Concurrency: 40, Adaptive: true})
		return func(ctx context.Context, tenant string) (func(bool), error) {
			ctx, cancel := context.WithTimeout(ctx, 150*ms)
			defer cancel()
			return g.AcquireReporting(ctx, tenant)
		}
	})[0]
	assert.Zero(t, o.Refused)
}

// For a while the backend has one worker, which leaves few slots. The next load comes after a lull.
func TestAdaptiveRegainsSlotsInALull(t *testing.T) {
	l := admittest.Load{Patience: time.Second, Warmup: 10 * time.Minute, Duration: 10*time.Minute + 10*time.Second}
	l.Workers, l.Changes = 1, []admittest.Change{{At: 30 * time.Second}}
	work := admittest.Exponential(100 * ms)
	l.Streams = []admittest.Stream{{Rate: 150, From: l.Warmup, Work: work}, {Rate: 20, Until: 28 * time.Second, Work: work}, {Rate: 1, Work: work}}
	for l.Seed = range 5 {
		assert.Zero(t, simulate(t, admittest.Situation{Load: l, Reports: true}, admit.Config{Adaptive: true})[0].Refused, l.Seed)
	}
}
