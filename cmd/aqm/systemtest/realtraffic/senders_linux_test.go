package realtraffic

import (
	"fmt"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/queue"
)

const milli, second = time.Millisecond, time.Second

// An experiment is some disciplines on one network of 20 Mbit/s.
type experiment struct {
	testbed.Network
	specs []aqm.Spec
}

func on(n testbed.Network, specs ...aqm.Spec) experiment {
	n.Rate = 20 * queue.Mbit
	return experiment{n, specs}
}

func (e experiment) trials() (trials []testbed.Trial) {
	for _, spec := range e.specs {
		trials = append(trials, testbed.Trial{Spec: spec})
	}
	return trials
}

// String fills the columns that experimentHeading names.
func (e experiment) String() string {
	sender, from := e.CC, e.Duration/3
	if e.Paced {
		sender += ", paced"
	}
	if e.Cold {
		from = 0
	}
	return fmt.Sprintf("%d × %s | %v | %.0f to %.0f", e.Flows, sender, e.RTT, from.Seconds(), e.Duration.Seconds())
}

const experimentHeading = "Senders | Round trip | Seconds"

// measureAll runs the experiments on the kernel's TCP, a few side by side.
func measureAll(t *testing.T, experiments []experiment) [][]testbed.Result {
	var running sync.WaitGroup
	results, slots := make([][]testbed.Result, len(experiments)), make(chan struct{}, 3)
	for i, e := range experiments {
		slots <- struct{}{}
		running.Go(func() {
			defer func() { <-slots }()
			var err error
			results[i], err = e.Measure(t.Context(), e.trials())
			assert.NoError(t, err)
		})
	}
	running.Wait()
	require.False(t, t.Failed())
	return results
}

// A deep FIFO shows a sender's own habits: where slow start ends, and what queue
// it keeps. FQ-CoDel shows how it takes loss.
func TestTableSenders(t *testing.T) {
	study(t)
	const deep = "fifo limit=10000"
	experiments := []experiment{
		on(testbed.Network{CC: "bbr", Flows: 4, RTT: 150 * milli, Duration: 45 * second}, deep, "fq_codel"),
		on(testbed.Network{CC: "bbr", Flows: 1, RTT: 150 * milli, Duration: 30 * second}, deep, "fq_codel"),
		on(testbed.Network{CC: "bbr", Flows: 1, RTT: 300 * milli, Duration: 8 * second, Cold: true}, deep, "fq_codel"),
	}
	for _, rtt := range []time.Duration{100 * milli, 300 * milli} {
		for _, paced := range []bool{false, true} {
			n := testbed.Network{CC: "cubic", Paced: paced, Flows: 1, RTT: rtt, Duration: 8 * second, Cold: true}
			experiments = append(experiments, on(n, deep, "fq_codel"))
		}
	}
	measured := measureAll(t, experiments)
	heading(experimentHeading, "Discipline", "Goodput (Mbit/s)", "Simulated", "Bulk delay (ms)", "Simulated", "Loss (%)", "Simulated", "Agree")
	for i, e := range experiments {
		simulated, err := e.Simulate(t.Context(), e.trials(), nil)
		require.NoError(t, err)
		for j, m := range measured[i] {
			s := simulated[j]
			agree := math.Abs(s.GoodputMbps-m.GoodputMbps) <= 0.1*m.GoodputMbps &&
				math.Abs(s.BulkDelayMs-m.BulkDelayMs) <= max(0.3*m.BulkDelayMs, 0.1*m.IdleRTTMs)
			fmt.Printf("| %v | `%s` | %.1f | %.1f | %.0f | %.0f | %.1f | %.1f | %s |\n", e, m.Qdisc, m.GoodputMbps, s.GoodputMbps,
				m.BulkDelayMs, s.BulkDelayMs, m.LossPct, s.LossPct, map[bool]string{true: "yes", false: "no"}[agree])
		}
	}
}

func printExperiments(experiments []experiment, measured [][]testbed.Result) {
	heading(experimentHeading, "Discipline", "Goodput (Mbit/s)", "Light flow's p99 (ms)", "Bulk delay (ms)", "Loss (%)")
	for i, e := range experiments {
		for _, m := range measured[i] {
			fmt.Printf("| %v | `%s` | %.1f | %.1f | %.0f | %.2f |\n", e, m.Qdisc, m.GoodputMbps, m.DelayP99Ms, m.BulkDelayMs, m.LossPct)
		}
	}
}

func TestTableCold(t *testing.T) {
	study(t)
	rivals := []aqm.Spec{"auto", "fq_codel", "pie"}
	experiments := []experiment{on(testbed.Network{CC: "cubic", Flows: 1, RTT: 600 * milli, Duration: 24 * second}, append(rivals, "fifo")...)}
	for _, n := range []testbed.Network{
		{CC: "cubic", Flows: 1, RTT: 100 * milli},
		{CC: "cubic", Flows: 1, RTT: 300 * milli},
		{CC: "cubic", Flows: 1, RTT: 300 * milli, Paced: true},
		{CC: "cubic", Flows: 4, RTT: 300 * milli},
		{CC: "bbr", Flows: 1, RTT: 300 * milli},
		{CC: "bbr", Flows: 1, RTT: 600 * milli},
	} {
		n.Duration, n.Cold = 15*second, true
		experiments = append(experiments, on(n, rivals...))
	}
	measured := measureAll(t, experiments)
	printExperiments(experiments, measured)
	assert.GreaterOrEqual(t, measured[0][0].GoodputMbps, 16.0)
	for i, m := range measured {
		assert.Greater(t, m[0].GoodputMbps, 0.95*max(m[1].GoodputMbps, m[2].GoodputMbps), "%v", experiments[i])
	}
}

// BBR's delay wanders from one ten seconds to the next, so these runs are long.
func TestTableBBR(t *testing.T) {
	study(t)
	var experiments []experiment
	for _, rtt := range []time.Duration{20 * milli, 150 * milli, 300 * milli} {
		experiments = append(experiments, on(testbed.Network{CC: "bbr", Flows: 4, RTT: rtt, Duration: 90 * second}, "auto", "fq_codel", "pie"))
	}
	measured := measureAll(t, experiments)
	printExperiments(experiments, measured)
	for i, m := range measured {
		assert.LessOrEqual(t, m[0].BulkDelayMs, 1.25*m[1].BulkDelayMs, "%v", experiments[i])
	}
}

func TestTableCUBIC(t *testing.T) {
	study(t)
	var experiments []experiment
	for _, rtt := range []time.Duration{20 * milli, 300 * milli} {
		experiments = append(experiments, on(testbed.Network{CC: "cubic", Flows: 4, RTT: rtt, Duration: 90 * second}, "auto", "fq_codel", "pie"))
	}
	measured := measureAll(t, experiments)
	printExperiments(experiments, measured)
	for i, m := range measured {
		assert.Greater(t, m[0].GoodputMbps, 0.95*20*1448/1500, "%v", experiments[i])
	}
}
