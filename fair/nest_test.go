package fair_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/hooks"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/queue/queuetest"
)

// foreign is a user's Qdisc: it has no method beyond the contract's.
type foreign struct{ qdisc }

func TestAForeignQdiscNests(t *testing.T) {
	newForeign := func(seed uint64, reserve bool) (qdisc, error) {
		limits := queue.Limits{Limit: queue.Packets(200), Reserve: reserve}
		q, err := variants["capped peers"](limits, seed)
		return foreign{q}, err
	}
	queuetest.Run(t, func(limits queue.Limits, seed uint64) (qdisc, error) {
		peers, err := fair.NewPerPeer(fair.PerPeerConfig[*queuetest.Packet]{
			Limits: limits, Seed: seed,
			NewQdisc: func(seed uint64) (qdisc, error) { return newForeign(seed, limits.Reserve) },
		})
		require.NoError(t, err)
		other, err := newForeign(seed, limits.Reserve)
		require.NoError(t, err)
		return fair.NewWFQ[*queuetest.Packet](fair.WFQConfig{Limits: limits, Classes: []fair.Class{
			{DSCPs: []uint8{10, 12, ef}, Qdisc: other}, {Qdisc: peers},
		}})
	})
}

func TestBadNests(t *testing.T) {
	ofStrings, err := queue.New[string](queue.Config{})
	require.NoError(t, err)
	used := newFQ(t, fair.FQConfig{})
	used.offer(0, 1, flow(1, 100))
	for want, class := range map[string]fair.Class{
		"own type of value": {Qdisc: ofStrings},
		"not empty":         {Qdisc: used},
		"no Law or Limit":   {Qdisc: newFQ(t, fair.FQConfig{}), Limit: queue.Packets(5)},
	} {
		_, err := fair.NewWFQ[int](fair.WFQConfig{Classes: []fair.Class{class}})
		assert.ErrorContains(t, err, want)
	}
	shared := newFQ(t, fair.FQConfig{})
	_, err = fair.NewWFQ[int](fair.WFQConfig{Classes: []fair.Class{{Qdisc: shared}, {Qdisc: shared}}})
	assert.ErrorContains(t, err, "serves another")
	_, err = fair.NewPerPeer(fair.PerPeerConfig[int]{})
	assert.ErrorContains(t, err, "NewQdisc is nil")
}

func TestAPeerWhoseQdiscCannotBeMadeHasAPlainQueue(t *testing.T) {
	for name, later := range map[string]func(first queue.Qdisc[int]) (queue.Qdisc[int], error){
		"an error":       func(queue.Qdisc[int]) (queue.Qdisc[int], error) { return nil, errors.New("no more") },
		"the same again": func(first queue.Qdisc[int]) (queue.Qdisc[int], error) { return first, nil },
	} {
		var first queue.Qdisc[int]
		perPeer, err := fair.NewPerPeer(fair.PerPeerConfig[int]{NewQdisc: func(uint64) (queue.Qdisc[int], error) {
			if first != nil {
				return later(first)
			}
			first = newFQ(t, fair.FQConfig{})
			return first, nil
		}})
		q := rigOf(t, perPeer, err)
		for peer := range uint32(3) {
			q.offer(0, 1, flow(1, 100).WithGroup(peer))
			q.offer(0, 1, flow(1, 100).WithGroup(peer))
			q.take(0, 2)
		}
		assert.EqualValues(t, 6, q.Stats().Sent.Packets, name)
		assert.EqualValues(t, 2, first.Stats().Sent.Packets, name)
	}
}

// The first site's Qdisc tries out each new target, also after that site is forgotten.
func TestReconfigureAfterTheFirstSiteIsForgotten(t *testing.T) {
	rate := queue.Mbit
	q, err := fair.NewPerPeer(fair.PerPeerConfig[int]{
		Site: queue.Meta.Group,
		NewQdisc: func(uint64) (queue.Qdisc[int], error) {
			return fair.NewFQ[int](fair.FQConfig{NewLaw: newCoDel, Peers: &fair.PeerConfig{Rate: func(uint32) queue.Rate { return rate }}})
		},
	})
	require.NoError(t, err)
	for site := range uint32(50) {
		q.Enqueue(0, 0, flow(1, 100).WithGroup(site))
		q.Dequeue(0)
	}
	q.Dequeue(time.Hour)
	rate *= 2
	require.NoError(t, q.Reconfigure(time.Hour, queue.Settings{Target: queue.Delay(time.Millisecond)}))
}

// Only the first class counts sites, so a loss in the second is none of theirs.
func TestALossIsTakenBackOnlyWhereItWasCounted(t *testing.T) {
	const ef, peer, site = 46, 0x107, 1
	q, err := aqm.New[int]("wfq class=(dscp=ef qdisc=(sites)) class=(qdisc=(auto peers))")
	require.NoError(t, err)
	peers, sites := q.(queue.Planner).Plans(), q.(queue.Planner).SitePlans(0)
	plain := queue.Meta{Size: 100}.WithGroup(peer)
	for _, m := range []queue.Meta{plain.WithDSCP(ef), plain.WithDSCP(ef), plain.WithDSCP(ef), plain} {
		q.Enqueue(0, 0, m)
		_, _, ok := q.Dequeue(0)
		require.True(t, ok)
	}
	hooks.Unsend(q, plain, 0)
	hooks.Unsend(q, plain.WithDSCP(ef), 0)
	ofPeer, _ := peers.Stats(peer)
	ofSite, _ := sites.Stats(site)
	require.Equal(t, []uint64{2, 2}, []uint64{ofPeer.Sent.Packets, ofPeer.Dropped.Packets})
	require.Equal(t, []uint64{2, 1}, []uint64{ofSite.Sent.Packets, ofSite.Dropped.Packets})
}
