package studies_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// shareLink runs classes of flows through one queue for 40 s, and measures the
// last 30.
func shareLink(t *testing.T, q sim.Queue, rate queue.Rate, rtt time.Duration, classes ...sim.Class) *sim.Result {
	if testing.Short() {
		t.Skip("simulates a minute or more")
	}
	for i := range classes {
		classes[i].RTT, classes[i].RTTSpread, classes[i].Stagger = rtt, rtt/10, time.Second
		if classes[i].Kind != sim.Probe {
			classes[i].Size = 1500
		}
	}
	result, err := sim.Run(t.Context(), sim.Scenario{
		Links:   []sim.Link{{Rate: rate, Delay: rtt / 4, Queue: q}},
		Classes: classes, Duration: 40 * time.Second, Warmup: 10 * time.Second, Seed: 1,
	})
	require.NoError(t, err)
	return result
}

func inMs(d time.Duration) float64 { return d.Seconds() * 1e3 }

func TestFlowQueueingIsolates(t *testing.T) {
	for _, spec := range []aqm.Spec{"codel", "pie", "fq_codel", "fq_pie", "fq law=ared"} {
		r := shareLink(t, sim.Queue{Spec: spec}, 20*queue.Mbit, 40*time.Millisecond,
			sim.Class{Flows: 4}, sim.Class{Kind: sim.UDP, Rate: 30 * queue.Mbit}, sim.Class{Kind: sim.Probe})
		tcp, probe := r.Classes[0].GoodputMbps, r.Classes[2]
		t.Logf("%-12s TCP %.1f Mbit/s; probe p99 %.1f ms, loss %.0f %%", spec, tcp, inMs(probe.Delay.Quantile(0.99)), probe.LossPct)
		if spec.Name() == "codel" || spec.Name() == "pie" {
			assert.Less(t, tcp, 2.0, "%s: the flood must be one that hurts", spec)
			continue
		}
		assert.Greater(t, tcp, 0.75*16, "%s: four flows of five", spec)
		assert.Less(t, probe.Delay.Quantile(0.99), 2*time.Millisecond, "%s: three packets' time", spec)
		assert.Zero(t, probe.Lost, "%s", spec)
	}
}

func TestPeersShareTheLink(t *testing.T) {
	for _, c := range []struct {
		spec      aqm.Spec
		many, one float64 // Mbit/s on the wire
	}{
		{"fq_codel", 49.5, 0.5},
		{"fq_codel peers", 25, 25},
		{"fq_codel peer_rate=10mbit", 10, 10},
	} {
		r := shareLink(t, sim.Queue{Spec: c.spec}, 50*queue.Mbit, 10*time.Millisecond,
			sim.Class{Flows: 100, Group: 1, CC: "cubic"}, sim.Class{Group: 2, CC: "cubic"})
		many, one := r.Classes[0].GoodputMbps, r.Classes[1].GoodputMbps
		t.Logf("%-26s 100 flows %.1f Mbit/s, one flow %.1f", c.spec, many, one)
		assert.InEpsilon(t, c.many, many, 0.1, "%s", c.spec)
		assert.InDelta(t, c.one, one, max(0.1*c.one, 0.25), "%s", c.spec)
	}
}

func TestClassesShareTheLink(t *testing.T) {
	r := shareLink(t, sim.Queue{Spec: "wfq class=(dscp=ef strict cap=2mbit) class=(dscp=af11 weight=3 law=pcpi) class=(weight=1)"},
		20*queue.Mbit, 40*time.Millisecond,
		sim.Class{Kind: sim.UDP, Rate: queue.Mbit, DSCP: 46},
		sim.Class{Flows: 16, DSCP: 10}, sim.Class{Flows: 4, DSCP: 10, Requirement: 0.01}, sim.Class{Flows: 20})
	voice, ordinary, priority, rest := r.Classes[0], r.Classes[1], r.Classes[2], r.Classes[3]
	ratio := (ordinary.GoodputMbps + priority.GoodputMbps) / rest.GoodputMbps
	t.Logf("EF p99 %.1f ms; weights 3:1 gave %.2f:1; loss in the pcpi class %.1f %% with a requirement, %.1f %% without",
		inMs(voice.Delay.Quantile(0.99)), ratio, priority.LossPct, ordinary.LossPct)
	assert.Less(t, voice.Delay.Quantile(0.99), time.Millisecond)
	assert.InEpsilon(t, 3, ratio, 0.1)
	assert.Less(t, priority.LossPct, ordinary.LossPct/2)
}

