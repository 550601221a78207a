package sim_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// A flow that offers 20 Mbit/s uses 40 % of the link, and makes up for a short
// dip as soon as it is over.
func TestSendersDoNotFollowADipInTheRate(t *testing.T) {
	link := sim.Link{Rate: 50 * queue.Mbit, Delay: 150 * ms, Queue: sim.Queue{Spec: "fifo", Limit: 10000}}
	link.Changes = []sim.Change{{At: 20 * second, Rate: 100 * queue.Kbit}, {At: 20200 * ms, Rate: link.Rate}}
	r := simulate(t, sim.Scenario{
		Links: []sim.Link{link}, Classes: []sim.Class{{CC: "cubic", Rate: 20 * queue.Mbit}},
		Warmup: 20 * second, Duration: 22 * second,
	})
	assert.InDelta(t, 40, r.Links[0].UtilizationPct, 5)
}

// A packet takes 8000 s at 1 bit/s, and its acknowledgement 320 s.
func TestANewRateAppliesToThePacketBeingSent(t *testing.T) {
	s := oneLink(8*queue.Mbit, sim.Class{})
	s.Links[0].Changes = []sim.Change{{At: 3 * second, Rate: 8 * queue.Mbit}, {At: 2 * second, Rate: queue.Bit}}
	s.Windows = []sim.Window{{From: 2 * second, To: 3 * second}}
	r := simulate(t, s)
	assert.InDelta(t, 100, r.Links[0].UtilizationPct, 1)
	assert.InDelta(t, 100, r.Windows[0].Links[0].UtilizationPct, 0.1, "of one bit")
}
