package studies_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// A group with four flows meets one with two, on a link ten times the bandwidth.
func TestCAKEShapesAndIsFairBetweenGroups(t *testing.T) {
	s := sim.Dumbbell{Rate: 100 * queue.Mbit, RTT: 40 * time.Millisecond, Flows: 4, Size: 1500, CC: "cubic", Duration: 60 * time.Second}.Scenario()
	fewer := s.Classes[0]
	fewer.Name, fewer.Flows, fewer.Group = "fewer", 2, 1
	s.Classes = append(s.Classes, fewer)
	for i, r := range beside(t, s, "cake bandwidth 10mbit", "cake bandwidth 10mbit flows") {
		many, few := r.Classes[0].GoodputMbps, r.Classes[1].GoodputMbps
		t.Logf("%.2f and %.2f Mbit/s, %.1f ms", many, few, meanDelay(&r.Figures))
		assert.InDelta(t, 9.85, r.Links[0].ThroughputMbps, 0.16)
		assert.InDelta(t, []float64{50, 33.3}[i], 100*few/(many+few), 5)
	}
}
