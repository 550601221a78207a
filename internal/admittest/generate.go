package admittest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

// A Situation is a Load that was drawn from a seed.
type Situation struct {
	Load
	Name    string
	Reports bool // its callers say whether they failed
	// Slots is how many requests the backend can run at full speed when counting starts.
	Slots int
	// Modest lists the Streams whose tenants each ask for less than an equal share.
	Modest []int
}

// A drawing is a Situation in the making.
type drawing struct {
	Situation
	*rand.Rand
	mean    time.Duration // of the work
	longest time.Duration // that nearly all work stays under
	work    Work
}

func (d *drawing) note(format string, values ...any) { d.Name += fmt.Sprintf(format, values...) + "; " }

func (d *drawing) chance(p float64) bool { return d.Float64() < p }

// between draws evenly on a logarithmic scale.
func (d *drawing) between(least, most float64) float64 {
	return least * math.Pow(most/least, d.Float64())
}

func scale(d time.Duration, by float64) time.Duration {
	return time.Duration(float64(d) * by).Round(10 * time.Microsecond)
}

// capacity returns the requests that the backend can finish in a second.
func (d *drawing) capacity() float64 { return float64(d.Slots) / d.mean.Seconds() }

// draw begins with a backend's size and work, and with what its callers are like.
func draw(seed, kind uint64) *drawing {
	d := &drawing{Rand: rand.New(rand.NewPCG(seed, kind))}
	d.Seed = seed
	for d.Slots == 0 || d.capacity() > 2500 || d.capacity() < 10 {
		d.Slots, d.mean = int(d.between(2, 200)), scale(time.Millisecond, d.between(2, 500))
	}
	d.Workers = d.Slots
	d.note("%d workers", d.Workers)
	d.work, d.longest = d.drawWork(d.mean)
	d.Patience = max(scale(d.longest, d.between(1.5, 10)), scale(time.Second, d.between(0.25, 2)))
	d.Hidden, d.Detached, d.Reports = d.chance(0.5), d.chance(0.15), d.chance(0.5)
	d.note("patience %v, hidden %v, detached %v, reports %v", d.Patience, d.Hidden, d.Detached, d.Reports)
	d.Duration = max(min(scale(time.Second, 10_000/d.capacity()), time.Minute), 10*time.Second, 300*d.mean, 20*d.longest)
	return d
}

func (d *drawing) drawWork(mean time.Duration) (_ Work, longest time.Duration) {
	switch d.IntN(5) {
	case 0:
		spread := 0.5 * float64(d.IntN(2)) * d.Float64()
		d.note("%v ± %.0f %%", mean, 100*spread)
		return Uniform(mean, spread), 3 * mean
	case 1:
		shape := 1.3 + d.Float64()
		d.note("Pareto %.1f of %v", shape, mean)
		return Pareto(mean, shape), 10 * mean
	case 2:
		share, ratio := d.between(0.05, 0.5), d.between(10, 300)
		quick := scale(mean, 1/(1-share+share*ratio))
		d.note("%v, or %v for %.0f %%", quick, scale(quick, ratio), 100*share)
		return Rarely(share, scale(quick, ratio), quick), scale(quick, 1.5*ratio)
	}
	d.note("exponential %v", mean)
	return Exponential(mean), 5 * mean
}

// drawBackend says what becomes of requests beyond the workers.
func (d *drawing) drawBackend() {
	switch d.IntN(8) {
	case 0:
		d.Excess = Shares
		d.note("shares")
	case 1:
		d.Excess, d.Thrash = Shares, d.between(0.01, 0.1)
		d.note("thrashes by %.2f", d.Thrash)
	case 2:
		d.Excess, d.Reports = Rejects, true // nothing else could show it
		d.note("rejects, so reports true")
	case 3, 4:
		d.Timeout, d.Skips = scale(d.longest, d.between(1, 3)), d.chance(0.6)
		d.note("timeout %v, skips %v", d.Timeout, d.Skips)
	case 5:
		d.Abandon, d.Skips = true, d.chance(0.6)
		d.note("abandons, skips %v", d.Skips)
	}
	d.QuickErrors = d.chance(0.5)
	if d.chance(0.15) {
		d.Errors = d.between(0.02, 0.3)
		d.note("%.0f %% errors, quick %v", 100*d.Errors, d.QuickErrors)
	}
}

// offer adds the load that is counted, at a multiple of the capacity.
func (d *drawing) offer(load float64) {
	s := Stream{Rate: load * d.capacity(), Work: d.work, From: d.Warmup}
	if d.chance(0.15) {
		s.Cancels = d.between(0.02, 0.2)
		d.note("%.0f %% cancel", 100*s.Cancels)
	}
	switch {
	case !d.chance(0.25):
		d.note("load %.2f", load)
	case load > 1:
		s.Clients, s.Think = int(float64(d.Slots)*d.between(3, 40)), scale(d.mean, d.between(0.5, 2))
		d.note("%d clients", s.Clients)
	default: // they would ask at that rate if answers took no time
		s.Clients = int(float64(d.Slots) * d.between(1, 40))
		s.Think = scale(time.Second, float64(s.Clients)/s.Rate)
		d.note("load %.2f from %d clients", load, s.Clients)
	}
	d.Streams = append(d.Streams, s)
	if d.chance(0.15) {
		d.Streams = append(d.Streams, Stream{Rate: s.Rate * d.between(0.3, 2), Work: Uniform(d.mean/50, 0.2), Cached: true, From: d.Warmup})
		d.note("cache hits")
	}
}

