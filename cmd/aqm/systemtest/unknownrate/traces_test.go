package unknownrate_test

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// A trace is the instants at which 1500 bytes may cross a link.
type trace struct {
	name     string
	instants []time.Duration
	least    float64 // the percentage of it to use
}

// recorded reads the traces in the folder that AQM_TRACES names.
func recorded(t *testing.T) (all []trace) {
	folder := os.Getenv("AQM_TRACES")
	if folder == "" {
		t.Skip("AQM_TRACES does not name a folder of traces")
	}
	for _, tr := range []trace{
		{name: "Verizon-LTE-short.down", least: 75}, {name: "Verizon-LTE-short.up", least: 75},
		{name: "ATT-LTE-driving-2016.down", least: 55}, {name: "ATT-LTE-driving-2016.up", least: 55},
		{name: "starlink.trace", least: 75},
	} {
		text, err := os.ReadFile(filepath.Join(folder, tr.name))
		require.NoError(t, err)
		for field := range strings.FieldsSeq(string(text)) {
			at, err := strconv.Atoi(field)
			require.NoError(t, err)
			tr.instants = append(tr.instants, time.Duration(at)*ms)
		}
		all = append(all, tr)
	}
	return all
}

func (tr trace) period() time.Duration { return tr.instants[len(tr.instants)-1] }

func (tr trace) reversed() trace {
	back := trace{tr.name + ", backwards", nil, tr.least}
	for _, at := range slices.Backward(tr.instants) {
		back.instants = append(back.instants, tr.period()-at)
	}
	return back
}

// scaled multiplies the capacity, and keeps the times of its changes.
func (tr trace) scaled(by float64) trace {
	out := trace{tr.name + " × " + strconv.FormatFloat(by, 'g', -1, 64), nil, tr.least}
	for i, at := range tr.instants {
		for float64(len(out.instants)) < by*float64(i+1) {
			out.instants = append(out.instants, at)
		}
	}
	return out
}

// A radio makes up a trace. The logarithm of its rate wanders about that of mbps,
// with the given deviation and a memory of two seconds. It sends in grants that
// come at random, and stops for up to a second at a time.
type radio struct {
	name            string
	mbps, deviation float64
	grant, stopping time.Duration // the mean time between them; zero for no stops
}

func (r radio) trace(length time.Duration) trace {
	random, tr := rand.New(rand.NewPCG(1, uint64(r.mbps*1000))), trace{name: r.name, least: 55}
	var level, owed float64
	for at := ms; at <= length; at += ms {
		const memory = 2000
		level += -level/memory + r.deviation*math.Sqrt(2.0/memory)*random.NormFloat64()
		if r.stopping > 0 && random.Int64N(int64(r.stopping/ms)) == 0 {
			at += time.Duration(random.Int64N(1000)) * ms
		}
		if owed += r.mbps * math.Exp(level) / 12; random.Int64N(int64(r.grant/ms)) == 0 {
			for ; owed >= 1; owed-- {
				tr.instants = append(tr.instants, at)
			}
		}
	}
	return tr
}

func madeUp(length time.Duration) (all []trace) {
	for _, r := range []radio{
		{"3G: 0.7 Mbit/s, grants 20 ms apart", 0.7, 0.4, 20 * ms, 30 * second},
		{"LTE: 8 Mbit/s, grants 4 ms apart", 8, 0.6, 4 * ms, 20 * second},
		{"Cable: 15 Mbit/s, grants 2 ms apart", 15, 0.05, 2 * ms, 0},
		{"Wi-Fi: 30 Mbit/s, grants 10 ms apart", 30, 0.4, 10 * ms, 0},
	} {
		all = append(all, r.trace(length))
	}
	return all
}

// rates returns the capacity in each whole second, from the lowest.
func (tr trace) rates() []queue.Rate {
	rates := make([]queue.Rate, tr.period()/second+1)
	for _, at := range tr.instants {
		rates[at/second] += 1500 * 8
	}
	return slices.Sorted(slices.Values(rates[:len(rates)-1]))
}

// scenario runs from a cold start, for two laps of the trace.
func (tr trace) scenario(t *testing.T) sim.Scenario {
	capacity, err := sim.NewCapacity(slices.Values(tr.instants))
	require.NoError(t, err)
	return loaded(sim.Link{Capacity: capacity}, 2*tr.period())
}
