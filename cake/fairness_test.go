package cake_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

const fast = 100 * queue.Gbit // a link that leaves the shaping to the Qdisc

// Figure 3 of "Piece of CAKE": hosts 1 and 2 send six flows to hosts 11 to 14.
func TestIsolationGivesThePapersShares(t *testing.T) {
	for mode, want := range map[aqm.Spec][]float64{
		"flows":          {16.7, 16.7, 16.7, 16.7, 16.7, 16.7},
		"dual-srchost":   {12.5, 12.5, 12.5, 12.5, 25, 25},
		"dual-dsthost":   {25, 25, 8.3, 8.3, 8.3, 25},
		"triple-isolate": {13.6, 13.6, 13.6, 13.6, 18.2, 27.3},
		// Flows that share a queue each keep as many packets in it.
		"hosts":     {20, 20, 10, 10, 20, 20},
		"srchost":   {12.5, 12.5, 12.5, 12.5, 25, 25},
		"dsthost":   {25, 25, 8.3, 8.3, 8.3, 25},
		"flowblind": {16.7, 16.7, 16.7, 16.7, 16.7, 16.7},
	} {
		shares := carry(build[parcel](t, "cake bandwidth 10mbit interplanetary "+mode), fast, 5*time.Second,
			&stream{from: 1, to: 11}, &stream{from: 1, to: 12}, &stream{from: 1, to: 13}, &stream{from: 1, to: 13, port: 1},
			&stream{from: 2, to: 13}, &stream{from: 2, to: 14})
		assert.InDeltaSlice(t, want, shares, 0.3, "%s", mode)
	}
}

func TestSharesAreInBytesOnTheLine(t *testing.T) {
	shares := carry(build[parcel](t, "cake bandwidth 10mbit"), fast, 2*time.Second, &stream{size: 100}, &stream{port: 1, size: 1500})
	assert.InDeltaSlice(t, []float64{50, 50}, shares, 0.3)

	// 49 bytes take two cells, as 96 do.
	shares = carry(build[parcel](t, "cake bandwidth 1mbit atm"), fast, 2*time.Second, &stream{size: 49}, &stream{port: 1, size: 96})
	assert.InDelta(t, 100*49.0/(49+96), shares[0], 0.3)
}

func TestAHostWithThousandsOfFlowsGetsOneShare(t *testing.T) {
	streams := []*stream{{from: 1, to: 2}}
	for port := range 3000 {
		streams = append(streams, &stream{from: 3, to: 4, port: port})
	}
	shares := carry(build[parcel](t, "cake bandwidth 100mbit interplanetary"), fast, 8*time.Second, streams...)
	assert.InDelta(t, 50, shares[0], 2)
}

func TestAHostGainsLittleByAFlowForEachPacket(t *testing.T) {
	q := build[int](t, "cake bandwidth 8mbit interplanetary")
	steady, sent := queue.Meta{Size: 1000, Flow: 1}.WithGroup(1), 0
	fill(q, 0, 2, steady)
	for i := range uint32(2000) { // a packet leaves each millisecond
		now := time.Duration(i) * ms
		for j := range uint32(2) {
			q.Enqueue(now, 0, queue.Meta{Size: 1000, Flow: 2 + 2*i + j}.WithGroup(2))
		}
		if _, m, _ := q.Dequeue(now); m == steady {
			sent++
			q.Enqueue(now, 0, steady)
		}
	}
	assert.Greater(t, sent, 2000*30/100, "a third at worst: the other host has a share of sparse turns too")
}

func TestASparseFlowWaitsForOnePacket(t *testing.T) {
	call := &stream{port: 99, size: 200, rate: 40 * queue.Kbit, next: time.Second}
	streams := []*stream{call}
	for port := range 32 {
		streams = append(streams, &stream{port: port})
	}
	carry(build[parcel](t, "cake bandwidth 10mbit"), fast, 5*time.Second, streams...)
	assert.Positive(t, call.sent)
	assert.LessOrEqual(t, call.longest, (10 * queue.Mbit).Time(1000))
}

func TestGroupsStandForHostsWhereThereAreNoAddresses(t *testing.T) {
	for spec, want := range map[aqm.Spec]int{"cake": 200, "cake dual-srchost": 200, "cake dsthost": 200, "cake flows": 100} {
		q := build[int](t, spec)
		for flow := range uint32(4) {
			fill(q, 0, 300, queue.Meta{Size: 1514, Flow: flow}.WithGroup(min(flow, 1)))
		}
		alone := 0
		for range 400 {
			if _, m, _ := q.Dequeue(0); m.Group() == 0 {
				alone++
			}
		}
		assert.InDelta(t, want, alone, 3, "%s", spec)
	}
}

func TestAMemlimitAloneBoundsTheQueue(t *testing.T) {
	for spec, want := range map[aqm.Spec]int{"cake": 10240, "cake memlimit 30000000": 20000, "cake memlimit 30000000 limit 50": 50} {
		q := build[int](t, spec)
		fill(q, 0, 21000, full)
		assert.Equal(t, want, q.Len(), "%s", spec)
	}
}

func TestOverflowTakesTheHeadOfTheLongestQueueOfAnyTin(t *testing.T) {
	q := build[int](t, "cake memlimit 10000")
	var lost []int
	q.OnDrop(func(v int, m queue.Meta, why queue.Reason) {
		assert.Equal(t, queue.Overflow, why)
		assert.EqualValues(t, 46, m.DSCP())
		lost = append(lost, v)
	})
	fill(q, 0, 8, queue.Meta{Size: 1000, Flow: 1}.WithDSCP(46))
	fill(q, 0, 4, queue.Meta{Size: 1000, Flow: 2})
	assert.Equal(t, []int{0, 1}, lost)
}
