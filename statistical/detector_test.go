package statistical_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/statistical"
)

func newDetector(t *testing.T) *statistical.Detector {
	t.Helper()
	d, err := statistical.NewDetector(statistical.DetectorConfig{})
	require.NoError(t, err)
	return d
}

// With a target of 100 the squared thresholds are 533.3 and 1633.3, and g² starts
// at 1083.3. A weight of 0.5 for σ² is 0.125 for g².
func TestDetectorStepByStep(t *testing.T) {
	d := newDetector(t)
	for _, step := range []struct {
		length, variance, k float64
		why                 string
	}{
		{0, 0, 1, "an empty queue is a transient"},
		{200, 0, 1, "and so is twice the target"},
		{180, 3200, 1, "outside the detection range only σ² moves"},
		{150, 2850, 1, "g² is 1260.4"},
		{40, 3225, 1, "g² is 1552.9, still under its threshold"},
		{40, 3412.5, math.Sqrt(3412.5 / (4900.0 / 3)), "g² is 1808.8, and k = σ/(h_l·q_ref)"},
	} {
		k := d.Observe(step.length, 100, 0.5)
		assert.InDelta(t, step.k, k, 1e-9, step.why)
		assert.InDelta(t, math.Sqrt(step.variance), d.Deviation()*100*k, 1e-9, step.why)
	}
}

// At 120, g² = 400 + 683.3·0.875ⁿ, which is first below 533.3 at n = 13.
func TestDetectorShrinksACalmQueue(t *testing.T) {
	d := newDetector(t)
	for range 12 {
		require.InDelta(t, 1, d.Observe(120, 100, 0.5), 0)
	}
	assert.InDelta(t, 20/(40/math.Sqrt(3)), d.Observe(120, 100, 0.5), 1e-4, "k = σ/(h_s·q_ref)")
}

// The model is Figure 5.3 of the thesis in packets, with a floor on k.
func TestDetectorAgreesWithTheFigure(t *testing.T) {
	const weight, gamma = 0.01, 0.7
	high, low := gamma/math.Sqrt(3), 0.4/math.Sqrt(3)
	d, random := newDetector(t), rand.New(rand.NewPCG(1, 2))
	ref, variance, grew, shrank := 100.0, 0.0, 0, 0
	restart := func() float64 { return (low*low + high*high) * ref * ref / 2 }
	detection := restart()
	for i := range 100_000 {
		swing := []float64{30, 200, 15, 90}[i/25_000]
		q, k := ref+swing*math.Sin(2*math.Pi*random.Float64()), 1.0
		if 0 < q && q < 2*ref {
			variance = (1-weight)*variance + weight*(q-ref)*(q-ref)
			if (1-gamma)*ref < q && q < (1+gamma)*ref {
				detection = (1-weight/4)*detection + weight/4*(q-ref)*(q-ref)
				switch g, sigma := math.Sqrt(detection), math.Sqrt(variance); {
				case g > high*ref && sigma > high*ref:
					k, grew = sigma/(high*ref), grew+1
				case g < low*ref && sigma < low*ref:
					k, shrank = max(sigma/(low*ref), 0.25), shrank+1
				}
			}
		}
		require.InDelta(t, k, d.Observe(q, ref, weight), 1e-6, "sample %d", i)
		if k != 1 {
			ref *= k
			detection = restart()
		}
	}
	assert.Positive(t, grew)
	assert.Positive(t, shrank)
}

func TestDetectorIgnoresNonsense(t *testing.T) {
	d := newDetector(t)
	for _, in := range [][3]float64{{math.NaN(), 100, 0.5}, {50, 0, 0.5}, {0, 0, 0.5}, {50, 100, math.NaN()}, {50, 100, -1}} {
		assert.InDelta(t, 1, d.Observe(in[0], in[1], in[2]), 0)
	}
	assert.Zero(t, d.Deviation())
	_, err := statistical.NewDetector(statistical.DetectorConfig{Range: 0.5, Calm: 0.6})
	require.ErrorContains(t, err, "Calm")
}
