package sim_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// meanWindow is the segments per 100 ms that a class of 1000-byte packets delivered.
func meanWindow(r *sim.Result) float64 { return r.Classes[0].GoodputMbps * 1e6 / 8 / 960 / 10 }

// oneTransfer fetches one object over an idle path.
func oneTransfer(bytes int) sim.Scenario {
	s := oneLink(queue.Gbit, sim.Class{Kind: sim.Web, Transfer: sim.Fixed(bytes), Think: sim.Fixed(time.Hour)})
	s.Warmup, s.Duration = 0, 10*second
	return s
}

func TestSlowStartDoublesFromTwo(t *testing.T) {
	// One round trip for the handshake, then 2, 4, 8, … segments in each.
	for bytes, trips := range map[int]float64{1: 2, 2 * 960: 2, 2*960 + 1: 3, 14 * 960: 4, 15 * 960: 5, 62 * 960: 6} {
		c := simulate(t, oneTransfer(bytes)).Classes[0]
		require.EqualValues(t, 1, c.Completion.Count())
		assert.InDelta(t, trips*0.1, c.Completion.Mean().Seconds(), 0.002, "%d bytes", bytes)
		assert.InDelta(t, float64(bytes), c.GoodputMbps*1e6/8*10, 1e-6)
	}
}

// A spy is Reno that records why it was reduced.
type spy struct{ signals *[]sim.Signal }

func (spy) Grow(c *sim.Conn, acked int) {
	if c.Window < c.Threshold {
		c.Window++
	} else {
		c.Window += float64(acked) / c.Window
	}
}

func (s spy) Reduce(c *sim.Conn, why sim.Signal) {
	*s.signals = append(*s.signals, why)
	c.Window /= 2
	c.Threshold = c.Window
}

func TestRecovery(t *testing.T) {
	for name, test := range map[string]struct {
		signalled   []int
		ecn         bool
		want        []sim.Signal
		retransmits int
	}{
		"one loss":               {[]int{40}, false, []sim.Signal{sim.Lost}, 1},
		"four in one window":     {[]int{40, 42, 43, 50}, false, []sim.Signal{sim.Lost}, 4},
		"two windows":            {[]int{40, 200}, false, []sim.Signal{sim.Lost, sim.Lost}, 2},
		"the last segment":       {[]int{300}, false, []sim.Signal{sim.TimedOut}, 1},
		"limited transmit":       {[]int{2}, false, []sim.Signal{sim.Lost}, 1},
		"the whole first window": {[]int{1, 2}, false, []sim.Signal{sim.TimedOut}, 2},
		"marks in one window":    {[]int{40, 42, 50}, true, []sim.Signal{sim.Marked}, 0},
		"marks in two windows":   {[]int{40, 200}, true, []sim.Signal{sim.Marked, sim.Marked}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			var signals []sim.Signal
			s := oneTransfer(300 * 960)
			s.Classes[0].ECN = test.ecn
			s.Classes[0].Controller = func() sim.Controller { return spy{&signals} }
			s.Links[0].Queue = signalling(func(n int) bool { return slices.Contains(test.signalled, n) })
			c := simulate(t, s).Classes[0]
			assert.Equal(t, test.want, signals)
			assert.EqualValues(t, test.retransmits, c.Retransmits)
			assert.EqualValues(t, 1, c.Completion.Count())
			assert.InDelta(t, 300*960, c.GoodputMbps*1e6/8*10, 1e-6, "each byte counts once")
		})
	}
}

func TestTimeoutsBackOffToAMinute(t *testing.T) {
	var arrivals []float64
	s := oneLink(queue.Gbit, sim.Class{})
	s.Duration = 200 * second
	s.Links[0].Queue = under(judge(func(now time.Duration, _ queue.Meta, _ *queue.Backlog) queue.Verdict {
		arrivals = append(arrivals, math.Round(now.Seconds()))
		return queue.Drop
	}))
	simulate(t, s)
	assert.Equal(t, []float64{0, 1, 3, 7, 15, 31, 63, 123, 183}, arrivals)
}

// RFC 3168 §6.1.2. Once the window is one, each marked segment is followed by a
// round trip of 10 ms and then the timer, which starts at 200 ms and doubles.
func TestAMarkAtAWindowOfOneWaitsForTheTimer(t *testing.T) {
	var gaps []float64
	var last time.Duration
	s := oneLink(queue.Gbit, sim.Class{ECN: true})
	s.Warmup, s.Duration, s.Links[0].Delay = 0, 4*second, 5*ms
	s.Links[0].Queue = under(judge(func(now time.Duration, m queue.Meta, _ *queue.Backlog) queue.Verdict {
		if now-last > 50*ms {
			gaps = append(gaps, (now - last).Seconds())
		}
		if last = now; m.ECN.Capable() {
			return queue.Signal(m, true)
		}
		return queue.Pass
	}))
	c := simulate(t, s).Classes[0]
	require.Len(t, gaps, 4)
	assert.InDeltaSlice(t, []float64{0.21, 0.41, 0.81, 1.61}, gaps, 0.001)
	assert.Zero(t, c.Retransmits)
	assert.Zero(t, c.Timeouts)
}

