package adaptive_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/adaptive"
	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
)

// The thesis's experiments 1 to 3, with the parameters that it prints, rounded.
var apredExperiments = []struct {
	network pi.Network
	params  red.Params
	load    float64 // L_red·w_q over 0.8·N³/(RC)⁵
}{
	{pi.Network{Flows: 50, RTT: 120 * time.Millisecond, PacketRate: 2500}, red.Params{Min: 50, Max: 150, MaxP: 0.05, Weight: 1e-4}, 1.215},
	{pi.Network{Flows: 30, RTT: 100 * time.Millisecond, PacketRate: 1250}, red.Params{Min: 20, Max: 60, MaxP: 0.1, Weight: 3.5e-4}, 1.236},
	{pi.Network{Flows: 100, RTT: 250 * time.Millisecond, PacketRate: 3000}, red.Params{Min: 125, Max: 375, MaxP: 0.032, Weight: 3.2e-5}, 1.215},
}

func TestRetuneGivesTheThesisValues(t *testing.T) {
	for _, e := range apredExperiments {
		p := adaptive.DefaultBaseline().Retune(e.network)
		assert.InEpsilonSlice(t, []float64{e.params.Min, e.params.Max, e.params.MaxP, e.params.Weight}, []float64{p.Min, p.Max, p.MaxP, p.Weight}, 0.05)
	}
}

func TestRetuneUnderExtremeLoads(t *testing.T) {
	twice := pi.Network{Flows: 1000, RTT: 240 * time.Millisecond, PacketRate: 2500}
	assert.Equal(t, red.Params{Min: 100, Max: 300, MaxP: 0.5, Weight: 5e-5}, adaptive.DefaultBaseline().Retune(twice), "N > RC/2")
	twice.Flows = 1
	assert.InDelta(t, 0.01, adaptive.DefaultBaseline().Retune(twice).MaxP, 0)
}

func TestREDStability(t *testing.T) {
	for _, e := range apredExperiments {
		load, stable := adaptive.REDStability(e.params, e.network)
		assert.InDelta(t, e.load, load, 0.001)
		assert.False(t, stable, "the thesis's own parameters miss its bound")
		e.params.Weight /= 2
		_, stable = adaptive.REDStability(e.params, e.network)
		assert.True(t, stable)
	}
	// N > RC/2: the bound is 0.4·100²/100⁴ = 4e-5, and L_red·w_q is 1e-5.
	load, stable := adaptive.REDStability(red.Params{Max: 100, MaxP: 0.1, Weight: 0.01}, pi.Network{Flows: 100, RTT: time.Second, PacketRate: 100})
	assert.InDelta(t, 0.25, load, 1e-12)
	assert.True(t, stable)
	_, stable = adaptive.REDStability(red.Params{}, pi.Network{})
	assert.False(t, stable)
}

// An apredRig offers 500-byte packets at a steady rate, over a standing queue.
type apredRig struct {
	*adaptive.APRED
	now     time.Duration
	gap     time.Duration
	backlog queue.Backlog
}

func newAPREDRig(t *testing.T, c adaptive.APREDConfig, packetRate time.Duration) *apredRig {
	t.Helper()
	law, err := adaptive.NewAPRED(c)
	require.NoError(t, err)
	return &apredRig{APRED: law, gap: time.Second / packetRate, backlog: queue.Backlog{Packets: 30, Bytes: 15_000, Limit: 1000}}
}

// run offers packets for a time, and returns what the law then reports.
func (r *apredRig) run(span time.Duration, packet func(i uint32) queue.Meta) map[string]float64 {
	for end, i := r.now+span, uint32(0); r.now < end; r.now, i = r.now+r.gap, i+1 {
		m := packet(i)
		r.Mark(r.now, m, &r.backlog)
		r.backlog.Sent.Add(m)
	}
	values := map[string]float64{}
	r.Report(func(name string, value float64) { values[name] = value })
	return values
}

func inTurn(flows uint32) func(uint32) queue.Meta {
	return func(i uint32) queue.Meta { return queue.Meta{Size: 500, Flow: i % flows} }
}

