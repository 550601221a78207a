package admittest

import (
	"math"
	"time"
)

// fixed is the Driver that other limiters are measured against. It has a fixed number
// of slots and serves the newest request first, so that it wastes next to none on a
// client that is about to leave. It refuses nobody.
type fixed struct {
	free    int
	waiting []*Request // and some that have left
}

func (f *fixed) Ask(now time.Duration, r *Request) {
	r.State = true // it waits
	f.waiting = append(f.waiting, r)
	f.fill(now)
}

func (f *fixed) Leave(now time.Duration, r *Request) {
	if r.State == true {
		r.State = false
		r.Decide(now, false)
	}
}

func (f *fixed) Finish(now time.Duration, _ *Request, _ bool) {
	f.free++
	f.fill(now)
}

func (*fixed) Advance(_, next time.Duration) time.Duration { return next }

func (f *fixed) fill(now time.Duration) {
	for f.free > 0 && len(f.waiting) > 0 {
		last := len(f.waiting) - 1
		r := f.waiting[last]
		f.waiting = f.waiting[:last]
		if r.State == true {
			r.State = false
			f.free--
			r.Decide(now, true)
		}
	}
}

// Goodput adds up the goodput of the Streams that need the backend. Were cache hits to
// count, the best limit would often be none, with every other request timing out.
func (l Load) Goodput(outcomes []Outcome) (sum float64) {
	for i, o := range outcomes {
		if !l.Streams[i].Cached {
			sum += o.Goodput
		}
	}
	return sum
}

// BestFixed tries fixed concurrencies from below the backend's size to far above it,
// and returns the one with the highest goodput.
func (s Situation) BestFixed() (slots int, goodput float64) {
	for _, times := range []float64{0.75, 1, 1.25, 1.5, 2, 3, 4, 8, 16} {
		n := int(math.Round(times * float64(s.Slots)))
		got := s.Goodput(s.Simulate(&fixed{free: n}))
		if got > goodput {
			slots, goodput = n, got
		}
	}
	return slots, goodput
}
