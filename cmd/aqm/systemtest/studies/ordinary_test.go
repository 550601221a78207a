package studies_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

const (
	busyEnough  = 88.0 // percent
	shortEnough = 60 * time.Millisecond
)

// An ordinary network is a dumbbell that every discipline should suit from its
// name alone.
type ordinary struct {
	mbps, rttMs, flows, size int
	cc                       string
}

func (n ordinary) String() string {
	return fmt.Sprintf("%d Mbit/s, %d ms, %d %s, %d B", n.mbps, n.rttMs, n.flows, n.cc, n.size)
}

func (n ordinary) scenario(name string) sim.Scenario {
	return sim.Dumbbell{
		Qdisc: aqm.Spec(name), Rate: queue.Rate(n.mbps) * queue.Mbit, RTT: time.Duration(n.rttMs) * time.Millisecond,
		Flows: n.flows, Size: n.size, CC: n.cc, Limit: 1000, Duration: 100 * time.Second,
	}.Scenario()
}

// allowedMs is the longest mean delay: 60 ms, or two packets for each flow.
func (n ordinary) allowedMs() float64 {
	return max(shortEnough.Seconds()*1e3, float64(2*n.flows*n.size*8)/float64(n.mbps*1000))
}

// ordinaryNetworks returns the corners of the range and its middle, or a sample:
// the corner that is hardest to keep short, and the middle. The corner that is
// hardest to fill costs three times as much as those, so only the common
// disciplines have it in their sample.
func ordinaryNetworks(discipline string) []ordinary {
	if !testenv.Full() {
		sample := []ordinary{{5, 20, 50, 1500, "cubic"}, {20, 50, 16, 1000, "cubic"}}
		if slices.Contains([]string{"auto", "cake", "fq_codel", "codel", "pie", "red", "ared"}, discipline) {
			sample = append(sample, ordinary{100, 100, 4, 1500, "reno"})
		}
		return sample
	}
	var all []ordinary
	for _, cc := range []string{"reno", "cubic"} {
		for _, size := range []int{1000, 1500} {
			all = append(all, ordinary{20, 50, 16, size, cc})
			for corner := range 8 {
				all = append(all, ordinary{[]int{5, 100}[corner&1], []int{20, 100}[corner>>1&1], []int{4, 50}[corner>>2], size, cc})
			}
		}
	}
	return all
}

// An exception is a miss that docs/results/data/manifest.toml explains, with the bounds
// that hold in its place.
type exception struct {
	where       func(ordinary) bool
	utilization float64 // percent
	delay       float64 // as a multiple of what is allowed
}

var exceptions = map[string]exception{
	"fq_pie": {func(n ordinary) bool { return n == ordinary{5, 20, 50, 1000, "cubic"} }, busyEnough, 1.05},
}

// With AQM_FULL=1 and -v this prints docs/results/data/ordinary-networks.csv.
func TestOrdinaryNetworks(t *testing.T) {
	var table strings.Builder
	table.WriteString("| Discipline | Lowest utilization | On | Worst mean delay (allowed) | On | Misses |\n|---|---|---|---|---|---|\n")
	for _, d := range aqm.List() {
		if d.Name == "peers" || d.Name == "sites" {
			continue // with one peer they are the discipline that they hold
		}
		t.Run(d.Name, func(t *testing.T) {
			networks := ordinaryNetworks(d.Name)
			scenarios := make([]sim.Scenario, len(networks))
			for i, n := range networks {
				scenarios[i] = n.scenario(d.Name)
			}
			results := runAll(t, scenarios...)
			used := func(i int) float64 { return results[i].Links[0].UtilizationPct }
			delay := func(i int) float64 { return meanDelay(&results[i].Figures) / networks[i].allowedMs() }
			delayCounts := d.Family != "passive" && d.Name != "sred"

			var idlest, slowest, misses int
			for i, n := range networks {
				want := exception{utilization: busyEnough, delay: 1}
				if used(i) < want.utilization || delayCounts && delay(i) >= want.delay {
					misses++
				}
				if e, ok := exceptions[d.Name]; ok && e.where(n) {
					want = e
				}
				assert.GreaterOrEqual(t, used(i), want.utilization, "utilization on %v", n)
				if delayCounts {
					assert.Less(t, delay(i), want.delay, "mean delay over what is allowed on %v", n)
				}
				if used(i) < used(idlest) {
					idlest = i
				}
				if delay(i) > delay(slowest) {
					slowest = i
				}
			}
			fmt.Fprintf(&table, "| `%s` | %.1f %% | %v | %.0f ms (%.0f) | %v | %d |\n", d.Name, used(idlest), networks[idlest],
				meanDelay(&results[slowest].Figures), networks[slowest].allowedMs(), networks[slowest], misses)
		})
	}
	if testenv.Full() {
		fmt.Print(table.String())
	}
}
