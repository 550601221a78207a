package realtraffic

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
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
