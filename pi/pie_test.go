package pi_test

import (
	"fmt"
	"log"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
)

const pieTick = pi.DefaultPIEInterval

// A pieRig shows a PIE a backlog of the test's choosing.
type pieRig struct {
	*pi.PIE
	now     time.Duration
	backlog queue.Backlog
}

func newPIERig(t *testing.T, c pi.PIEConfig) *pieRig {
	c.Seed = 1
	law, err := pi.NewPIE(c)
	require.NoError(t, err)
	r := &pieRig{PIE: law, backlog: queue.Backlog{Packets: 100, Bytes: 100 << 10}}
	r.arrive(queue.Meta{})
	return r
}

func (r *pieRig) arrive(m queue.Meta) queue.Verdict { return r.Mark(r.now, m, &r.backlog) }

// hold keeps the wait as given for some updates.
func (r *pieRig) hold(wait time.Duration, updates int) {
	for r.backlog.Wait = wait; updates > 0; updates-- {
		r.now += pieTick
		r.arrive(queue.Meta{})
	}
}

func (r *pieRig) value(name string) (value float64) {
	r.Report(func(n string, v float64) {
		if n == name {
			value = v
		}
	})
	return value
}

// verdicts counts what happens to n packets at one instant.
func (r *pieRig) verdicts(n int, m queue.Meta) (counts [queue.Drop + 1]float64) {
	for range n {
		counts[r.arrive(m)]++
	}
	return counts
}

// Each step is 0.125 Hz × 100 ms = 0.0125, scaled by the table of RFC 8033 §4.2.
// The first also has 1.25 Hz × 115 ms.
func TestPIESteps(t *testing.T) {
	r, want := newPIERig(t, pi.PIEConfig{}), 0.0
	for _, step := range []float64{0.15625 / 2048, 0.0125 / 128, 0.0125 / 32, 0.0125 / 32, 0.0125 / 32, 0.0125 / 8} {
		r.hold(115*time.Millisecond, 1)
		want += step
		assert.InEpsilon(t, want, r.value("drop_prob"), 1e-9)
	}
	r.hold(115*time.Millisecond, 30)
	before := r.value("drop_prob")
	require.Greater(t, before, 0.1)
	r.hold(time.Second, 1)
	assert.InDelta(t, before+0.02, r.value("drop_prob"), 1e-12, "the cap of §5.5")

	r.hold(time.Second, 100)
	r.hold(15*time.Millisecond, 1)
	assert.Zero(t, r.value("drop_prob"), "1.25 Hz × 985 ms is more than all of it")
}

func TestPIEAllowsABurst(t *testing.T) {
	r := newPIERig(t, pi.PIEConfig{})
	for range 2 {
		r.hold(time.Second, 9)
		assert.Zero(t, r.verdicts(1000, queue.Meta{})[queue.Drop], "at 135 ms")
		r.hold(time.Second, 1)
		assert.Positive(t, r.verdicts(1000, queue.Meta{})[queue.Drop], "at 150 ms")
		r.hold(0, 2) // a calm queue earns another
	}
}

func TestPIESparesAShortQueue(t *testing.T) {
	r := newPIERig(t, pi.PIEConfig{})
	r.hold(time.Second, 100)
	r.backlog.Packets = 2
	assert.Zero(t, r.verdicts(100, queue.Meta{})[queue.Drop])
	r.backlog.Packets = 3
	assert.EqualValues(t, 100, r.verdicts(100, queue.Meta{})[queue.Drop])
}

// At p = 0.01, §5.4 spares 84 packets and then tosses for each until the 850th:
// a mean gap of 84 + 1/p.
func TestPIEDerandomises(t *testing.T) {
	r := newPIERig(t, pi.PIEConfig{})
	r.hold(time.Second, 100)
	require.InDelta(t, 1, r.value("drop_prob"), 0)
	var gaps []float64
	for gap := 1.0; len(gaps) < 20_000; gap++ {
		if r.MarkWeighted(r.now, queue.Meta{}, &r.backlog, 0.01) == queue.Drop {
			gaps, gap = append(gaps, gap), 0
		}
	}
	gaps, mean := gaps[1:], 0.0
	for _, gap := range gaps {
		mean += gap / float64(len(gaps))
	}
	assert.InDelta(t, 85, slices.Min(gaps), 1)
	assert.InDelta(t, 850, slices.Max(gaps), 1)
	assert.InDelta(t, 184, mean, 3)
}

