// Package admittest offers load to a limiter of concurrency, on a simulated clock. It
// serves the tests of package admit, and the comparison with other limiters in the
// examples.
package admittest

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aqm/aqm/admit"
)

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

// A Stream is one kind of request.
type Stream struct {
	Rate        float64       // Poisson arrivals a second, or else
	Burst       int           // this many,
	Over, Every time.Duration // spread over a time, at a period, or else
	Clients     int           // this many, who each ask again
	Think       time.Duration // about so long after an answer or a refusal
	From, Until time.Duration // when it runs; to the end if Until is zero

	Work     Work
	Cached   bool    // it needs no worker
	Cancels  float64 // the share of the clients that leave early
	Tenants  int     // that the requests come from at random, or by client; one if zero
	Priority admit.Priority
}

// A Load is a backend and what is asked of it.
type Load struct {
	Backend
	Streams []Stream
	// Patience is the time after which a client has gone, and work for it is wasted.
	Patience time.Duration
	// Hidden keeps that deadline from the limiter, which sees only a cancellation,
	// as an HTTP server does. Detached keeps even that from it.
	Hidden, Detached bool
	// Requests that arrive before Warmup are not counted.
	Warmup, Duration time.Duration
	Seed             uint64
}

// An Outcome is what one Stream saw.
type Outcome struct {
	Offered, Refused, InTime int
	// Goodput is the good answers in time, a second, that came before the load ended.
	Goodput float64
	Work    time.Duration   // of the good answers in time
	Waits   []time.Duration // of the admitted
}

// Total adds up the counts of several Streams.
func Total(outcomes []Outcome) (all Outcome) {
	for _, o := range outcomes {
		all.Offered += o.Offered
		all.Refused += o.Refused
		all.InTime += o.InTime
		all.Goodput += o.Goodput
		all.Work += o.Work
	}
	return all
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
