package realtraffic

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/queue"
)

func TestTablePredictor(t *testing.T) {
	study(t)
	const rate, full = 10 * queue.Mbit, 10.0 * 1448 / 1500 // Mbit/s of payload
	var experiments []experiment
	for _, n := range []testbed.Network{{Flows: 4, RTT: 600 * milli}, {Flows: 12, RTT: 450 * milli}, {Flows: 8, RTT: 20 * milli}} {
		n.Rate, n.CC, n.Duration = rate, "cubic", 240*second
		told := func(rtt time.Duration) aqm.Spec { return aqm.Spec(fmt.Sprintf("predictor rtt=%v law=pie", rtt)) }
		experiments = append(experiments, experiment{n, []aqm.Spec{"pie", told(n.RTT / 2), told(2 * n.RTT)}})
	}
	measured := measureAll(t, experiments)
	printExperiments(experiments, measured)
	for i, m := range measured {
		least := m[0].GoodputMbps - 0.01*full
		if experiments[i].RTT > 100*milli && m[0].GoodputMbps < 0.8*full {
			least = m[0].GoodputMbps + 0.1*full
		}
		assert.Greater(t, min(m[1].GoodputMbps, m[2].GoodputMbps), least, "%v", experiments[i])
	}
}