func TestPIESignals(t *testing.T) {
	const n = 200_000
	ect := queue.Meta{Size: 1500, ECN: ecn.ECT0}
	r := newPIERig(t, pi.PIEConfig{ECN: true, ScaleBySize: true})
	r.hold(115*time.Millisecond, 15)
	require.Less(t, r.value("drop_prob"), 0.1)
	counts := r.verdicts(n, ect)
	assert.InEpsilon(t, r.Probability(), counts[queue.Mark]/n, 0.05)
	assert.Zero(t, counts[queue.Drop])
	assert.InEpsilon(t, counts[queue.Mark]/3, r.verdicts(n, queue.Meta{Size: 500})[queue.Drop], 0.1)

	r.hold(115*time.Millisecond, 15)
	require.Greater(t, r.value("drop_prob"), 0.1)
	counts = r.verdicts(n, ect)
	assert.InEpsilon(t, r.Probability(), counts[queue.Drop]/n, 0.05)
	assert.Zero(t, counts[queue.Mark])
}

// Erratum 5095 to RFC 8033: the first sample comes once 16 KB have left.
func TestPIEEstimatesTheRate(t *testing.T) {
	r := newPIERig(t, pi.PIEConfig{EstimateDelay: true, Interval: time.Millisecond})
	for sent := 1; sent <= 16; sent++ {
		assert.Zero(t, r.value("delay_ms"), "after %d packets", sent-1)
		r.now += time.Millisecond
		r.backlog.Sent.Add(queue.Meta{Size: 1024})
		r.arrive(queue.Meta{})
	}
	assert.InDelta(t, 100, r.value("delay_ms"), 1e-6)

	require.NoError(t, r.Tune(queue.Settings{Rate: 4096 * queue.Kbit}))
	r.hold(0, 1)
	assert.InDelta(t, 200, r.value("delay_ms"), 1e-6)
}

func TestPIECatchesUp(t *testing.T) {
	stepwise, atOnce := newPIERig(t, pi.PIEConfig{}), newPIERig(t, pi.PIEConfig{})
	for _, r := range []*pieRig{stepwise, atOnce} {
		r.hold(40*time.Millisecond, 200)
	}
	stepwise.hold(0, 40)
	atOnce.now += 39 * pieTick
	atOnce.hold(0, 1)
	require.Positive(t, stepwise.value("drop_prob"))
	assert.InDelta(t, stepwise.value("drop_prob"), atOnce.value("drop_prob"), 0)

	atOnce.now += 365 * 24 * time.Hour
	atOnce.hold(0, 1)
	assert.Zero(t, atOnce.value("drop_prob"))
}

func TestBadPIEConfig(t *testing.T) {
	for want, c := range map[string]pi.PIEConfig{
		"Target is 5p":     {Target: queue.Packets(5)},
		"Interval is -1ns": {Interval: -1},
		"Alpha is NaN":     {Alpha: math.NaN()},
		"Beta is -1":       {Beta: -1},
		"MaxBurst is -1ns": {MaxBurst: -1},
		"MaxMark is 2":     {MaxMark: 2},
	} {
		_, err := pi.NewPIE(c)
		assert.ErrorContains(t, err, want)
	}
}

// A host with a buffer of its own tells PIE how long the head has waited.
func ExamplePIE() {
	law, err := pi.NewPIE(pi.PIEConfig{Seed: 1})
	if err != nil {
		log.Fatal(err)
	}
	backlog, now := queue.Backlog{Packets: 500, Wait: 500 * time.Millisecond}, time.Duration(0)
	for law.Mark(now, queue.Meta{Size: 1500}, &backlog) == queue.Pass {
		now += time.Millisecond
	}
	fmt.Println("a burst was allowed:", now >= pi.DefaultPIEMaxBurst)
	// Output: a burst was allowed: true
}

// RFC 8033 §4.1 states the floor in bytes.
func TestPIEFloor(t *testing.T) {
	for b, spared := range map[queue.Backlog]bool{
		{Packets: 2, Bytes: 130_000}: true, {Packets: 30, Bytes: 3000}: true,
		{Packets: 3, Bytes: 4500}: false, {Packets: 31, Bytes: 3100}: false, {Packets: 3}: false,
	} {
		law, err := pi.NewPIE(pi.PIEConfig{Seed: 1})
		require.NoError(t, err)
		b.Wait = 100 * time.Millisecond
		signals := 0
		for now := time.Duration(0); now < 10*time.Second; now += 10 * time.Millisecond {
			if law.Mark(now, queue.Meta{Size: 100}, &b) != queue.Pass {
				signals++
			}
		}
		assert.Equal(t, spared, signals == 0, "%+v", b)
	}
}
