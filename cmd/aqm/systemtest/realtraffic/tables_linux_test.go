package realtraffic

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
)

// study is need for the tests that print the tables of docs/results/real-traffic.md.
func study(t *testing.T, tools ...string) string {
	if os.Getenv("AQM_FULL") == "" {
		t.Skip("a measurement for a quiet machine; set AQM_FULL=1")
	}
	return need(t, tools...)
}

func heading(columns ...string) {
	line := strings.Join(columns, " | ")
	fmt.Printf("\n| %s |\n%s|\n", line, strings.Repeat("|---", 1+strings.Count(line, "|")))
}

func TestTableSimulated(t *testing.T) {
	aqm := study(t)
	args := strings.Fields("demo --json --duration=60s --qdisc=fifo --qdisc=ared --qdisc=codel --qdisc=cared " +
		"--qdisc=stred --qdisc=dec --qdisc=fq_codel --qdisc=auto")
	measured := demo(t, command(t, aqm, args...))
	simulated := demo(t, command(t, aqm, append(args, "--simulate")...))
	heading("Discipline", "Goodput (Mbit/s)", "Simulated", "Median delay (ms)", "Simulated", "Bulk delay (ms)", "Simulated", "Agree")
	for i, m := range measured {
		s := simulated[i]
		agree := math.Abs(s.GoodputMbps-m.GoodputMbps) <= 0.05*m.GoodputMbps &&
			math.Abs(s.DelayP50Ms-m.DelayP50Ms) <= max(0.3*m.DelayP50Ms, 3)
		fmt.Printf("| `%s` | %.2f | %.2f | %.1f | %.1f | %.1f | %.1f | %s |\n", m.Qdisc, m.GoodputMbps, s.GoodputMbps,
			m.DelayP50Ms, s.DelayP50Ms, m.BulkDelayMs, s.BulkDelayMs, map[bool]string{true: "yes", false: "no"}[agree])
		assert.True(t, m.Real && agree, m.Qdisc)
	}
}

// At 300 ms a CUBIC flow's cycle takes 5 to 10 s, and auto learns from several.
func TestTablePaths(t *testing.T) {
	aqm := study(t)
	controllers := []string{"cubic", "bbr"}
	var rows strings.Builder
	for _, path := range []struct{ rtt, duration string }{{"20ms", "45s"}, {"300ms", "210s"}} {
		var running []*process
		for _, cc := range controllers {
			p := command(t, aqm, "demo", "--json", "--flows=4", "--cc="+cc, "--rtt="+path.rtt, "--duration="+path.duration,
				"--qdisc=auto", "--qdisc=fq_codel", "--qdisc=pie", "--kernel")
			require.NoError(t, p.Start())
			running = append(running, p)
		}
		for i, p := range running {
			for _, r := range results(t, p) {
				require.True(t, r.Real)
				fmt.Fprintf(&rows, "| %s | %s | `%s` | %.2f | %.1f | %.1f | %.1f | %.2f |\n",
					path.rtt, controllers[i], r.Qdisc, r.GoodputMbps, r.DelayP50Ms, r.DelayP99Ms, r.BulkDelayMs, r.LossPct)
			}
		}
	}
	heading("Round trip", "TCP", "Discipline", "Goodput (Mbit/s)", "Median delay (ms)", "p99 delay (ms)", "Bulk delay (ms)", "Loss (%)")
	fmt.Print(&rows)
}

// The forwarders take turns, so that a change in the machine's load meets them all.
func TestTableGigabit(t *testing.T) {
	const rounds, gigabit = 3, 1000 * 1448.0 / 1500 // what headers leave
	aqm := study(t, "iperf3")
	rates := []string{"", "1gbit", "100gbit"} // the first is the copy loop
	runs := make([][]float64, len(rates))
	for range rounds {
		for i, rate := range rates {
			var chain *testbed.Chain
			if rate == "" {
				chain = copied(t)
			} else {
				chain, _ = linked(t, aqm, "--rate="+rate)
			}
			runs[i] = append(runs[i], goodput(t, iperf(t, chain, testbed.IPv4, transfer{0, 1, "--parallel 4 --time 5"})[0]))
			slices.Sort(runs[i])
		}
	}
	median := func(i int) float64 { return runs[i][rounds/2] }
	heading("Forwarder", "Goodput (Mbit/s)", "Range", "Of the copy loop")
	for i, rate := range rates {
		name := "`aqm link --rate " + rate + "`"
		if rate == "" {
			name = "Copy loop"
		}
		fmt.Printf("| %s | %.0f | %.0f to %.0f | %.0f %% |\n", name, median(i), runs[i][0], runs[i][rounds-1], 100*median(i)/median(0))
	}
	assert.Greater(t, median(1), min(0.98*gigabit, 0.8*median(0)))
}
