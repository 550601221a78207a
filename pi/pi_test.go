package pi_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
)

// The worked example of the priority-checking thesis.
func Example() {
	a, b, err := pi.Design(pi.Network{Flows: 60, RTT: 250 * time.Millisecond, PacketRate: 2500}, 200)
	if err != nil {
		panic(err)
	}
	fmt.Printf("a=%.2e b=%.2e\n", a, b)

	law, err := pi.New(pi.Config{Target: queue.Packets(50), A: a, B: b, Hz: 200})
	if err != nil {
		panic(err)
	}
	fmt.Println(law.Mark(0, queue.Meta{Size: 500}, &queue.Backlog{}))
	// Output:
	// a=6.02e-05 b=5.99e-05
	// pass
}

func mustPI(t *testing.T, c pi.Config) *pi.Law {
	c.Seed = 1
	law, err := pi.New(c)
	require.NoError(t, err)
	return law
}

// tenHz has round numbers, to work by hand.
var tenHz = pi.Config{Target: queue.Packets(50), A: 0.002, B: 0.001, Hz: 10, ECN: true}

func TestMaxMarkSetsWhereMarksBecomeDrops(t *testing.T) {
	for maxMark, want := range map[float64]queue.Verdict{0: queue.Drop, 0.9: queue.Drop, 1: queue.Mark} {
		law, err := pi.New(pi.Config{Target: queue.Packets(10), A: 0.1, B: 0.05, ECN: true, MaxMark: maxMark})
		require.NoError(t, err)
		m, b := queue.Meta{Size: 1000, ECN: ecn.ECT0}, &queue.Backlog{Packets: 100, Bytes: 100_000}
		law.Mark(0, m, b)
		assert.Equal(t, want, law.Mark(time.Second, m, b), "MaxMark %v, at a probability of %v", maxMark, law.Probability())
	}
	_, err := pi.New(pi.Config{MaxMark: 2})
	require.ErrorContains(t, err, "MaxMark")
}

func TestPISteps(t *testing.T) {
	law := mustPI(t, tenHz)
	for _, step := range []struct {
		ms, length int
		p          float64
	}{
		{0, 60, 0},        // the clock starts
		{99, 60, 0},       // no sample yet
		{100, 60, 0.07},   // 0.002×10 − 0.001×(−50)
		{200, 70, 0.10},   // + 0.002×20 − 0.001×10
		{550, 70, 0.16},   // three samples of 0.001×20
		{600, 40, 0.12},   // + 0.002×(−10) − 0.001×20
		{700, 900, 1},     // clamped
		{1 << 30, 0, 0},   // twelve idle days
		{1 << 20, 900, 0}, // time runs backwards
	} {
		law.Mark(time.Duration(step.ms)*time.Millisecond, queue.Meta{}, &queue.Backlog{Packets: step.length})
		assert.InDelta(t, step.p, law.Probability(), 1e-12, "at %d ms", step.ms)
	}
}

func TestPISignals(t *testing.T) {
	for length, want := range map[int]queue.Verdict{75: queue.Mark, 225: queue.Drop} { // p is 0.1 and 0.4
		law, b := mustPI(t, tenHz), &queue.Backlog{Packets: length}
		law.Mark(0, queue.Meta{}, b)
		count := map[queue.Verdict]float64{}
		for range 50_000 {
			count[law.MarkWeighted(100*time.Millisecond, queue.Meta{ECN: ecn.ECT0}, b, 0.5)]++
		}
		assert.Len(t, count, 2)
		assert.InEpsilon(t, (0.002*float64(length-50)+0.05)/2, count[want]/50_000, 0.06)
	}
}

func TestPIHints(t *testing.T) {
	c := pi.Config{Flows: 60, RTT: 250 * time.Millisecond, Rate: 20 * queue.Mbit}
	p := mustPI(t, c).Params()
	assert.InEpsilon(t, 6.016e-5, p.A, 1e-3)
	assert.InEpsilon(t, 5.994e-5, p.B, 1e-3)

	c.A = 1e-3
	p = mustPI(t, c).Params()
	assert.InEpsilon(t, 1e-3*5.994/6.016, p.B, 1e-3, "one gain given keeps the design's zero")
}

// However many flows there are, the loop's gain must cross 1 before its phase
// reaches −180°.
func TestDesignLeavesPhaseMargin(t *testing.T) {
	const rtt, capacity, hz = 0.1, 1000.0, 1000.0
	for _, flows := range []float64{1, 10, 100, 10_000} {
		a, b, err := pi.Design(pi.Network{Flows: flows, RTT: 100 * time.Millisecond, PacketRate: capacity}, hz)
		require.NoError(t, err)
		kp, ki, pole := (a+b)/2, (a-b)*hz, 2*flows/(rtt*rtt*capacity)
		w := 1e-3
		for math.Hypot(kp, ki/w)*capacity*capacity/(2*flows)/math.Hypot(w, pole)/math.Hypot(w, 1/rtt) > 1 {
			w *= 1.01
		}
		lag := math.Atan2(ki/w, kp) + math.Atan2(w, pole) + math.Atan(w*rtt) + w*rtt
		assert.Less(t, lag, math.Pi, "%v flows", flows)
	}
}

func TestPIBadConfig(t *testing.T) {
	for want, c := range map[string]pi.Config{
		"pi: A is -1":                    {A: -1},
		"pi: B is 0.2; it must be at mo": {A: 0.1, B: 0.2},
		"pi: Hz is 1e+12":                {Hz: 1e12},
		"pi: Flows is -3":                {Flows: -3},
	} {
		_, err := pi.New(c)
		assert.ErrorContains(t, err, want)
	}
}
