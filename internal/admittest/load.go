// Package admittest offers open-loop load to a limiter of concurrency, on a
// simulated clock. It serves the tests of package admit, and the comparison with
// other limiters in the examples.
package admittest

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aqm/aqm/admit"
)

// A Limiter waits for a slot.
type Limiter func(ctx context.Context, tenant string) (release func(), err error)

// Semaphore returns the usual limit on concurrency, with a line of any length.
func Semaphore(slots int) Limiter {
	taken := make(chan struct{}, slots)
	return func(ctx context.Context, _ string) (func(), error) {
		select {
		case taken <- struct{}{}:
			return func() { <-taken }, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// Work draws how long a request takes on an idle backend.
type Work func(*rand.Rand) time.Duration

// Exponential returns exponentially distributed work.
func Exponential(mean time.Duration) Work {
	return func(r *rand.Rand) time.Duration { return time.Duration(r.ExpFloat64() * float64(mean)) }
}

// Uniform returns work within a share of its mean.
func Uniform(mean time.Duration, spread float64) Work {
	return func(r *rand.Rand) time.Duration { return time.Duration(float64(mean) * (1 + spread*(2*r.Float64()-1))) }
}

// Pareto returns heavy-tailed work. The shape must be above 1.
func Pareto(mean time.Duration, shape float64) Work {
	return func(r *rand.Rand) time.Duration {
		return time.Duration(float64(mean) * (shape - 1) / shape / math.Pow(1-r.Float64(), 1/shape))
	}
}

// Rarely returns work that is quick but for a share of the requests.
func Rarely(share float64, slow, quick time.Duration) Work {
	return func(r *rand.Rand) time.Duration {
		if r.Float64() < share {
			return slow
		}
		return quick
	}
}

// A Stream is one kind of request. Its clients never slow down.
type Stream struct {
	Rate        float64       // Poisson arrivals a second, or else
	Burst       int           // this many,
	Over, Every time.Duration // spread over a time, at a period
	Work        Work
	Tenants     int // that the requests come from at random; one if zero
	Priority    admit.Priority
}

// A Load is a backend and what is asked of it.
type Load struct {
	Backend
	Streams []Stream
	// Patience is the time after which a client has gone, and work for it is wasted.
	Patience time.Duration
	// Hidden keeps that deadline from the limiter, which sees only a cancellation,
	// as an HTTP server does.
	Hidden bool
	// Requests that arrive before Warmup are not counted.
	Warmup, Duration time.Duration
	Seed             uint64
}

// An Outcome is what one Stream saw.
type Outcome struct {
	Offered, Refused, InTime int
	// Goodput is the answers in time, a second, that came before the load ended.
	Goodput float64
	Waits   []time.Duration // of the admitted
}

// Served returns the percentage that was admitted.
func (o Outcome) Served() float64 { return 100 * float64(len(o.Waits)) / float64(o.Offered) }

// Answered returns the percentage that was answered in time.
func (o Outcome) Answered() float64 { return 100 * float64(o.InTime) / float64(o.Offered) }

// Wait returns a quantile of the waits.
func (o Outcome) Wait(q float64) time.Duration {
	if len(o.Waits) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(o.Waits))[int(q*float64(len(o.Waits)-1))]
}

// A run is a Load in progress.
type run struct {
	Load
	acquire Limiter
	backend *pool
	start   time.Time
	all     sync.WaitGroup

	mu       sync.Mutex
	outcomes []Outcome
}

// Run offers the load to the limiter that open returns, and gives the outcome of
// each Stream.
func (l Load) Run(t *testing.T, open func() Limiter) []Outcome {
	r := &run{Load: l, outcomes: make([]Outcome, len(l.Streams))}
	synctest.Test(t, func(*testing.T) {
		r.acquire, r.start = open(), time.Now()
		r.backend = &pool{Backend: l.Backend, start: r.start}
		for i := range l.Streams {
			r.all.Go(func() { r.offer(i) })
		}
		r.all.Wait()
	})
	return r.outcomes
}

func (r *run) offer(stream int) {
	s, random := r.Streams[stream], rand.New(rand.NewPCG(r.Seed+1, uint64(stream)))
	for n := 0; ; n++ {
		if s.Burst > 0 {
			at := time.Duration(n/s.Burst)*s.Every + time.Duration(n%s.Burst)*s.Over/time.Duration(s.Burst)
			time.Sleep(at - time.Since(r.start))
		} else {
			time.Sleep(time.Duration(random.ExpFloat64() / s.Rate * float64(time.Second)))
		}
		if time.Since(r.start) >= r.Duration {
			return
		}
		work, tenant := s.Work(random), fmt.Sprint(stream)
		if s.Tenants > 1 {
			tenant = fmt.Sprint(stream, random.IntN(s.Tenants))
		}
		r.all.Go(func() { r.request(stream, tenant, work) })
	}
}

func (r *run) context(p admit.Priority) (context.Context, func()) {
	ctx := admit.WithPriority(context.Background(), p)
	if !r.Hidden {
		return context.WithTimeout(ctx, r.Patience)
	}
	ctx, cancel := context.WithCancel(ctx)
	timer := time.AfterFunc(r.Patience, cancel)
	return ctx, func() { timer.Stop(); cancel() }
}

func (r *run) request(stream int, tenant string, work time.Duration) {
	ctx, cancel := r.context(r.Streams[stream].Priority)
	defer cancel()
	arrived := time.Since(r.start)
	release, err := r.acquire(ctx, tenant)
	waited := time.Since(r.start) - arrived
	if err == nil {
		done := make(chan struct{})
		r.all.Go(func() { r.backend.do(work); close(done) })
		var abandon <-chan struct{}
		if r.Abandon {
			abandon = ctx.Done()
		}
		select {
		case <-done:
		case <-abandon:
		}
		release()
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	now, o := time.Since(r.start), &r.outcomes[stream]
	inTime := err == nil && now-arrived < r.Patience
	if inTime && now >= r.Warmup && now < r.Duration {
		o.Goodput += 1 / (r.Duration - r.Warmup).Seconds()
	}
	if arrived < r.Warmup {
		return
	}
	if o.Offered++; inTime {
		o.InTime++
	}
	if err == nil {
		o.Waits = append(o.Waits, waited)
	} else if waited < r.Patience {
		o.Refused++
	}
}
