package studies_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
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

// Figure 6 of "Piece of CAKE", with an acknowledgement for every packet.
func TestTheAckFilterFreesASlowWayBack(t *testing.T) {
	goodput := func(filter aqm.Spec) (down, up float64) {
		s := sim.Dumbbell{Rate: 30 * queue.Mbit, RTT: 40 * time.Millisecond, Flows: 4, Size: 1500, CC: "cubic", Duration: 20 * time.Second}.Scenario()
		s.Links[0].ReturnRate, s.Links[0].Return.Spec = queue.Mbit, "cake rate 1mbit "+filter
		uploads := s.Classes[0]
		uploads.Name, uploads.From, uploads.To = "uploads", 1, 0
		s.Classes = append(s.Classes, uploads)
		r := beside(t, s, "cake rate 30mbit")[0]
		t.Logf("%s: %.2f down, %.3f up", filter, r.Classes[0].GoodputMbps, r.Classes[1].GoodputMbps)
		return r.Classes[0].GoodputMbps, r.Classes[1].GoodputMbps
	}
	down, up := goodput("no-ack-filter")
	for _, filter := range []aqm.Spec{"ack-filter", "ack-filter-aggressive"} {
		filteredDown, filteredUp := goodput(filter)
		assert.Greater(t, filteredDown, 0.95*down, "the upload gains at little cost to the download")
		assert.Greater(t, filteredUp, 1.15*up)
	}
}
