package statistical

import (
	"cmp"
	"math"

	"github.com/aqm/aqm/internal/check"
)

const (
	defaultRange = 0.7
	defaultCalm  = 0.4
	// slowness is φ₁/φ₂: the variance has settled by the time that the
	// detection function crosses a threshold.
	slowness = 4
	// reachable is the share of h_l² that g² must pass while the link is being wasted.
	// The paper has all of it, but h_l² is what g² tends to as the swing becomes
	// infinite, so that only chance would carry it across.
	reachable = 0.8
	// deepestCut is the smallest k. A queue that stands exactly on its target would
	// otherwise give zero.
	deepestCut = 0.25
)

// DetectorConfig describes a Detector. Its fields are amplitudes, as fractions of
// the target. A uniform swing of amplitude a has a standard deviation of a/√3.
type DetectorConfig struct {
	// Range is the widest swing that is wanted (γ); 0.7 by default. The upper
	// threshold h_l is Range/√3.
	Range float64
	// Calm is the swing below which the target is longer than it need be; 0.4 by
	// default, or 4/7 of a Range that is given. The lower threshold h_s is Calm/√3.
	// The thesis prints 0.04, which could never shrink the queue as its tables show.
	Calm float64
}

// A Detector tells when a queue swings too much or too little for its target. It
// is Chen's pair of geometric moving averages (GMA), Figure 5.3. It knows nothing
// of packets, so it can watch any level that is meant to stay near a target.
type Detector struct {
	// Both are kept relative to q_ref², so that a target which moves for another
	// reason, as a delay does with the rate, is not taken for a change in variance.
	variance  float64 // σ²
	detection float64 // g²

	reach        float64 // γ
	large, small float64 // h_l², h_s²
}

// NewDetector returns a Detector that has seen nothing.
func NewDetector(c DetectorConfig) (*Detector, error) {
	reach := cmp.Or(c.Range, defaultRange)
	calm := cmp.Or(c.Calm, defaultCalm*reach/defaultRange)
	if err := check.All("statistical", check.Range("Range", reach, 0.01, 1), check.Range("Calm", calm, 0.001, reach)); err != nil {
		return nil, err
	}
	d := &Detector{reach: reach, large: reach * reach / 3, small: calm * calm / 3}
	d.restart(0)
	return d, nil
}

// Observe takes one sample of the length and returns the factor k by which to
// multiply the target: 1 unless it has just detected a change. The weight, from
// 0 to 1, is the sampling period over the time constant of the loop.
//
// A length outside (0, 2·target) belongs to a transient and is ignored.
func (d *Detector) Observe(length, target, weight float64) (k float64) {
	return d.observe(length, target, weight, 1)
}

// observe is Observe with the upper threshold of g² at the given share of h_l².
func (d *Detector) observe(length, target, weight, share float64) (k float64) {
	offset := length/target - 1
	if !(math.Abs(offset) < 1 && weight > 0) { // (5.6)
		return 1
	}
	weight = min(weight, 1)
	d.variance += weight * (offset*offset - d.variance) // (5.5)
	if math.Abs(offset) >= d.reach {                    // (5.8)
		return 1
	}
	d.detection += weight / slowness * (offset*offset - d.detection) // (5.7)
	switch {
	case d.detection > share*d.large && d.variance > d.large: // (5.9), (5.12)
		return d.alarm(d.large)
	case d.detection < d.small && d.variance < d.small: // (5.10), (5.14)
		return d.alarm(d.small)
	default:
		return 1
	}
}

// alarm returns the k that moves the threshold onto the variance, and starts again
// relative to the new target.
func (d *Detector) alarm(threshold float64) (k float64) {
	k = max(math.Sqrt(d.variance/threshold), deepestCut)
	d.restart(d.variance / (k * k))
	return k
}

func (d *Detector) restart(variance float64) {
	d.variance, d.detection = variance, (d.large+d.small)/2
}

// Deviation returns σ/q_ref: the recent root mean square distance from the target,
// as a share of the target.
func (d *Detector) Deviation() float64 { return math.Sqrt(d.variance) }
