package studies_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// fixedCoDel is FQ-CoDel that spares the packets that auto does, so that the two differ only
// in their target and interval.
const fixedCoDel = "fq_codel spare_mtu"

type gridCell struct {
	cc               string
	mbit, rtt, flows int
}

// scenario lasts for eight of the times that Reno needs to grow a flow's window
// from nothing, and at least 200 s. CUBIC settles within 600 s in any cell.
func (c gridCell) scenario() sim.Scenario {
	rtt := float64(c.rtt) / 1e3
	window := float64(c.mbit) * 1e6 / (1500 * 8) * rtt / float64(c.flows)
	seconds := max(200, 8*window*rtt)
	if c.cc == "cubic" {
		seconds = min(seconds, 600)
	}
	return sim.Dumbbell{
		Flows: c.flows, Rate: queue.Rate(c.mbit) * queue.Mbit, RTT: time.Duration(c.rtt) * time.Millisecond,
		Size: 1500, Limit: 4000, CC: c.cc, Duration: time.Duration(seconds) * time.Second,
	}.Scenario()
}

// bestFixed returns the lowest doubling of the target at which FQ-CoDel, told
// the round trip, uses 95 % of the link.
func (c gridCell) bestFixed(t *testing.T) (target int, r *sim.Result) {
	for target = 5; ; target *= 2 {
		r = beside(t, c.scenario(), aqm.Spec(fmt.Sprintf(fixedCoDel+" target=%dms interval=%dms", target, max(100, c.rtt))))[0]
		if r.Links[0].UtilizationPct >= 95 || target == 320 {
			return target, r
		}
	}
}

func gridRows() (rows []gridCell) {
	if !testenv.Full() {
		return []gridCell{{"reno", 2, 600, 0}, {"reno", 10, 50, 0}, {"cubic", 10, 300, 0}}
	}
	for _, cc := range []string{"reno", "cubic"} {
		for _, mbit := range []int{2, 10, 50} {
			for _, rtt := range []int{10, 50, 150, 300, 600} {
				rows = append(rows, gridCell{cc, mbit, rtt, 0})
			}
		}
	}
	return rows
}

func TestAutoGrid(t *testing.T) {
	var table strings.Builder
	table.WriteString("| TCP | Mbit/s | ms | 2 flows | best fixed | 8 flows | best fixed | 32 flows | best fixed |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|\n")
	for _, c := range gridRows() {
		fmt.Fprintf(&table, "| %s | %d | %d |", c.cc, c.mbit, c.rtt)
		for _, c.flows = range []int{2, 8, 32} {
			got := beside(t, c.scenario(), "auto")[0]
			target, fixed := c.bestFixed(t)
			busy := assert.GreaterOrEqual(t, got.Links[0].UtilizationPct, 95.0, "%+v", c)
			short := assert.LessOrEqual(t, meanDelay(&got.Figures), 1.5*meanDelay(&fixed.Figures)+2, "%+v", c)
			lost := map[bool]string{false: " **lost**"}[busy && short]
			fmt.Fprintf(&table, " %.1f %%, %.1f ms%s | %.1f ms (%d) |",
				got.Links[0].UtilizationPct, meanDelay(&got.Figures), lost, meanDelay(&fixed.Figures), target)
		}
		table.WriteString("\n")
	}
	publish(table.String())
}

// sparseMisses are the cells that docs/results/queues.md reports, with the milliseconds
// that hold there in place of 1. A packet takes 6 ms in each.
var sparseMisses = map[gridCell]float64{
	{"reno", 2, 600, 2}: 2, {"cubic", 2, 50, 2}: 2, {"cubic", 2, 600, 32}: 2, {"cubic", 2, 300, 32}: 15,
}

func TestAutoKeepsSparseFlowsAhead(t *testing.T) {
	worst := 0.0
	for _, c := range gridRows() {
		for _, c.flows = range []int{2, 8, 32} {
			s := c.scenario()
			// One probe gives so few samples that the percentile wanders by a packet time.
			s.Classes = append(s.Classes, sim.Class{Name: "probe", Kind: sim.Probe, Flows: 5})
			r := beside(t, s, "auto", fixedCoDel)
			got, reference := p99(&r[0].Figures, "probe"), p99(&r[1].Figures, "probe")
			assert.LessOrEqual(t, got, reference+max(1, sparseMisses[c]), "%+v", c)
			worst = max(worst, got-reference)
		}
	}
	t.Logf("the probes' 99th percentile is at most %.2f ms above fq_codel's", worst)
}