// RFC 9332 §1.4 reports a mean wait under 1 ms and a 99th percentile under 2 ms
// for L4S, or two packets' time if that is more, with no congestion loss and at
// about the rate of a classic flow.
func TestL4S(t *testing.T) {
	t.Log("| Link | L4S + classic flows | Utilization | L4S wait, mean and p99 | Classic wait | An L4S flow's rate over a classic one's |")
	t.Log("|---|---|---|---|---|---|")
	for _, c := range []struct {
		rate         queue.Rate
		rtt          time.Duration
		l4s, classic int
	}{
		{40 * queue.Mbit, 10 * time.Millisecond, 4, 0},
		{40 * queue.Mbit, 10 * time.Millisecond, 1, 1},
		{40 * queue.Mbit, 20 * time.Millisecond, 5, 5},
		{40 * queue.Mbit, 50 * time.Millisecond, 5, 5},
		{12 * queue.Mbit, 20 * time.Millisecond, 2, 2},
		{120 * queue.Mbit, 20 * time.Millisecond, 2, 8},
	} {
		classes := []sim.Class{{Flows: c.l4s, CC: "dctcp", ECN: true}, {Flows: c.classic}}
		r := shareLink(t, sim.Queue{Spec: "dualpi2"}, c.rate, c.rtt, classes[:1+min(c.classic, 1)]...)
		l4s := r.Classes[0]
		beside := " |"
		twoPackets := c.rate.Time(3000)
		assert.Greater(t, r.Links[0].UtilizationPct, 95.0)
		assert.Less(t, l4s.Delay.Mean(), max(time.Millisecond, twoPackets))
		tail := max(2*time.Millisecond, twoPackets)
		if c.classic == 0 {
			// With no coupled marks the queue rides on the step, and each flow adds
			// a packet in the round trip that a mark takes to reach it.
			tail = time.Millisecond + c.rate.Time(1500*int64(c.l4s+1))
		}
		assert.Less(t, l4s.Delay.Quantile(0.99), tail)
		assert.Zero(t, l4s.Lost)
		if c.classic > 0 {
			classic := r.Classes[1]
			ratio := l4s.FlowGoodputMbps / classic.FlowGoodputMbps
			beside = fmt.Sprintf("%.1f ms | %.2f", inMs(classic.Delay.Mean()), ratio)
			assert.InDelta(t, 15, inMs(classic.Delay.Mean()), 5)
			// Windows come out about equal, but the classic queue adds 15 ms.
			windows := ratio * inMs(c.rtt+l4s.Delay.Mean()) / inMs(c.rtt+classic.Delay.Mean())
			assert.True(t, windows > 0.5 && windows < 2, "ratio of windows %.2f", windows)
		}
		t.Logf("| %v, %v | %d + %d | %.1f %% | %.2f, %.2f ms | %s |", c.rate, c.rtt, c.l4s, c.classic,
			r.Links[0].UtilizationPct, inMs(l4s.Delay.Mean()), inMs(l4s.Delay.Quantile(0.99)), beside)
	}
}

// coarseClock rounds down the time that a qdisc is told.
type coarseClock struct {
	queue.Qdisc[*sim.Packet]
	grain time.Duration
}

func (q coarseClock) Enqueue(now time.Duration, p *sim.Packet, m queue.Meta) queue.Verdict {
	return q.Qdisc.Enqueue(now.Truncate(q.grain), p, m)
}

func (q coarseClock) Dequeue(now time.Duration) (*sim.Packet, queue.Meta, bool) {
	return q.Qdisc.Dequeue(now.Truncate(q.grain))
}

func (q coarseClock) DequeueBatch(now time.Duration, items []queue.Item[*sim.Packet]) int {
	return q.Qdisc.DequeueBatch(now.Truncate(q.grain), items)
}

func TestL4SOnACoarseClock(t *testing.T) {
	t.Log("| Tick of the clock | Utilization | Mean wait | 99th percentile |")
	t.Log("|---|---|---|---|")
	for _, grain := range []time.Duration{1, 100 * time.Microsecond, time.Millisecond, 4 * time.Millisecond, 10 * time.Millisecond} {
		q := sim.Queue{Qdisc: func(uint64) (queue.Qdisc[*sim.Packet], error) {
			dual, err := aqm.New[*sim.Packet]("dualpi2")
			return coarseClock{dual, grain}, err
		}}
		r := shareLink(t, q, 40*queue.Mbit, 10*time.Millisecond, sim.Class{Flows: 4, CC: "dctcp", ECN: true})
		wait := &r.Classes[0].Delay
		t.Logf("| %v | %.1f %% | %.2f ms | %.2f ms |", grain, r.Links[0].UtilizationPct, inMs(wait.Mean()), inMs(wait.Quantile(0.99)))
		assert.Greater(t, r.Links[0].UtilizationPct, 95.0)
		assert.Less(t, r.Classes[0].Delay.Mean(), time.Millisecond+grain)
	}
}
