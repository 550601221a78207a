package statistical_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
	"github.com/aqm/aqm/statistical"
)

// A rig swings a queue around the target of the law beneath.
type rig struct {
	*statistical.Law
	beneath statistical.Scalable
	now     time.Duration
	sent    queue.Count
}

func newRig(t *testing.T, beneath statistical.Scalable, c statistical.Config) *rig {
	t.Helper()
	c.TimeConstant = time.Second
	law, err := statistical.New(beneath, c)
	require.NoError(t, err)
	return &rig{Law: law, beneath: beneath}
}

func (r *rig) target() float64 {
	_, target, _ := r.beneath.Loop(&queue.Backlog{})
	return target
}

// step takes one sample, at the given share of the target above or below it.
func (r *rig) step(swing float64) {
	if r.now += 5 * time.Millisecond; r.now%(10*time.Millisecond) == 0 {
		swing = -swing
	}
	m := queue.Meta{Size: 1000} // 1.6 Mbit/s
	r.sent.Add(m)
	packets := int(r.target()*(1+swing) + 0.5)
	r.Mark(r.now, m, &queue.Backlog{Packets: packets, Bytes: 1000 * int64(packets), Sent: r.sent, Limit: 1000})
}

// untilChange swings the queue until the target moves, and returns the factor.
func (r *rig) untilChange(swing float64) (k float64) {
	before := r.target()
	for r.target() == before && r.now < time.Minute {
		r.step(swing)
	}
	return r.target() / before
}

func newPI(t *testing.T) *pi.Law {
	t.Helper()
	law, err := pi.New(pi.Config{Target: queue.Packets(100), A: 8e-5, B: 7e-5})
	require.NoError(t, err)
	return law
}

// wild swings the queue by 0.8 of its target for ten time constants, which only σ
// sees, and then by 0.6 until the target moves. That takes g²/q_ref² from 0.1083 past
// 0.1633 in 4·ln(0.2517/0.1967) = 0.987 time constants. By then σ²/q_ref² is
// 0.36 + 0.28·e^−0.987 = 0.464, so k is √(0.464/0.1633).
func (r *rig) wild(t *testing.T) (k float64) {
	t.Helper()
	for range 2000 {
		r.step(0.8)
	}
	k = r.untilChange(0.6)
	assert.InDelta(t, 1.686, k, 0.005)
	assert.InDelta(t, 10.987, r.now.Seconds(), 0.01)
	return k
}

// As in wild, but g² need only pass 0.8·0.1633, which takes 4·ln(0.2517/0.2293).
func TestAWastedLinkRaisesTheTargetSooner(t *testing.T) {
	r := newRig(t, newPI(t), statistical.Config{Rate: 2 * queue.Mbit})
	for range 2000 {
		r.step(0.8)
	}
	r.untilChange(0.6)
	assert.InDelta(t, 10.372, r.now.Seconds(), 0.01)
}

// The link is not full. A packet takes 4 ms, so half of a round trip of 2 s is 250 packets.
func TestTargetStaysWithinThePath(t *testing.T) {
	r := newRig(t, newPI(t), statistical.Config{Lean: true, Rate: 2 * queue.Mbit})
	swing := func(span time.Duration, by float64, rtts ...time.Duration) float64 {
		for i := range int(span / (5 * time.Millisecond)) {
			r.ObserveRTT(rtts[i%len(rtts)])
			r.step(by)
		}
		return r.target()
	}
	assert.InDelta(t, 500, swing(time.Minute, 0.6, 0), 1e-6, "no round trip is known")
	assert.InDelta(t, 75, swing(time.Minute, 0.6, 10*time.Millisecond), 1e-6, "three quarters of the start")
	assert.InDelta(t, 75, swing(5*time.Minute, 0.6, 2*time.Second, 5*time.Second), 1e-6, "these have waited in a queue")
	assert.InDelta(t, 250, swing(time.Minute, 0.6, 2*time.Second, 3*time.Second), 1e-6, "these have not")
	assert.InDelta(t, 500, swing(time.Minute, 0.6, 8*time.Second), 1e-6)
	assert.InDelta(t, 100, swing(time.Second, 0.3, 3*time.Second), 1e-6, "a much shorter path is a new start")
}

