package cake_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cake"
	"github.com/aqm/aqm/queue"
)

var full = queue.Meta{Size: 1500}

func TestPacketsLeaveEvenlyAndAPauseEarnsNoBurst(t *testing.T) {
	q := build[int](t, "cake bandwidth 1200kbit")
	for _, start := range []time.Duration{-time.Hour, 0, time.Hour} {
		fill(q, start, 3, full)
		assert.Equal(t, []time.Duration{start, start + 10*ms, start + 20*ms}, departures(q, start))
	}
}

func TestALateHostGetsTheWholeRate(t *testing.T) {
	for _, rate := range []queue.Rate{queue.Mbit, 50 * queue.Mbit} {
		q := build[int](t, aqm.Spec("cake interplanetary bandwidth "+rate.String()))
		items := make([]queue.Item[int], 1000)
		fill(q, 0, 10_000, full)
		for now := time.Duration(0); now <= 1400*ms; now += 7 * ms {
			q.DequeueBatch(now, items)
		}
		assert.InDelta(t, float64(rate)*1.4/8/1500, q.Stats().Sent.Packets, 1, "%v", rate)
		assert.LessOrEqual(t, q.DequeueBatch(time.Minute, items), int(rate/8/1500/50)+1, "a stall earns 20 ms")
	}
}

func TestFramingIsCharged(t *testing.T) {
	for words, bytes := range map[aqm.Spec]time.Duration{
		"": 100, "overhead -20": 80, "mpu 200": 200, "ethernet ether-vlan": 142, "pppoe-vcmux": 3 * 53, "pppoe-ptm": 133,
	} {
		q := build[int](t, "cake bandwidth 8mbit "+words)
		fill(q, 0, 2, queue.Meta{Size: 100})
		assert.Equal(t, bytes*time.Microsecond, departures(q, 0)[1], "%s", words)
	}
}

func TestOnlyRawFramingCountsTheLinksHeader(t *testing.T) {
	packet := ipPacket(hostAddr(1), hostAddr(2), 0, 17, make([]byte, 80))
	for words, bytes := range map[aqm.Spec]time.Duration{"": 114, "raw overhead 10": 124, "overhead 0": 100, "docsis": 118} {
		q := build[[]byte](t, "cake bandwidth 8mbit "+words)
		q.Enqueue(0, packet, queue.Meta{Size: 114})
		q.Enqueue(0, packet, queue.Meta{Size: 114})
		assert.Equal(t, bytes*time.Microsecond, departures(q, 0)[1], "%s", words)
	}
}

func TestAPacketWithNoMetaIsShapedByItsLength(t *testing.T) {
	q := build[[]byte](t, "cake bandwidth 8mbit")
	for range 2 {
		q.Enqueue(0, ipPacket(hostAddr(1), hostAddr(2), 0, 17, make([]byte, 980)), queue.Meta{})
	}
	assert.Equal(t, []time.Duration{0, ms}, departures(q, 0))
}

func TestTheLinksRateAndTheBandwidth(t *testing.T) {
	for _, c := range []struct {
		spec aqm.Spec
		gap  time.Duration
		rate float64
	}{
		{"cake", 0, 12e6}, // the link does the shaping
		{"cake bandwidth 6mbit", 2 * ms, 6e6},
		{"cake bandwidth 1gbit", ms, 12e6},
		{"cake overhead 150", 1100 * time.Microsecond, 12e6},
	} {
		q := build[int](t, c.spec)
		require.NoError(t, q.Reconfigure(0, queue.Settings{Rate: 12 * queue.Mbit}))
		fill(q, 0, 2, full)
		assert.Equal(t, c.gap, departures(q, 0)[1], "%s", c.spec)
		assert.Equal(t, c.rate, report(q)["rate_bps"], "%s", c.spec)
	}
}

func TestTheBandwidthChangesAtOnce(t *testing.T) {
	q, err := cake.New[int](cake.Config{Bandwidth: 12 * queue.Kbit, Ingress: true, RTT: time.Hour})
	require.NoError(t, err)
	fill(q, 0, 5, full)
	q.Dequeue(0) // it takes a second
	require.NoError(t, q.SetBandwidth(500*ms, 12*queue.Mbit))
	assert.Equal(t, 500*ms+ms/2, q.Ready(500*ms))
	require.NoError(t, q.SetBandwidth(500*ms, 0))
	assert.Equal(t, []time.Duration{500 * ms, 500 * ms, 500 * ms, 500 * ms}, departures(q, 500*ms))
	assert.ErrorContains(t, q.SetBandwidth(0, -1), "Bandwidth")

	require.NoError(t, q.Reconfigure(time.Second, queue.Settings{Rate: queue.Mbit}))
	q.RemoveRate(time.Second)
	assert.Zero(t, report(q)["rate_bps"])
}

func TestIngressChargesDropsButDeliversTwoThirds(t *testing.T) {
	for _, c := range []struct {
		mode    aqm.Spec
		offered queue.Rate
		want    float64 // Mbit/s
	}{
		{"egress", 40 * queue.Mbit, 10},
		{"ingress", 40 * queue.Mbit, 6.67},
		{"ingress", 9 * queue.Mbit, 9},
	} {
		flood := &stream{rate: c.offered}
		carry(build[parcel](t, "cake bandwidth 10mbit limit 20 "+c.mode), fast, 5*time.Second, flood)
		assert.InDelta(t, c.want, float64(flood.sent)*8e-3/5, 0.05, "%s at %v", c.mode, c.offered)
	}
}

func TestIngressForgetsAFloodWithinAFewRoundTrips(t *testing.T) {
	q := build[int](t, "cake bandwidth 12mbit ingress limit 50")
	fill(q, 0, 100_000, full)
	q.Flush(0)
	fill(q, 400*ms, 4, full)
	assert.Equal(t, 403*ms, departures(q, 400*ms)[3])
}

func TestAutoRateFindsTheLinkBeforeIt(t *testing.T) {
	for _, batch := range []time.Duration{1, 2 * ms} { // how finely the host stamps arrivals
		q := build[int](t, "cake autorate-ingress")
		var now time.Duration
		for _, link := range []queue.Rate{20 * queue.Mbit, 50 * queue.Mbit, 30 * queue.Mbit} {
			// The link is busy for 40 ms in every 60.
			for end := now + 80*time.Second; now < end; now += 20 * ms {
				for burst := now + 40*ms; now < burst; now += link.Time(1500) {
					q.Enqueue(now.Truncate(batch), 0, full)
					q.Dequeue(now.Truncate(batch))
				}
			}
			assert.InEpsilon(t, float64(link)*15/16, report(q)["rate_bps"], 0.04, "%v in batches of %v", link, batch)
		}
	}
}
