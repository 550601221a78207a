package tree_test

import (
	"math"
	"time"

	"github.com/aqm/aqm/queue"
)

const step = 5 * ms

// A fluid is the model: hierarchical max-min with guarantees, caps and bursts,
// worked out anew for each step of time. It has no turns and no clocks.
type fluid struct {
	load
	now      time.Duration
	children map[int][]int
	plans    []queue.Plan

	// In bytes, by member.
	left, total []float64
	saved       []float64 // under the cap
	wants       []float64 // in this step
}

func newFluid(l load) *fluid {
	n := len(l.members)
	f := &fluid{load: l, children: map[int][]int{}, plans: make([]queue.Plan, n)}
	f.left, f.total, f.saved, f.wants = make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for id, m := range l.members {
		f.children[m.parent] = append(f.children[m.parent], id)
	}
	return f
}

func (f *fluid) setBytes(leaf int, bytes int64) { f.left[leaf] = float64(bytes) }
func (f *fluid) afterEach(func(int))            {}
func (f *fluid) sent(leaf int) float64          { return f.total[leaf] }

// setPlan gives a member that had no cap, or has not sent under it, its whole burst.
func (f *fluid) setPlan(id int, p queue.Plan) {
	if f.plans[id].Cap == 0 {
		f.saved[id] = math.Inf(1)
	} else if !math.IsInf(f.saved[id], 1) {
		f.saved[id] = min(f.saved[id], float64(p.Burst))
	}
	f.plans[id] = p
}

func perStep(r queue.Rate) float64 { return float64(r) / 8 * step.Seconds() }

func (f *fluid) runUntil(t time.Duration) {
	for ; f.now < t; f.now += step {
		copy(f.wants, f.left)
		for id := len(f.members) - 1; id >= 0; id-- {
			if p := f.plans[id]; p.Cap > 0 {
				if f.wants[id] > 0 {
					f.saved[id] = min(f.saved[id], float64(p.Burst))
				}
				f.saved[id] += perStep(p.Cap)
				f.wants[id] = min(f.wants[id], f.saved[id])
			}
			if parent := f.members[id].parent; parent != top {
				f.wants[parent] += f.wants[id]
			}
		}
		f.divide(top, perStep(f.rate))
	}
}

// divide raises the water level among the children until the bytes are gone.
func (f *fluid) divide(parent int, bytes float64) {
	var busy []int
	for _, id := range f.children[parent] {
		if f.wants[id] > 0 {
			busy = append(busy, id)
		}
	}
	// Levels from -1 to 0 meet more and more of the guarantees.
	gets := func(id int, level float64) float64 {
		p := f.plans[id]
		return min(f.wants[id], perStep(p.Guarantee)*min(1+level, 1)+max(level, 0)*float64(max(p.Weight, 1)))
	}
	low, high := -1.0, bytes
	for len(busy) > 0 && high-low > 1e-5 {
		level, total := (low+high)/2, 0.0
		for _, id := range busy {
			total += gets(id, level)
		}
		if total > bytes {
			high = level
		} else {
			low = level
		}
	}
	for _, id := range busy {
		got := gets(id, low)
		f.total[id] += got
		f.saved[id] -= got
		if f.members[id].leaf {
			f.left[id] -= got
		} else {
			f.divide(id, got)
		}
	}
}
