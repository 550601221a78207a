package link_test

import (
	"context"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

var specsWithPeers = []aqm.Spec{"auto", "peers each=cake", "sites each=(wfq class=(dscp=ef strict qdisc=(auto peers)) class=(qdisc=peers))"}

func linkWithPlans(t *testing.T, spec aqm.Spec, c link.Config) (*link.Link[int], queue.Plans) {
	q, err := aqm.New[int](spec)
	require.NoError(t, err)
	l, err := link.New(q, c)
	require.NoError(t, err)
	t.Cleanup(func() { l.Close() })
	plans, err := queue.PlansOf(l)
	require.NoError(t, err)
	return l, plans
}

func TestARaisedCapWakesTheReceiver(t *testing.T) {
	for _, spec := range specsWithPeers {
		synctest.Test(t, func(t *testing.T) {
			l, plans := linkWithPlans(t, spec, link.Config{Rate: queue.Gbit})
			require.NoError(t, plans.Set(0, queue.Plan{Cap: 2 * queue.Kbit}))
			time.AfterFunc(7*time.Millisecond, func() { assert.NoError(t, plans.Set(0, queue.Plan{Cap: 100 * queue.Mbit})) })
			start := time.Now()
			for range 2 {
				_, _ = l.Send(t.Context(), 0, queue.Meta{Size: 1400})
				_, _, err := l.Recv(t.Context())
				require.NoError(t, err)
			}
			assert.InDelta(t, 7*time.Millisecond, time.Since(start), 2e5, spec)
		})
	}
}

// This is for the race detector. More peers pass than are kept active.
func TestPlansChangeAndAreListedUnderLoad(t *testing.T) {
	const packets, peers = 4500, 1500
	specs := specsWithPeers
	if testing.Short() {
		specs = specs[:1]
	}
	for _, spec := range specs {
		l, plans := linkWithPlans(t, spec, link.Config{})
		require.NoError(t, plans.Set(0, queue.Plan{}))
		ctx, stop := context.WithCancel(t.Context())
		var (
			others  sync.WaitGroup
			removed uint64
		)
		others.Go(func() {
			for n := uint32(0); ctx.Err() == nil; n += 7 {
				assert.NoError(t, plans.Set(n%peers, queue.Plan{Cap: queue.Gbit, Weight: int(n % 5), Suspended: n%3 == 0}))
				last := plans.Remove((n + 70) % peers)
				removed += last.Sent.Packets + last.Dropped.Packets
			}
		})
		others.Go(func() {
			for ctx.Err() == nil {
				seen := map[uint32]bool{}
				for s := range plans.All() {
					assert.False(t, seen[s.Group] || s.Queued.Packets > packets, "%+v", s)
					seen[s.Group] = true
				}
			}
		})
		others.Go(func() {
			for _, _, err := l.Recv(ctx); err == nil; _, _, err = l.Recv(ctx) {
				continue
			}
		})
		for n := range uint32(packets) {
			_, _ = l.Send(ctx, 0, queue.Meta{Size: 100}.WithGroup(n%peers).WithDSCP(uint8(46*(n/peers%2))))
		}
		stop()
		others.Wait()
		l.Close()
		for s := range plans.All() {
			removed += s.Sent.Packets + s.Dropped.Packets
		}
		assert.EqualValues(t, packets, removed, "%s: each packet is counted once", spec)
	}
}

func TestGroupOf(t *testing.T) {
	for _, host := range []string{"10.0.0.7", "::ffff:10.0.0.7"} {
		assert.EqualValues(t, 0x0a000007, link.GroupOf(netip.MustParseAddr(host)))
	}
	assert.EqualValues(t, 0xf, link.GroupOf(netip.MustParseAddr("fd00::7"))>>28)
}
