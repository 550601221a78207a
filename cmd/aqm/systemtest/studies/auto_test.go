package studies_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// In each of these the link has idle time, or a queue, that no target would cure.
func TestAutoIsNotFooled(t *testing.T) {
	const second, milli = time.Second, time.Millisecond
	for name, classes := range map[string][]sim.Class{
		"little to send":  {{Flows: 4, Rate: 1500 * queue.Kbit}},
		"video":           {{Flows: 1, On: sim.Fixed(second), Off: sim.Fixed(3 * second)}},
		"long segments":   {{Flows: 2, On: sim.Fixed(8 * second), Off: sim.Fixed(12 * second)}},
		"short segments":  {{Flows: 1, On: sim.Fixed(500 * milli), Off: sim.Fixed(500 * milli)}},
		"several videos":  {{Flows: 3, On: sim.Exponential(second), Off: sim.Exponential(3 * second)}},
		"web":             {{Kind: sim.Web, Flows: 10, Transfer: sim.Pareto(100_000, 1.2), Think: sim.Exponential(2 * second)}},
		"web and trickle": {{Kind: sim.Web, Flows: 5, Transfer: sim.Pareto(200_000, 1.2)}, {Flows: 2, Rate: queue.Mbit}},
		"flood":           {{Kind: sim.UDP, Rate: 15 * queue.Mbit}, {Flows: 2}},
		"pulsed flood":    {{Kind: sim.UDP, Rate: 15 * queue.Mbit, On: sim.Fixed(400 * milli), Off: sim.Fixed(600 * milli)}},
		"random flood":    {{Kind: sim.UDP, Rate: 15 * queue.Mbit, On: sim.Exponential(400 * milli), Off: sim.Exponential(600 * milli)}},
	} {
		t.Run(name, func(t *testing.T) {
			for i := range classes {
				c := &classes[i]
				c.Size, c.RTT, c.Stagger = 1500, 50*milli, 2*second
				if c.Kind != sim.UDP {
					c.CC = "cubic"
				}
			}
			s := sim.Scenario{
				Links:   []sim.Link{{Rate: 10 * queue.Mbit, Delay: 5 * milli, Queue: sim.Queue{Limit: 1000}}},
				Classes: classes, Duration: 400 * second, Warmup: 100 * second, Seed: 1,
			}
			r := beside(t, s, "auto", fixedCoDel)
			got, reference := meanDelay(&r[0].Figures), meanDelay(&r[1].Figures)
			t.Logf("auto %.1f ms, fq_codel %.1f ms", got, reference)
			assert.LessOrEqual(t, got, 1.25*reference+1)
		})
	}
}

// longPath is two or more flows whose round trip falls from 600 to 20 ms.
func longPath(rate queue.Rate, flows int, cc string, fall time.Duration) sim.Scenario {
	return sim.Scenario{
		Links: []sim.Link{{
			Rate: rate, Delay: 295 * time.Millisecond, Queue: sim.Queue{Limit: 4000},
			Changes: []sim.Change{{At: fall, Delay: 5 * time.Millisecond}},
		}},
		Classes: []sim.Class{{
			Flows: flows, Size: 1500, CC: cc, RTT: 600 * time.Millisecond, RTTSpread: 2 * time.Millisecond, Stagger: 2 * time.Second,
		}},
		Duration: fall + 40*time.Second, Warmup: fall + 30*time.Second, Seed: 1,
		Windows: []sim.Window{{From: fall / 2, To: fall}},
	}
}

func TestAutoFollowsAFallingRoundTrip(t *testing.T) {
	for _, s := range []sim.Scenario{
		longPath(10*queue.Mbit, 4, "reno", 1000*time.Second),
		longPath(10*queue.Mbit, 4, "cubic", 400*time.Second),
		longPath(2*queue.Mbit, 2, "reno", 400*time.Second),
		longPath(50*queue.Mbit, 2, "cubic", 200*time.Second),
	} {
		r := beside(t, s, "auto", fixedCoDel)
		before, got, reference := meanDelay(&r[0].Windows[0]), meanDelay(&r[0].Figures), meanDelay(&r[1].Figures)
		t.Logf("%v, %d %s: %.1f ms before; 30 s after, auto %.1f ms and fq_codel %.1f ms",
			s.Links[0].Rate, s.Classes[0].Flows, s.Classes[0].CC, before, got, reference)
		assert.Greater(t, r[0].Windows[0].Links[0].UtilizationPct, r[1].Windows[0].Links[0].UtilizationPct+10, "it had adapted")
		assert.LessOrEqual(t, got, 1.25*reference+1)
	}
}

func TestAutoCeiling(t *testing.T) {
	s := longPath(10*queue.Mbit, 2, "reno", 1500*time.Second)
	s.Sample = time.Second
	r := beside(t, s, "auto ceiling=20ms", "auto ceiling=5ms", fixedCoDel)
	assert.Contains(t, r[0].Series.Links[0]["target_ms"], 20.0)
	for _, target := range r[0].Series.Links[0]["target_ms"] {
		require.LessOrEqual(t, target, 20.0)
	}
	assert.Equal(t, r[2].Windows[0].Links[0].Dropped, r[1].Windows[0].Links[0].Dropped, "at the lowest ceiling it is fq_codel")
}
