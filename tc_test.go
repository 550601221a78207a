package aqm

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
)

func planOf[C any](t *testing.T, spec Spec) C {
	p, err := catalog.Parse(string(spec))
	require.NoError(t, err)
	return p.(C)
}

// traceOf returns what becomes of a flood of mixed flows.
func traceOf(t *testing.T, spec Spec) (trace []int) {
	q, err := New[int](spec.Default("seed", "1"))
	require.NoError(t, err)
	for n := range 30_000 {
		now := time.Duration(n) * 200 * time.Microsecond
		q.Enqueue(now, n, queue.Meta{Size: 1000, Flow: uint32(n % 7), ECN: ecn.Codepoint(n % 7 % 3)})
		if n%10 != 0 {
			v, m, _ := q.Dequeue(now)
			trace = append(trace, v<<2|int(m.ECN))
		}
	}
	return trace
}

// The lines are as tc qdisc show prints each discipline's defaults.
func TestTCDefaultsAreOurs(t *testing.T) {
	for _, line := range []Spec{
		"fq_codel limit 10240p flows 1024 quantum 1514 target 5ms interval 100ms memory_limit 32Mb ecn drop_batch 64",
		"fq_codel limit 10240p flows 1024 quantum 1514 target 5.0ms interval 100.0ms ecn",
		"pie limit 1000p target 15ms tupdate 15ms alpha 2 beta 20",
		"pie target 15000 noecn nobytemode no_dq_rate_estimator",
		"fq_pie limit 10240p flows 1024 target 15ms tupdate 15ms alpha 2 beta 20 quantum 1514b memory_limit 32Mb ecn_prob 10",
		"dualpi2 limit 10000p memlimit 15000000b target 15ms tupdate 16ms alpha 0.16 beta 3.2 step_thresh 1ms min_qlen_step 0p " +
			"coupling_factor 2 drop_on_overload drop_dequeue classic_protection 10% l4s_ect split_gso",
	} {
		assert.True(t, assert.ObjectsAreEqual(traceOf(t, Spec(line.Name())), traceOf(t, line)), "%s", line)
	}
}

func TestWholeLinesOfTC(t *testing.T) {
	for line, want := range map[Spec]Spec{
		"tc qdisc add dev eth0 root pie limit 100 target 20ms tupdate 30ms ecn":                                        "pie limit 100 target 20ms tupdate 30ms ecn",
		"sudo tc qdisc replace dev pie parent 1:10 handle 20: fq_codel":                                                "fq_codel",
		"qdisc fq_codel 0: dev eth0 root refcnt 2 limit 10240p target 4999us ecn ":                                     "fq_codel limit 10240p target 4999us ecn",
		"qdisc fq_codel 8003: parent :1 limit 2000p\n target 3.0ms":                                                    "fq_codel limit 2000p target 3.0ms noecn",
		"qdisc dualpi2 11: dev e1 parent 1:1 limit 500p alpha 0.156250 l4s_ect":                                        "dualpi2 limit 500p alpha 0.156250 l4s_ect",
		"qdisc codel 801b: root refcnt 2 limit 1000p\n Sent 237 bytes 3 pkt (dropped 0, overlimits 0)\n backlog 0b 0p": "codel limit 1000p",
	} {
		require.NoError(t, new(Spec).Set(string(line)))
		assert.Equal(t, string(want), line.String())
		assert.Equal(t, want.Name(), line.Name())
		assert.True(t, assert.ObjectsAreEqual(traceOf(t, want), traceOf(t, line)), "%s", line)
	}
	for _, line := range []string{"tc", "qdisc", "tc qdisc add dev eth0 root", "tc qdisc del dev eth0 root", "qdisc sfq 1: root"} {
		assert.ErrorIs(t, new(Spec).Set(line), ErrSpec, line)
	}
}

func TestPIEKeys(t *testing.T) {
	want, err := pi.NewPIE(pi.PIEConfig{
		Target: queue.Delay(20 * time.Millisecond), Interval: 30 * time.Millisecond, Alpha: 0.25, Beta: 2,
		ECN: true, MaxMark: 0.25, ScaleBySize: true, EstimateDelay: true, Seed: 3,
	})
	require.NoError(t, err)
	got, err := NewLaw("pie target 20ms tupdate 30000 alpha 4 beta 32 ecn ecn_prob 25% bytemode dq_rate_estimator seed 3")
	require.NoError(t, err)
	assert.Equal(t, want, got)
}

func TestDualPI2Keys(t *testing.T) {
	c := planOf[fair.DualPI2Config](t, "dualpi2 limit 20000 step_thresh 5pkt min_qlen_step 2 classic_protection 25 any_ect overflow drop_enqueue no_split_gso")
	assert.Equal(t, fair.DualPI2Config{
		Limits: queue.Limits{Limit: queue.Packets(20000), ByteLimit: 30e6},
		Target: queue.Delay(15 * time.Millisecond), Interval: 16 * time.Millisecond, Alpha: 0.16, Beta: 3.2, Coupling: 2,
		Step: queue.Packets(5), StepFloor: 2, ClassicShare: 0.25, AnyECT: true, SpareECT: true, AtArrival: true,
	}, c)

	// RFC 9332, Figure 2: Tupdate = target, α = 0.1·Tupdate/RTT_max², β = 0.3/RTT_max.
	want := traceOf(t, "dualpi2 target 25ms tupdate 25ms alpha 0.11111111111111112 beta 2")
	for _, spec := range []Spec{"dualpi2 max_rtt 150ms", "dualpi2 typical_rtt 25ms"} {
		assert.True(t, assert.ObjectsAreEqual(want, traceOf(t, spec)), "%s", spec)
	}
}