func TestAPREDMeasuresExperiment3(t *testing.T) {
	rig := newAPREDRig(t, adaptive.APREDConfig{}, 3000)
	rig.run(1500*time.Millisecond, inTurn(100))
	rig.ObserveRTT(260 * time.Millisecond) // 30 packets wait 10 ms
	rig.ObserveRTT(-time.Second)
	got := rig.run(5*time.Second, inTurn(100))
	for name, want := range map[string]float64{"rtt_ms": 250, "packets_per_second": 3000, "min": 125, "max": 375} {
		assert.InEpsilon(t, want, got[name], 0.01, name)
	}
	for name, want := range map[string]float64{"flows": 100, "max_p": 0.032, "weight": 3.2e-5} {
		assert.InEpsilon(t, want, got[name], 0.15, name)
	}
}

func TestAPREDCountsLongFlows(t *testing.T) {
	for _, flows := range []uint32{1, 10, 300, 5000} {
		got := newAPREDRig(t, adaptive.APREDConfig{}, 10_000).run(20*time.Second, inTurn(flows))
		assert.InEpsilon(t, flows, got["flows"], 0.2)
	}
	got := newAPREDRig(t, adaptive.APREDConfig{}, 2000).run(20*time.Second, func(i uint32) queue.Meta {
		switch {
		case i%50 == 0:
			return queue.Meta{Size: 500, Flow: 1000 + i} // 40 one-packet flows a second
		case i%2 == 0:
			return queue.Meta{Size: 40, Flow: 100 + i%200} // streams of acknowledgements
		default:
			return queue.Meta{Size: 500, Flow: i % 40} // the 20 odd ones
		}
	})
	assert.InEpsilon(t, 20, got["flows"], 0.2)
}

// Each of the 100 short transfers under way lasts two seconds, and so spans several
// intervals, but sends only 25 packets.
func TestAPREDLeavesOutSlowShortTransfers(t *testing.T) {
	got := newAPREDRig(t, adaptive.APREDConfig{}, 2500).run(time.Minute, func(i uint32) queue.Meta {
		if turn, session := i/2, i/2%100; i%2 == 0 {
			return queue.Meta{Size: 500, Flow: 1000 + session + 100*((turn/100+session)/25)}
		}
		return queue.Meta{Size: 500, Flow: i / 2 % 50}
	})
	assert.InEpsilon(t, 50, got["flows"], 0.2)
}

func TestAPREDTimesHandshakes(t *testing.T) {
	got := newAPREDRig(t, adaptive.APREDConfig{}, 1000).run(3*time.Second, func(i uint32) queue.Meta {
		switch i {
		case 1100, 1330:
			return queue.Meta{Size: 500, Flow: 7}.WithSYN(i == 1100)
		case 1200:
			return queue.Meta{Size: 500, Flow: 11}.WithSYN(true) // never answered
		default:
			return queue.Meta{Size: 500}
		}
	})
	assert.InDelta(t, 200, got["rtt_ms"], 0.1, "230 ms, less 30 in the queue")
}

func TestAPREDKeepsWhatIsGiven(t *testing.T) {
	rig := newAPREDRig(t, adaptive.APREDConfig{
		RED: red.Config{Target: queue.Packets(40), MaxP: 0.3, Weight: 0.002}, Flows: 7, RTT: 50 * time.Millisecond,
	}, 3000)
	rig.ObserveRTT(time.Second)
	got := rig.run(5*time.Second, inTurn(100))
	for name, want := range map[string]float64{"min": 20, "max": 60, "max_p": 0.3, "weight": 0.002, "flows": 7, "rtt_ms": 50} {
		assert.InDelta(t, want, got[name], 1e-9, name)
	}
}

func TestAPREDStaysWithinTheBuffer(t *testing.T) {
	got := newAPREDRig(t, adaptive.APREDConfig{RTT: time.Second}, 10_000).run(5*time.Second, inTurn(100))
	assert.InDelta(t, 1000, got["max"], 1e-6, "the rule asks for 5000")
}

func TestAPREDRefusesBadConfigs(t *testing.T) {
	for want, c := range map[string]adaptive.APREDConfig{
		"Rule":     {RED: red.Config{Rule: adaptive.ARED{}}},
		"Flows":    {Flows: -1},
		"Baseline": {Baseline: adaptive.Baseline{Params: red.Params{Min: 5, Max: 1}}},
	} {
		_, err := adaptive.NewAPRED(c)
		require.ErrorContains(t, err, want)
	}
}