// One signal in every 1/p packets gives Reno a mean window of √(3/2p) (Mathis and
// others), and CUBIC the windows of RFC 9438's table 1.
func TestResponseFunctions(t *testing.T) {
	for _, test := range []struct {
		cc     string
		ecn    bool
		period int
		window float64
	}{
		{"reno", false, 1000, math.Sqrt(1500)},
		{"reno", true, 1000, math.Sqrt(1500)},
		{"cubic", false, 1000, 38},
		{"cubic", false, 10_000, 187},
	} {
		s := oneLink(100*queue.Mbit, sim.Class{CC: test.cc, ECN: test.ecn})
		s.Duration, s.Warmup = 200*second, 100*second
		s.Links[0].Queue = signalling(func(n int) bool { return n%test.period == 100 })
		assert.InEpsilon(t, test.window, meanWindow(simulate(t, s)), 0.15, "%+v", test)
	}
}

// With a share p of marks, DCTCP gains one segment and loses W·p/2 in each round
// trip, so W = 2/p.
func TestDCTCPScalesWithTheMarks(t *testing.T) {
	s := oneLink(100*queue.Mbit, sim.Class{CC: "dctcp", ECN: true})
	s.Duration, s.Warmup = 60*second, 30*second
	s.Links[0].Queue = signalling(func(n int) bool { return n%20 == 0 })
	assert.InEpsilon(t, 40, meanWindow(simulate(t, s)), 0.25)
}

func TestCodepoints(t *testing.T) {
	for want, class := range map[ecn.Codepoint]sim.Class{
		ecn.NotECT: {CC: "dctcp"},
		ecn.ECT0:   {CC: "cubic", ECN: true},
		ecn.ECT1:   {CC: "dctcp", ECN: true},
	} {
		var seen []ecn.Codepoint
		s := oneLink(queue.Mbit, class)
		s.Duration, s.Warmup = second, 0
		s.Links[0].Queue = under(judge(func(_ time.Duration, m queue.Meta, _ *queue.Backlog) queue.Verdict {
			seen = append(seen, m.ECN)
			return queue.Pass
		}))
		simulate(t, s)
		assert.Equal(t, []ecn.Codepoint{ecn.NotECT, want, want}, seen[:3], "a SYN, then data")
	}
}

func TestReceiverWindowAndRoundTripSetTheRate(t *testing.T) {
	r := simulate(t, oneLink(queue.Gbit, sim.Class{MaxWindow: 20}, sim.Class{MaxWindow: 20, RTT: 400 * ms}))
	assert.InEpsilon(t, 20, meanWindow(r), 0.01)
	assert.InEpsilon(t, 4, r.Classes[0].GoodputMbps/r.Classes[1].GoodputMbps, 0.03)
	assert.InDelta(t, 25.0/34, r.Fairness, 0.01) // (4+1)² / 2(4²+1²)
}

func TestDelayedAcks(t *testing.T) {
	for delayed, perSegment := range map[bool]float64{false: 1, true: 0.5} {
		s := oneLink(10*queue.Mbit, sim.Class{MaxWindow: 20, DelayedAck: delayed})
		s.Links[0].Return.Spec = "fifo"
		r := simulate(t, s)
		assert.InDelta(t, perSegment, float64(r.Returns[0].Arrived)/float64(r.Links[0].Arrived), 0.01)
	}

	s := oneTransfer(1)
	s.Classes[0].DelayedAck = true
	assert.InDelta(t, 0.24, simulate(t, s).Classes[0].Completion.Mean().Seconds(), 0.001, "a lone segment waits 40 ms")
}

func TestApplicationLimitedFlows(t *testing.T) {
	s := oneLink(10*queue.Mbit,
		sim.Class{Rate: queue.Mbit, Trace: true},
		sim.Class{Rate: queue.Mbit, On: sim.Fixed(second), Off: sim.Fixed(3 * second)},
		sim.Class{MaxWindow: 10, On: sim.Fixed(5 * second), Off: sim.Fixed(5 * second)})
	s.Sample = second
	r := simulate(t, s)
	assert.InEpsilon(t, 0.96, r.Classes[0].GoodputMbps, 0.01)
	assert.InEpsilon(t, 0.96/4, r.Classes[1].GoodputMbps, 0.02)
	assert.InEpsilon(t, 0.768/2, r.Classes[2].GoodputMbps, 0.1)
	assert.Less(t, r.Series.Flows[0][0]["cwnd"][29], 100.0, "a window that is not in use does not grow")
}

// Whatever is lost, in either direction, every object arrives whole and once.
func TestTransfersSurviveLoss(t *testing.T) {
	for _, cc := range sim.Controllers() {
		for _, delayed := range []bool{false, true} {
			s := oneLink(queue.Mbit, sim.Class{
				Kind: sim.Web, Flows: 20, CC: cc, ECN: true, DelayedAck: delayed,
				Transfer: sim.Fixed(100_000), Think: sim.Fixed(24 * time.Hour),
			}, sim.Class{From: 1, Kind: sim.UDP, Rate: 1100 * queue.Kbit, Stop: 30 * second})
			s.Links[0].Loss, s.Links[0].Return.Limit = 0.1, 5
			s.Links[0].Queue = sim.Queue{Spec: "red", ECN: true}
			s.Duration, s.Warmup = time.Hour, 0
			r := simulate(t, s)
			assert.EqualValues(t, 20, r.Classes[0].Completion.Count(), cc)
			assert.InDelta(t, 20*100_000, r.Classes[0].GoodputMbps*1e6/8*3600, 1e-3, cc)
			assert.Positive(t, r.Returns[0].Dropped)
		}
	}
}