func TestALeanTargetReturnsToItsStartOnAFullLink(t *testing.T) {
	r := newRig(t, newPI(t), statistical.Config{Lean: true, Rate: 2 * queue.Mbit})
	for r.now < time.Minute {
		r.step(0.6)
	}
	require.InDelta(t, 500, r.target(), 1e-6)
	require.NoError(t, r.Tune(queue.Settings{Rate: 1600 * queue.Kbit})) // which is what the rig sends
	for r.now < 2*time.Minute {
		r.step(0.6)
	}
	assert.InDelta(t, 100, r.target(), 1e-6)
}

func TestAHandshakeShowsThePath(t *testing.T) {
	r := newRig(t, newPI(t), statistical.Config{Lean: true, Rate: 1600 * queue.Kbit})
	r.Mark(0, queue.Meta{Size: 60}.WithSYN(true), &queue.Backlog{Limit: 1000})
	r.step(0.3) // the same flow, 5 ms later
	assert.InDelta(t, 75, r.target(), 1e-6)
}

func TestSTPIDividesItsGainsByKSquared(t *testing.T) {
	law := newPI(t)
	r := newRig(t, law, statistical.Config{})
	k := r.wild(t)
	assert.InEpsilon(t, 8e-5/(k*k), law.Params().A, 1e-9)
	assert.InEpsilon(t, 7e-5/(k*k), law.Params().B, 1e-9)
}

// turns counts how often RED asks its rule.
type turns int

func (n *turns) MaxP(s red.Status) float64 {
	*n++
	return s.MaxP
}

func TestSTREDScalesThresholdsWeightAndInterval(t *testing.T) {
	var asked turns
	law, err := red.New(red.Config{Min: queue.Packets(50), Max: queue.Packets(150), Weight: 1e-4, Rule: &asked})
	require.NoError(t, err)
	r := newRig(t, law, statistical.Config{})
	k := r.wild(t)
	p := law.Params()
	assert.InEpsilonSlice(t, []float64{50 * k, 150 * k, 0.1, 1e-4 / k}, []float64{p.Min, p.Max, p.MaxP, p.Weight}, 1e-9)

	asked = 0
	for range 20_000 { // 100 s between the thresholds, where nothing changes
		r.step(0.3)
	}
	assert.InDelta(t, 100*k, r.target(), 1e-9)
	assert.InDelta(t, 100/(0.5*k), float64(asked), 1.5)
}

func TestTargetStaysWithinItsBounds(t *testing.T) {
	for _, c := range []struct {
		config      statistical.Config
		swing, want float64
		why         string
	}{
		{statistical.Config{}, 0.6, 500, "half the buffer"},
		{statistical.Config{Ceiling: queue.Packets(5000)}, 0.6, 1000, "the buffer wins over the ceiling"},
		{statistical.Config{Budget: queue.Packets(200), Rate: 1600 * queue.Kbit}, 0.6, 200, "the budget, on a busy link"},
		{statistical.Config{Budget: queue.Packets(200), Rate: 2 * queue.Mbit}, 0.6, 500, "no budget while a fifth of the link is unused"},
		{statistical.Config{}, 0, 5, "five packets"},
		{statistical.Config{Floor: queue.Delay(20 * time.Millisecond), Rate: 8 * queue.Mbit}, 0, 20, "a floor in time"},
	} {
		r := newRig(t, newPI(t), c.config)
		for range 20_000 {
			r.step(c.swing)
		}
		assert.InDelta(t, c.want, r.target(), 1e-6, c.why)
	}
}

func TestTargetReturnsToItsBudgetOnAFullLink(t *testing.T) {
	r := newRig(t, newPI(t), statistical.Config{Budget: queue.Packets(50), Rate: 1600 * queue.Kbit})
	for range 800 { // 4 s, at a swing that the detector leaves alone
		r.step(0.3)
	}
	assert.InEpsilon(t, 100*math.Exp(-4.0/8), r.target(), 0.01)
	for range 8000 {
		r.step(0.3)
	}
	assert.InDelta(t, 50, r.target(), 1e-6)
}

func TestANewTargetIsANewStart(t *testing.T) {
	law := newPI(t)
	r := newRig(t, law, statistical.Config{})
	require.Less(t, r.untilChange(0.1), 1.0)
	require.NoError(t, r.Tune(queue.Settings{Target: queue.Packets(60)}))
	assert.Equal(t, pi.Params{Target: 60, A: 8e-5, B: 7e-5}, law.Params())
}

func TestLawRefusesBadConfigs(t *testing.T) {
	_, err := statistical.New(nil, statistical.Config{})
	require.ErrorContains(t, err, "nil")
	_, err = statistical.New(newPI(t), statistical.Config{Budget: queue.Packets(0)})
	require.ErrorContains(t, err, "Budget")
}
