package predictor

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/testenv"
)

// A matrix and a textbook are §7.1 as printed, with nothing multiplied out. A
// vector is a matrix's first column.
type matrix [2][2]float64

func (a matrix) times(b matrix) (c matrix) {
	for i := range 2 {
		for j := range 2 {
			c[i][j] = a[i][0]*b[0][j] + a[i][1]*b[1][j]
		}
	}
	return c
}

func (a matrix) plus(k float64, b matrix) matrix {
	for i := range 4 {
		a[i/2][i%2] += k * b[i/2][i%2]
	}
	return a
}

func (a matrix) transposed() matrix { return matrix{{a[0][0], a[1][0]}, {a[0][1], a[1][1]}} }

func (a matrix) inverse() matrix {
	return matrix{}.plus(1/(a[0][0]*a[1][1]-a[0][1]*a[1][0]), matrix{{a[1][1], -a[0][1]}, {-a[1][0], a[0][0]}})
}

var identity = matrix{{1, 0}, {0, 1}}

type textbook struct{ x, p matrix }

func (k *textbook) step(a, bu, c, y matrix) {
	k.x = a.times(k.x).plus(1, bu)
	k.p = a.times(k.p).times(a.transposed()).plus(1, matrix{{windowNoise, 0}, {0, queueNoise}})
	s := c.times(k.p).times(c.transposed()).plus(1, matrix{{reportError, 0}, {0, lengthError}})
	gain := k.p.times(c.transposed()).times(s.inverse())
	k.x = k.x.plus(1, gain.times(y.plus(-1, c.times(k.x))))
	k.p = identity.plus(-1, gain.times(c)).times(k.p)
}

func TestFilterMatchesTheTextbook(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var f filter
	f.restart(3)
	want := textbook{x: matrix{{3}, {3}}, p: matrix{}.plus(lengthError, identity)}
	for range 10_000 {
		window, u := 1+99*random.Float64(), random.NormFloat64()
		windows, length := 50*random.NormFloat64(), 50*random.NormFloat64()
		c := matrix{{0, 0}, {0, 1}}
		f.advance(linearise(window), u)
		f.measureQueue(length)
		if random.IntN(2) == 0 {
			c = identity
			f.measureWindow(windows)
		}
		a := identity.plus(1.0/stepsPerRTT, matrix{{-1 / window, 0}, {queuePole, -queuePole}})
		want.step(a, matrix{{-min(1, window/fluidWindow) * window * u}}, c, matrix{{windows}, {length}})
		require.InDeltaSlice(t,
			[]float64{want.x[0][0], want.x[1][0], want.p[0][0], want.p[0][1], want.p[1][0], want.p[1][1]},
			[]float64{f.x.window, f.x.queue, f.ww, f.wq, f.wq, f.qq}, 1e-8)
	}
}

// On a plant that is the model, with the noises that it assumes, the filter's
// errors have the variances that it states.
func TestCovarianceIsTheErrorMade(t *testing.T) {
	const steps = 200_000
	random := rand.New(rand.NewPCG(3, 4))
	m, truth := linearise(10), state{}
	var f filter
	var windowError, queueError float64
	for range steps {
		u := random.NormFloat64()
		truth = m.next(truth, u)
		truth.window += math.Sqrt(windowNoise) * random.NormFloat64()
		truth.queue += math.Sqrt(queueNoise) * random.NormFloat64()
		f.advance(m, u)
		f.measureQueue(truth.queue + math.Sqrt(lengthError)*random.NormFloat64())
		windowError += (f.x.window - truth.window) * (f.x.window - truth.window) / steps
		queueError += (f.x.queue - truth.queue) * (f.x.queue - truth.queue) / steps
	}
	assert.InEpsilon(t, windowError, f.ww, 0.05)
	assert.InEpsilon(t, queueError, f.qq, 0.05)
}

// The window takes any size, for one step or for many, and reports come and go.
// AQM_FULL=1 takes 10⁹ steps.
func TestCovarianceStaysSound(t *testing.T) {
	steps := 5_000_000
	if testenv.Full() {
		steps = 1_000_000_000
	}
	random := rand.New(rand.NewPCG(5, 6))
	var f filter
	f.restart(0)
	for steps > 0 {
		m, reports := linearise(math.Pow(1e9, random.Float64())), random.IntN(2) == 0
		u, length := 100*random.NormFloat64(), 1e6*random.NormFloat64()
		n := min(steps, 1<<random.IntN(18))
		for range n {
			f.advance(m, u)
			if f.measureQueue(length); reports {
				f.measureWindow(-length)
			}
			if !(f.qq > 0 && f.qq < lengthError && f.ww > 0 && f.ww < 100 && f.wq*f.wq < 0.99*f.ww*f.qq) {
				require.Failf(t, "the covariance is unbounded or not positive definite", "%+v", f)
			}
		}
		require.Less(t, math.Abs(f.x.window)+math.Abs(f.x.queue), 1e15)
		steps -= n
	}

	// It has kept nothing of all that: it converges to what a new filter does.
	var fresh filter
	for range 1000 {
		for _, g := range []*filter{&f, &fresh} {
			g.advance(linearise(10), 0)
			g.measureQueue(1)
		}
	}
	assert.InDeltaSlice(t, []float64{fresh.x.queue, fresh.ww, fresh.wq, fresh.qq}, []float64{f.x.queue, f.ww, f.wq, f.qq}, 1e-9)
}