// drawUpsets may add rushes to the load that is counted, and a step in the capacity.
func (d *drawing) drawUpsets() {
	length := d.Duration - d.Warmup
	if d.chance(0.15) {
		rush := Stream{Burst: int(float64(d.Slots) * d.between(5, 30)), Every: length / 4, From: d.Warmup + length/8, Work: d.work}
		d.Streams = append(d.Streams, rush)
		d.note("rushes of %d", rush.Burst)
	}
	if d.chance(0.15) {
		step := Change{At: d.Warmup + length/2, Workers: max(int(float64(d.Slots)*d.between(0.25, 4)), 1), Errors: d.Changes[0].Errors}
		d.Changes = append(d.Changes, step)
		d.note("then %d workers", step.Workers)
	}
}

// drawPast puts something else before the load that is counted, and reports whether that
// can leave a backlog.
func (d *drawing) drawPast() (backlog bool) {
	now := Change{Workers: d.Workers, Errors: d.Errors}
	d.Changes = []Change{now}
	past, length := Stream{Rate: d.capacity() * d.between(0.3, 2), Work: d.work}, d.Duration/3
	backlog = true
	switch d.IntN(8) {
	case 0, 1:
		return false
	case 2:
		past.Rate, length = d.between(0.2, 2), time.Duration(d.between(60, 3600))*time.Second
		backlog = false
		d.note("after %v at %.1f a second", length, past.Rate)
	case 3:
		d.Workers = int(float64(d.Slots) * d.between(2, 12))
		d.note("after %d workers", d.Workers)
	case 4:
		d.Workers = max(int(float64(d.Slots)/d.between(2, 12)), 1)
		d.note("after %d workers", d.Workers)
	case 5:
		by := d.between(0.2, 5)
		past.Work = func(r *rand.Rand) time.Duration { return scale(d.work(r), by) }
		d.note("after work %.1f times as long", by)
	case 6:
		d.Errors = d.between(0.3, 1.5)
		d.note("after %.0f %% errors, quick %v", 100*min(d.Errors, 1), d.QuickErrors)
	case 7:
		past.Burst, past.Every = int(float64(d.Slots)*d.between(5, 30)), length/3
		d.note("after rushes of %d", past.Burst)
	}
	now.At, past.Until, d.Warmup = length, length, length
	d.Duration += length
	d.Changes, d.Streams = []Change{now}, []Stream{past}
	return backlog
}

// Overload draws a backend that is asked for more than it can do. Counting starts at
// the instant that the overload does.
func Overload(seed uint64) Situation {
	d := draw(seed, 1)
	d.drawBackend()
	d.drawPast()
	d.offer(d.between(1.2, 5))
	d.drawUpsets()
	return d.Situation
}

// LightLoad draws a backend that is asked for under 80 % of what it can do. Counting
// starts at once after a quiet spell, and otherwise when the earlier clients have gone.
func LightLoad(seed uint64) Situation {
	d := draw(seed, 2)
	if d.chance(0.25) {
		d.Workers = 0
		d.note("in fact unlimited")
	}
	d.drawBackend()
	backlog := d.drawPast()
	d.offer(0.2 + 0.6*d.Float64())
	if backlog {
		d.Warmup += d.Patience
	}
	return d.Situation
}

// Tenants draws up to three kinds of tenant, 5000 in all at most, for a fixed number of slots.
func Tenants(seed uint64) Situation {
	d := draw(seed, 3)
	kinds, load := 1+d.IntN(3), d.between(0.7, 4)
	tenants, demands := 0, make([]float64, kinds)
	for i := range kinds {
		mean := scale(d.mean, d.between(0.3, 10))
		s := Stream{Tenants: int(d.between(1, 5000/float64(kinds)))}
		var longest time.Duration
		s.Work, longest = d.drawWork(mean)
		d.Patience = max(d.Patience, longest)
		demands[i] = load / float64(kinds) * d.between(0.2, 2)
		if d.chance(0.2) {
			s.Clients, s.Think = max(s.Tenants, int(float64(d.Slots)*d.between(1, 20))), max(mean, 20*time.Millisecond)
			demands[i] = math.Inf(1)
			d.note("from %d clients of %d tenants", s.Clients, s.Tenants)
		} else {
			s.Rate = demands[i] * float64(d.Slots) / mean.Seconds()
			d.note("load %.2f from %d tenants", demands[i], s.Tenants)
		}
		if d.chance(0.15) {
			s.Cancels = d.between(0.02, 0.2)
			d.note("%.0f %% cancel", 100*s.Cancels)
		}
		tenants += s.Tenants
		d.Streams = append(d.Streams, s)
	}
	for i, s := range d.Streams {
		if demands[i]/float64(s.Tenants) < 1/float64(tenants) {
			d.Modest = append(d.Modest, i)
		}
	}
	return d.Situation
}