func TestCEThreshold(t *testing.T) {
	for spec, want := range map[Spec][2]uint64{ // marks on ECT(0) and on ECT(1)
		"fq_codel":                  {0, 0},
		"fq_codel ce_threshold 2ms": {48, 48},
		"fq_codel ce_threshold 2ms ce_threshold_selector 0x1/0x3": {0, 48},
	} {
		for i, codepoint := range []ecn.Codepoint{ecn.ECT0, ecn.ECT1} {
			q, err := New[int](spec)
			require.NoError(t, err)
			for range 50 {
				q.Enqueue(0, 0, queue.Meta{Size: 1500, ECN: codepoint})
			}
			var delivered uint64
			for now := time.Millisecond; q.Len() > 0; now += time.Millisecond {
				if _, m, _ := q.Dequeue(now); m.ECN == ecn.CE {
					delivered++
				}
			}
			assert.Equal(t, want[i], delivered, "%s, %v", spec, codepoint)
			assert.Equal(t, delivered, q.Stats().Marked.Packets)
		}
	}
}

func TestOptionsReachInnerLaws(t *testing.T) {
	for spec, drops := range map[Spec]bool{
		"fq_pie": true, "fq_pie target 50ms": false,
		"fq_codel": true, "fq_codel target 50ms": false,
		"fq law=pie": true, "fq law=pie target=50ms": false, "fq law=(pie target 10ms) target=50ms": true, "fq law=fifo": false,
		"wfq": true, "wfq target=50ms": false, "wfq class=(law=(pie target 50ms))": false,
	} {
		q, err := New[int](spec + " seed=1")
		require.NoError(t, err)
		for now := time.Duration(0); now < 10*time.Second; now += time.Millisecond {
			if q.Enqueue(now, 0, queue.Meta{Size: 1000}); q.Len() > 20 { // a standing wait of 20 ms
				q.Dequeue(now)
			}
		}
		assert.Equal(t, drops, q.Stats().Dropped.Packets > 0, "%s", spec)
	}
}

func TestWFQKeys(t *testing.T) {
	c := planOf[fair.WFQConfig](t, "wfq law=fifo class=(dscp=EF strict cap=2mbit limit=20) class=(dscp=af41,cs1,0x3f group=7,8 weight=3) class (weight 2)")
	assert.Equal(t, []fair.Class{
		{DSCPs: []uint8{46}, Strict: true, Cap: 2 * queue.Mbit, Limit: queue.Packets(20)},
		{DSCPs: []uint8{34, 8, 63}, Groups: []uint32{7, 8}, Weight: 3},
		{Weight: 2},
	}, c.Classes)
}

func TestPeerKeys(t *testing.T) {
	assert.Nil(t, planOf[fair.FQConfig](t, "fq_codel").Peers)
	assert.NotNil(t, planOf[fair.FQConfig](t, "fq_pie peers").Peers)
	assert.Equal(t, 5*queue.Mbit, planOf[fair.FQConfig](t, "fq peer_rate=5mbit").Peers.Default.Cap)
}

func TestALimitCannotRisePastWhatIsReserved(t *testing.T) {
	for _, spec := range []Spec{"fq_codel", "wfq", "dualpi2"} {
		q, err := New[int](spec + " reserve")
		require.NoError(t, err)
		assert.ErrorContains(t, q.Reconfigure(0, queue.Settings{Limit: queue.Packets(queue.MaxPackets)}), "Reserve would take", spec)
		assert.NoError(t, q.Reconfigure(0, queue.Settings{Limit: queue.Packets(20_000)}), spec)
	}
}

func TestPriorityListsCountAsReserved(t *testing.T) {
	for _, spec := range []Spec{
		"fq reserve law=(priority entries=4096)",
		"fq reserve law=(predictor law=(priority entries=4096))",
		"wfq reserve law=(priority entries=1000000)",
		"peers reserve each=(fq law=(priority entries=512))",
	} {
		_, err := New[int](spec)
		assert.ErrorContains(t, err, "reserve would take", spec)
	}
	for _, spec := range []Spec{"fq reserve law=priority", "fq reserve flows=4 law=(priority entries=4096)", "fq law=(priority entries=4096)"} {
		_, err := New[int](spec)
		assert.NoError(t, err, spec)
	}
}

func TestBadSchedulerSpecs(t *testing.T) {
	for spec, want := range map[Spec]string{
		"pie alpha 33":                         `"33" is not a number from 0 to 32`,
		"pie target 5p":                        "it must be a time",
		"fq_pie target 5p":                     "it must be a time",
		"fq_codel flows 2000000":               "Buckets is 2000000",
		"fq_codel ce_threshold_selector 4/3":   "a mask that covers it",
		"fq_codel nopeers peer_rate 1mbit":     "need peers",
		"fq peers limit 1000000 reserve":       "Reserve would take",
		"dualpi2 limit 16000000 reserve":       "Reserve would take",
		"wfq class=(limit=16000000) reserve":   "Reserve would take",
		"fq law=codle":                         "codel",
		"fq law=fq_codel":                      "not a law over a single queue",
		"fq law=(red limit=5)":                 "has a limit",
		"wfq class=(dscp=af44)":                `"af44" is not a DSCP`,
		"wfq class=(wieght=2)":                 "weight",
		"wfq class=(dscp=ef) class=(dscp=46)":  "DSCP 46 is named twice",
		"dualpi2 l4s_ect any_ect":              "cannot be given with any_ect",
		"dualpi2 noecn":                        "L4S works by marking",
		"dualpi2 classic_protection 101":       "from 0 to 100",
		"dualpi2 typical_rtt 1h max_rtt 1000h": "MaxRTT",
	} {
		_, err := New[int](spec)
		assert.ErrorIs(t, err, ErrSpec, "%s", spec)
		assert.ErrorContains(t, err, want, "%s", spec)
	}
}
