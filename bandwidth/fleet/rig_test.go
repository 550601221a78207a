package fleet

import (
	"context"
	"errors"
	"io"
	"maps"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/internal/lease"
	"github.com/aqm/aqm/queue"
)

const ms = time.Millisecond

// A memory is a store on the simulated clock. TestBothStoresKeepTheProtocol holds it to the real one.
type memory struct {
	mu      sync.Mutex
	skew    time.Duration
	reports map[string]string
	expires map[string]time.Time
	taken   map[string]int64
	totals  map[[2]string]lease.Count
}

func newMemory() *memory {
	m := new(memory)
	m.restart()
	return m
}

func (m *memory) restart() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.reports, m.expires = map[string]string{}, map[string]time.Time{}
	m.taken, m.totals = map[string]int64{}, map[[2]string]lease.Count{}
}

func (m *memory) close() {}

func (m *memory) exchange(_ context.Context, r request) (reply, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	answer := reply{now: time.Now().Add(m.skew), taken: m.taken[r.member]}
	m.reports[r.member], m.expires[r.member] = string(r.report), answer.now.Add(reportLife)
	maps.DeleteFunc(m.reports, func(member, _ string) bool { return !m.expires[member].After(answer.now) })
	answer.reports = maps.Clone(m.reports)
	if r.batch == answer.taken+1 {
		m.taken[r.member] = r.batch
		for _, c := range r.counts {
			m.add(c, answer.now)
		}
	}
	for _, c := range m.totals {
		answer.totals = append(answer.totals, c)
	}
	return answer, nil
}

func (m *memory) add(c lease.Count, now time.Time) {
	key := [2]string{c.Period, c.Name}
	old, known := m.totals[key]
	if known && old.End != c.End {
		if c.End != 0 && c.End <= now.UnixMilli() {
			return
		}
		old.Shared = 0
	}
	m.totals[key] = lease.Count{Name: c.Name, Period: c.Period, End: c.End, Shared: max(old.Shared, c.Shared) + c.Own}
}

// A path is one member's way to the store.
type path struct {
	*memory
	random *rand.Rand
	delay  atomic.Int64 // of a round trip
	loss   atomic.Int64 // percent, of requests and again of answers
	hangs  atomic.Bool  // a failure takes until the timeout
}

func (p *path) exchange(ctx context.Context, r request) (answer reply, err error) {
	err = p.cross(ctx)
	if err == nil {
		answer, _ = p.memory.exchange(ctx, r)
		err = p.cross(ctx)
	}
	return answer, err
}

func (p *path) cross(ctx context.Context) error {
	delay := time.Duration(p.delay.Load())/2 + time.Duration(p.random.Int64N(int64(ms)))
	lost := p.random.Int64N(100) < p.loss.Load()
	if lost && p.hangs.Load() {
		delay = time.Hour
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(delay):
	}
	if lost {
		return errors.New("lost")
	}
	return nil
}

// A process is one member, with its Limiter.
type process struct {
	*bandwidth.Limiter
	member *Member
	path   *path
}

// A rig is a fleet of real Limiters on the simulated clock.
type rig struct {
	t       *testing.T
	store   *memory
	config  bandwidth.Config
	plans   map[string]bandwidth.Plan
	random  *rand.Rand
	all     []*process
	open    []io.Closer
	running sync.WaitGroup
}

type plans = map[string]bandwidth.Plan

func simulate(t *testing.T, members int, c bandwidth.Config, p plans, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, store: newMemory(), config: c, plans: p, random: rand.New(rand.NewPCG(1, uint64(members)))}
		defer func() {
			r.stop()
			for _, p := range r.all {
				p.member.Close()
			}
		}()
		for range members {
			r.start(0)
			time.Sleep(time.Duration(r.random.Int64N(int64(period))))
		}
		time.Sleep(time.Second)
		test(r)
	})
}

// start adds a process, whose path loses so many percent.
func (r *rig) start(loss int64) {
	l, err := bandwidth.New(r.config)
	require.NoError(r.t, err)
	require.NoError(r.t, l.ReplacePlans(r.plans))
	p := &process{Limiter: l, path: &path{memory: r.store, random: rand.New(rand.NewPCG(2, r.random.Uint64()))}}
	p.path.loss.Store(loss)
	p.member, err = join(l, p.path)
	require.NoError(r.t, err)
	r.all = append(r.all, p)
}

// stop ends all traffic.
func (r *rig) stop() {
	for _, c := range r.open {
		c.Close()
	}
	r.running.Wait()
	r.open = nil
}

func (r *rig) lose(percent int64) {
	for _, p := range r.all {
		p.path.loss.Store(percent)
	}
}

// A meter counts bytes where they arrive, apart from the Limiters' own counters.
type meter struct{ atomic.Int64 }

func (m *meter) Write(p []byte) (int, error) {
	m.Add(int64(len(p)))
	return len(p), nil
}

var block = make([]byte, 1<<20) // never written

// offer writes blocks of a size for a client at one member, at a rate or with zero as fast as it can.
func (r *rig) offer(m *meter, client string, at int, rate queue.Rate, size int) io.Closer {
	w := r.all[at].Writer(m, client)
	r.open = append(r.open, w)
	r.running.Go(func() {
		for due := time.Now(); ; time.Sleep(time.Until(due)) {
			if _, err := w.Write(block[:size]); err != nil {
				return
			}
			if rate > 0 {
				due = due.Add(rate.Time(int64(size)))
			}
		}
	})
	return w
}

// download starts an endless download of a client at each of these members.
func (r *rig) download(client string, at ...int) *meter {
	m := new(meter)
	for _, i := range at {
		r.offer(m, client, i, 0, len(block))
	}
	return m
}

func (r *rig) everywhere() (all []int) {
	for i := range r.all {
		all = append(all, i)
	}
	return all
}

// rates returns what each meter gets over the next d, in Mbit/s.
func rates(d time.Duration, meters ...*meter) []float64 {
	got := make([]float64, len(meters))
	for i, m := range meters {
		got[i] = -float64(m.Load())
	}
	time.Sleep(d)
	for i, m := range meters {
		got[i] = (got[i] + float64(m.Load())) * 8 / 1e6 / d.Seconds()
	}
	return got
}

// expect checks that the meters get these Mbit/s over 5 s, within 5 %, after the given wait.
func (r *rig) expect(wait time.Duration, want []float64, meters ...*meter) {
	r.t.Helper()
	time.Sleep(wait)
	got := rates(5*time.Second, meters...)
	r.t.Logf("want %.2f, got %.2f", want, got)
	require.InEpsilonSlice(r.t, want, got, 0.05)
}
