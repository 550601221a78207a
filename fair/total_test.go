package fair_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

// Each flow is topped up to its depth before each departure, and every packet waits far
// beyond the target.
func TestFQCoDelSparesByTheWholeQueue(t *testing.T) {
	for _, c := range []struct {
		spec         aqm.Spec
		flows, depth int
		drops        bool
	}{
		{"fq_codel", 4, 1, false}, // the flow's last packet
		{"fq_codel", 1, 2, false}, // the whole queue's last two
		{"fq_codel", 1, 3, true},
		{"fq_codel", 4, 2, true},
		{"fq_codel spare_mtu", 4, 2, false},
		{"fq_codel spare_mtu", 4, 3, true},
	} {
		q, err := aqm.New[int](c.spec + " seed=1")
		require.NoError(t, err)
		queued := make([]int, c.flows)
		q.OnDrop(func(flow int, _ queue.Meta, _ queue.Reason) { queued[flow]-- })
		for now := time.Duration(0); now < 5*time.Second; {
			for flow := range queued {
				for ; queued[flow] < c.depth; queued[flow]++ {
					q.Enqueue(now, flow, queue.Meta{Size: 1500, Flow: uint32(flow)})
				}
			}
			now += 20 * time.Millisecond
			flow, _, ok := q.Dequeue(now)
			require.True(t, ok)
			queued[flow]--
		}
		assert.Equal(t, c.drops, q.Stats().Dropped.Packets > 0, "%+v", c)
	}
}
