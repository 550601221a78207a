package sim_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

func TestAgreesWithNS2(t *testing.T) {
	agree(t, ns2Rows, 10*queue.Mbit, 1)
	agree(t, []referenceRow{overloadRow}, 15*queue.Mbit, 1)
}

// The bands are twice as wide: ns-3's CoDel approximates the square root, and
// its TCP recovers differently.
func TestAgreesWithNS3(t *testing.T) { agree(t, ns3Rows, 10*queue.Mbit, 2) }

func agree(t *testing.T, rows []referenceRow, rate queue.Rate, room float64) {
	if testing.Short() {
		t.Skip("simulates 200 s for each row and seed")
	}
	seeds := 1 // a sample of the five that the references had
	if testenv.Full() {
		seeds = 5
	}
	var table strings.Builder
	defer func() {
		fmt.Print("| Spec | Flows | ms | Utilization (%) | Loss and marks (%) | Mean queue | Deviation |\n|---|--:|--:|--:|--:|--:|--:|\n", &table)
	}()
	for _, row := range rows {
		name := fmt.Sprintf("%s flows=%d rtt=%d ecn=%t", row.spec, row.flows, row.rtt, row.ecn)
		t.Run(name, func(t *testing.T) {
			results, err := sim.RunAll(t.Context(), row.scenario(rate).Seeds(seeds), nil)
			require.NoError(t, err)
			mean := func(figure func(*sim.LinkFigures) float64) float64 {
				return sim.Across(results, func(r *sim.Result) float64 { return figure(&r.Links[0]) }).Mean
			}
			utilization := mean(func(l *sim.LinkFigures) float64 { return l.UtilizationPct })
			signals := mean(func(l *sim.LinkFigures) float64 { return l.LossPct + l.MarkPct })
			queue := mean(func(l *sim.LinkFigures) float64 { return l.QueueMean })
			deviation := mean(func(l *sim.LinkFigures) float64 { return l.QueueStdDev })
			fmt.Fprintf(&table, "| `%s%s` | %d | %d | %.2f / %.2f | %.2f / %.2f | %.1f / %.1f | %.1f / %.1f |\n",
				row.spec, map[bool]string{true: " ecn"}[row.ecn], row.flows, row.rtt,
				utilization, row.utilization, signals, row.loss+row.marks, queue, row.queue, deviation, row.deviation)

			assert.InDelta(t, row.utilization, utilization, room*2.5, "utilization")
			assert.InDelta(t, row.loss+row.marks, signals, room*max(0.25*(row.loss+row.marks), 0.15), "loss plus marks")
			if row.loss == 0 && row.marks > 0 {
				assert.Less(t, mean(func(l *sim.LinkFigures) float64 { return l.LossPct }), 0.15, "loss under ECN")
			}
			assert.InDelta(t, row.queue, queue, room*max(0.15*row.queue, 2), "mean queue")
			assert.InDelta(t, row.deviation, deviation, room*max(0.35*row.deviation, 2), "queue's deviation")
		})
	}
}

func (row referenceRow) scenario(rate queue.Rate) sim.Scenario {
	return sim.Dumbbell{
		Qdisc: aqm.Spec(row.spec), Rate: rate, Flows: row.flows, RTT: time.Duration(row.rtt) * time.Millisecond,
		Size: row.size, Limit: row.limit, ECN: row.ecn,
	}.Scenario()
}
