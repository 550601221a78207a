package sched_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// Peers come and go faster than they can be kept, while plans change. The model is a
// list of packets for each group. The shares are tested with package tree.
func TestPeersLoseNoPacketAndNoCount(t *testing.T) {
	const groups = 3000
	place := sched.Root()
	s := sched.NewPeers(sched.Terms{Default: queue.Plan{Cap: queue.Mbit}, LimitNew: true}, place.Accounts(false))
	plans, random := place.Plans(false, 0), rand.New(rand.NewPCG(1, 2))
	var queued [groups][]queue.Meta
	var sent [groups]uint64
	var now time.Duration
	groupOf := map[*sched.Peer]uint32{}
	depart := func() {
		p := s.Next(now)
		if p == nil {
			require.Greater(t, s.Ready(now, now), now)
			return
		}
		group := groupOf[p]
		m := queued[group][0]
		queued[group] = queued[group][1:]
		s.Removed(now, p, m)
		if p.Suspended {
			s.Dropped(group, m)
			return
		}
		s.Sent(now, p, m, 0)
		sent[group]++
	}
	for step := range 60_000 {
		now += 100 * time.Microsecond
		group := random.Uint32N(1 + random.Uint32N(groups))
		if step%50 == 0 {
			plan := queue.Plan{Weight: random.IntN(5), Guarantee: queue.Rate(random.IntN(2)) * queue.Kbit, Suspended: random.IntN(3) == 0}
			require.NoError(t, plans.Set(group, plan))
		}
		s.Refresh(now)
		p := s.Open(now, group)
		m := queue.Meta{Size: random.Uint32N(1500)}.WithDSCP(46 * uint8(random.IntN(2)))
		groupOf[p], queued[group] = group, append(queued[group], m)
		s.Added(now, p, m)
		for range step / 2000 % 3 {
			depart()
		}
	}
	for ; s.Busy() > 0; depart() {
		now = s.Ready(now, now)
	}
	for group := range uint32(groups) {
		stats, _ := plans.Stats(group)
		require.Empty(t, queued[group])
		require.Equal(t, sent[group], stats.Sent.Packets)
		require.Zero(t, stats.Queued)
	}
	require.Equal(t, queue.Never, s.Ready(now+time.Hour, now))
	require.LessOrEqual(t, len(s.All()), 16)
}
