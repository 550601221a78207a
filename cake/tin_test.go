package cake_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

func TestTinsOfBusyFlowsGetTheirThresholds(t *testing.T) {
	const bulk, video, voice = 8, 34, 46
	for _, c := range []struct {
		spec  aqm.Spec
		link  queue.Rate
		dscps []uint8
		want  []float64
	}{
		{"cake bandwidth 10mbit", fast, []uint8{bulk, 0, voice}, []float64{6.25, 68.75, 25}},
		{"cake rate 10mbit", 10 * queue.Mbit, []uint8{bulk, 0, voice}, []float64{6.25, 68.75, 25}},
		{"cake bandwidth 10mbit diffserv4", fast, []uint8{bulk, 0, video, voice}, []float64{6.25, 18.75, 50, 25}},
		{"cake bandwidth 10mbit precedence", fast, []uint8{0, 56}, []float64{60.7, 39.3}}, // (7/8)⁷
		{"cake bandwidth 10mbit besteffort", fast, []uint8{bulk, 0, voice}, []float64{33.3, 33.3, 33.3}},
		// Without a rate, the weights are 64, 1024, 512 and 256.
		{"cake diffserv4", 10 * queue.Mbit, []uint8{bulk, 0, video, voice}, []float64{3.4, 55.2, 27.6, 13.8}},
	} {
		var streams []*stream
		for port, dscp := range c.dscps {
			streams = append(streams, &stream{port: port, dscp: dscp})
		}
		assert.InDeltaSlice(t, c.want, carry(build[parcel](t, c.spec+" interplanetary"), c.link, 4*time.Second, streams...), 0.3, "%s", c.spec)
	}
}

func TestATinAloneGetsTheWholeRateAndRunsUpNoDebt(t *testing.T) {
	q := build[int](t, "cake bandwidth 8mbit interplanetary")
	voice := queue.Meta{Size: 1000, Flow: 1}.WithDSCP(46)
	fill(q, 0, 2000, voice)
	for now := time.Duration(0); now < time.Second; now += ms {
		q.Dequeue(now)
	}
	assert.EqualValues(t, 1000, q.Stats().Sent.Packets)

	fill(q, time.Second, 1000, queue.Meta{Size: 1000, Flow: 2})
	for now := time.Second; now < time.Second+100*ms; now += ms {
		q.Dequeue(now)
	}
	assert.InDelta(t, 1025_000, report(q)["voice_sent_bytes"], 1000)
}

// Figure 5 of "Piece of CAKE".
func TestACallKeepsClearOfThirtyTwoBulkFlows(t *testing.T) {
	for spec, clear := range map[aqm.Spec]bool{"cake": true, "cake diffserv4": true, "cake besteffort": false} {
		call := &stream{port: 99, size: 1250, dscp: 46, rate: 2 * queue.Mbit}
		streams := []*stream{call}
		for port := range 32 {
			streams = append(streams, &stream{port: port, size: 1500})
		}
		carry(build[parcel](t, spec+" bandwidth 10mbit"), fast, 5*time.Second, streams...)
		assert.Equal(t, clear, call.dropped == 0 && call.longest <= (10*queue.Mbit).Time(1500), "%s: %d lost, %v", spec, call.dropped, call.longest)
	}
}

// The sets are those of Linux 6.12.
func TestEachDSCPFindsItsTin(t *testing.T) {
	for spec, tins := range map[aqm.Spec]map[string][]uint8{
		"cake diffserv3": {"best_effort": nil, "bulk": {1, 8}, "voice": {4, 44, 46, 48, 56}},
		"cake diffserv4": {
			"best_effort": nil, "bulk": {1, 8}, "voice": {32, 40, 44, 46, 48, 56},
			"video": {4, 16, 18, 20, 22, 24, 26, 28, 30, 34, 36, 38},
		},
		"cake diffserv8": {
			"tin0": {1}, "tin1": {2, 8, 10, 12, 14}, "tin2": nil, "tin3": {24, 26, 28, 30, 34, 36, 38},
			"tin4": {4, 18, 20, 22}, "tin5": {16}, "tin6": {32, 40, 44, 46}, "tin7": {48, 56},
		},
		"cake precedence": {},
	} {
		for dscp := range uint8(64) {
			want := fmt.Sprint("tin", dscp/8)
			for name, dscps := range tins {
				if slices.Contains(dscps, dscp) {
					want = name
					break
				} else if dscps == nil {
					want = name
				}
			}
			q := build[int](t, spec)
			q.Enqueue(0, 0, queue.Meta{Size: 1}.WithDSCP(dscp))
			q.Dequeue(0)
			assert.EqualValues(t, 1, report(q)[want+"_sent_bytes"], "%s, DSCP %d", spec, dscp)
		}
	}
}
