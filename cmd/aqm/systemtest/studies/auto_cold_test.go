package studies_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// coldSpans are the times from the first SYN over which a cold start is judged.
var coldSpans = []time.Duration{5 * time.Second, 15 * time.Second, 30 * time.Second, 60 * time.Second}

// coldStart is CUBIC flows that start within a round trip of each other, beside
// some probes. Each discipline has its default limit.
func coldStart(mbit, rtt, flows int) sim.Scenario {
	trip := time.Duration(rtt) * time.Millisecond
	bulk := sim.Class{Name: "bulk", Flows: flows, Size: 1500, CC: "cubic", RTT: trip}
	if flows > 1 {
		bulk.RTTSpread, bulk.Stagger = trip/10, trip
	}
	s := sim.Scenario{
		Links:    []sim.Link{{Rate: queue.Rate(mbit) * queue.Mbit, Delay: trip / 10}},
		Classes:  []sim.Class{bulk, {Name: "probe", Kind: sim.Probe, Flows: 5}},
		Duration: coldSpans[len(coldSpans)-1], Seed: 1,
	}
	for _, span := range coldSpans {
		s.Windows = append(s.Windows, sim.Window{To: span})
	}
	return s
}

func TestAutoFromCold(t *testing.T) {
	rates, trips := []int{5, 20}, []int{50, 300}
	if testenv.Full() {
		rates, trips = []int{5, 20, 100, 500}, []int{20, 50, 100, 300, 600}
	}
	var table strings.Builder
	table.WriteString("| Mbit/s | ms | Flows | 5 s | 15 s | 30 s | 60 s | Bulk delay (ms) | `fq_codel`'s | Loss (%) | `fq_codel`'s |\n")
	table.WriteString(strings.Repeat("|--:", 11) + "|\n")
	for _, mbit := range rates {
		for _, rtt := range trips {
			for _, flows := range []int{1, 2, 4} {
				r := beside(t, coldStart(mbit, rtt, flows), "auto", fixedCoDel, "pie")
				fmt.Fprintf(&table, "| %d | %d | %d |", mbit, rtt, flows)
				var delays []string
				for i, span := range coldSpans {
					where := fmt.Sprintf("%d Mbit/s, %d ms, %d flows, %v", mbit, rtt, flows, span)
					got, codel, pie := &r[0].Windows[i], &r[1].Windows[i], &r[2].Windows[i]
					best := max(used(codel), used(pie))
					assert.GreaterOrEqual(t, used(got), best-2, where)
					assert.LessOrEqual(t, p99(got, "probe"), p99(codel, "probe")+1, where)
					assert.Less(t, mean(got, "bulk"), max(float64(rtt), 1.25*mean(codel, "bulk")), where)
					fmt.Fprintf(&table, " %.0f (%.0f) |", used(got), best)
					delays = append(delays, fmt.Sprintf("%.0f", mean(got, "bulk")))
				}
				fmt.Fprintf(&table, " %s | %.0f | %.2f | %.2f |\n", strings.Join(delays, ", "), mean(&r[1].Figures, "bulk"),
					r[0].Class("bulk").LossPct, r[1].Class("bulk").LossPct)
			}
		}
	}
	publish(table.String())
}
