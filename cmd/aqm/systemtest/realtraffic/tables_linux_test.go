package realtraffic

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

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
