package fair_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/queue"
)

// A flood is traffic whose every flow is new, on a link that takes 1000 bytes in
// each step. Beside it are a flow that always has a backlog, and from halfway a
// light one.
type flood struct {
	step   time.Duration
	load   float64 // of the link
	burst  int     // packets of each flow
	config fair.FQConfig
	peers  bool // each flow is a peer of its own
}

func (c flood) packet(id uint32) queue.Meta {
	if c.peers {
		return flow(id, 1000).WithGroup(id)
	}
	return flow(id, 1000)
}

// An outcome covers the second half of a run.
type outcome struct {
	bulkShare, lightLoss, floodLoss float64
	lightWait, floodWait            time.Duration // the longest
}

const bulkFlow, lightFlow = 1, 2

func (c flood) run(t *testing.T) outcome { return c.runOn(newFQ(t, c.config)) }

func (c flood) runOn(q *rig) (o outcome) {
	const duration, lightGap = 6 * time.Second, 50 * ms
	var offered, lost [3]float64 // by flow, with the flood at 0
	kind := func(m queue.Meta) uint32 { return map[uint32]uint32{bulkFlow: bulkFlow, lightFlow: lightFlow}[m.Flow] }
	var now time.Duration
	queued, owed, id := 0, 0.0, uint32(lightFlow)
	q.OnDrop(func(_ int, m queue.Meta, _ queue.Reason) {
		if m.Flow == bulkFlow {
			queued--
		}
		if now >= duration/2 {
			lost[kind(m)]++
		}
	})
	for ; now < duration; now += c.step {
		measured := now >= duration/2
		if queued < 3 {
			queued++
			q.offer(now, 1, c.packet(bulkFlow))
		}
		for owed += c.load; owed >= float64(c.burst); owed -= float64(c.burst) {
			id++
			if q.offer(now, c.burst, c.packet(id)); measured {
				offered[0] += float64(c.burst)
			}
		}
		if measured && now%lightGap == 0 {
			offered[lightFlow]++
			q.offer(now, 1, c.packet(lightFlow))
		}
		switch item := q.take(now, 1)[0]; {
		case item.Meta.Flow == bulkFlow:
			if queued--; measured {
				o.bulkShare += float64(c.step) / float64(duration/2)
			}
		case item.Meta.Flow == lightFlow && now > duration/2+time.Second:
			o.lightWait = max(o.lightWait, now-item.Arrived)
		case item.Meta.Flow != lightFlow && measured:
			o.floodWait = max(o.floodWait, now-item.Arrived)
		}
	}
	o.lightLoss, o.floodLoss = lost[lightFlow]/offered[lightFlow], lost[0]/offered[0]
	return o
}

func TestAFloodOfNewFlowsGetsHalfTheLink(t *testing.T) {
	thinned := fair.FQConfig{NewFlowWait: 100 * ms, Limits: limit(10_000)}
	byPeer := thinned
	byPeer.Peers = &fair.PeerConfig{}
	for name, c := range map[string]flood{
		"thinned":                  {ms, 1.5, 1, thinned, false},
		"a fast link":              {20 * time.Microsecond, 1.5, 1, thinned, false},
		"ten times":                {ms, 10, 1, thinned, false},
		"pairs":                    {ms, 1.5, 2, thinned, false},
		"initial windows":          {ms, 1.5, 10, thinned, false},
		"at the limit":             {ms, 1.5, 1, fair.FQConfig{LimitNewFlows: true, Limits: limit(100)}, false},
		"within one peer":          {ms, 1.5, 1, fair.FQConfig{NewFlowWait: 100 * ms, Peers: &fair.PeerConfig{}}, false},
		"new peers":                {ms, 1.5, 1, byPeer, true},
		"new peers on a fast link": {100 * time.Microsecond, 1.5, 1, byPeer, true},
		"new peers at the limit":   {ms, 1.5, 1, fair.FQConfig{LimitNewFlows: true, Limits: limit(100), Peers: byPeer.Peers}, true},
	} {
		t.Run(name, func(t *testing.T) {
			o := c.run(t)
			assert.InDelta(t, 0.5, o.bulkShare, 0.1)
			assert.Less(t, o.lightLoss, 0.05)
			assert.LessOrEqual(t, o.lightWait, 4*c.step)
			assert.Less(t, o.floodWait, 250*ms)
		})
	}
}

func TestAFloodOfPeersWithAQdiscEachGetsHalfTheLink(t *testing.T) {
	for _, c := range []flood{{step: ms, load: 1.5}, {step: ms, load: 10}, {step: 100 * time.Microsecond, load: 1.5}} {
		q, err := fair.NewPerPeer(fair.PerPeerConfig[int]{
			NewQdisc:    func(uint64) (queue.Qdisc[int], error) { return queue.New[int](queue.Config{}) },
			NewPeerWait: 100 * ms, Limits: limit(20_000),
		})
		c.burst, c.peers = 1, true
		o := c.runOn(rigOf(t, q, err))
		assert.InDelta(t, 0.5, o.bulkShare, 0.1, "%v", c)
		assert.Less(t, o.lightLoss, 0.05, "%v", c)
		assert.LessOrEqual(t, o.lightWait, 4*c.step, "%v", c)
		assert.Less(t, o.floodWait, 250*ms, "%v", c)
	}
}

func TestNewFlowsWithinTheirShareGoFirst(t *testing.T) {
	o := flood{ms, 1.0 / 3, 1, fair.FQConfig{NewFlowWait: 100 * ms}, false}.run(t)
	assert.Zero(t, o.floodLoss)
	assert.LessOrEqual(t, o.floodWait, ms)
}

func TestRFC8290LetsNewFlowsStarveTheRest(t *testing.T) {
	assert.Zero(t, flood{ms, 1.5, 1, fair.FQConfig{}, false}.run(t).bulkShare)
}

func TestABurstOfNewFlowsLosesNothing(t *testing.T) {
	q := newFQ(t, fair.FQConfig{NewFlowWait: 10 * ms})
	for id := range uint32(900) {
		q.offer(0, 1, flow(id, 1000))
	}
	for now := time.Duration(0); q.Len() > 0; now += 10 * ms {
		q.take(now, 1)
	}
	assert.Empty(t, q.dropped)
}
