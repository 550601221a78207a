package studies_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// A start is a law, its self-tuning form, and a network with parameters for both.
type start struct {
	plain, tuned, parameters aqm.Spec
	flows                    int
	rate                     queue.Rate
}

var (
	// Chen's §6.4 designs for a round trip of 400 ms.
	designedFor400ms = []start{
		{"ared", "stred", " min=75 max=225 wq=0.00005 interval=2s", 300, 15 * queue.Mbit},
		{"pi", "stpi", " target=150 a=0.00007288 b=0.00007264 hz=170", 300, 15 * queue.Mbit},
	}
	// The short queues of §5.5.
	shortQueues = []start{
		{"ared", "stred", " min=20 max=60 wq=0.00005", 100, 10 * queue.Mbit},
		{"pi", "stpi", " target=40 a=0.00001822 b=0.00001816 hz=170", 100, 10 * queue.Mbit},
	}
	namesAlone = []start{
		{"ared", "stred", "", 100, 10 * queue.Mbit},
		{"pi", "stpi", "", 100, 10 * queue.Mbit},
	}
)

const comparison = "| Spec | Flows | Round trip | With the detector | Without |\n|---|---|---|---|---|"

// compare runs both laws at each round trip, or as a sample at the middle one.
func (s start) compare(t *testing.T, rtts [3]time.Duration, judge func(fixed, free *sim.LinkFigures, name string)) {
	t.Helper()
	for i, rtt := range rtts {
		if i != 1 && !testenv.Full() {
			continue
		}
		d := sim.Dumbbell{Flows: s.flows, Rate: s.rate, RTT: rtt, Size: 500, Limit: 1000, Duration: 400 * time.Second, Warmup: 250 * time.Second}
		results := beside(t, d.Scenario(), s.plain+s.parameters, s.tuned+s.parameters)
		fixed, free, name := &results[0].Links[0], &results[1].Links[0], fmt.Sprintf("%s at %v", s.tuned+s.parameters, rtt)
		t.Logf("| `%s` | %d on %v | %v | %.0f, %.2f %% | %.0f, %.2f %% |",
			s.tuned+s.parameters, s.flows, s.rate, rtt, free.QueueMean, free.UtilizationPct, fixed.QueueMean, fixed.UtilizationPct)
		judge(fixed, free, name)
	}
}

func TestSelfTuningFillsLongPaths(t *testing.T) {
	const ms = time.Millisecond
	t.Log(comparison)
	starts := namesAlone
	if testenv.Full() {
		starts = slices.Concat(designedFor400ms, shortQueues, namesAlone)
	}
	for _, s := range starts {
		s.compare(t, [3]time.Duration{500 * ms, 700 * ms, 900 * ms}, func(fixed, free *sim.LinkFigures, name string) {
			// A link that is already full cannot be bettered.
			assert.Greater(t, free.UtilizationPct, min(fixed.UtilizationPct, 99.99), name)
		})
	}
}

func TestSelfTuningShortensShortPaths(t *testing.T) {
	const ms = time.Millisecond
	t.Log(comparison)
	for _, s := range designedFor400ms {
		s.compare(t, [3]time.Duration{ms, 10 * ms, 20 * ms}, func(fixed, free *sim.LinkFigures, name string) {
			assert.Less(t, free.QueueMean, fixed.QueueMean/2, name)
			assert.Greater(t, free.UtilizationPct, 99.0, name)
		})
	}
}
