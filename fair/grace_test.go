package fair_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/queue"
)

// Each packet waits 200 ms, which is far above any of these laws' targets.
func TestLawsOverlookAWaitWithinTheGrace(t *testing.T) {
	for _, spec := range []aqm.Spec{"auto", "fq_codel", "fq_pie"} {
		q, err := aqm.New[int](spec)
		require.NoError(t, err)
		var now time.Duration
		dropsIn := func(d time.Duration) uint64 {
			before := q.Stats().Dropped.Packets
			for end := now + d; now < end; now += time.Millisecond {
				q.Enqueue(now, 0, queue.Meta{Size: 1500})
				if q.Len() > 200 {
					q.Dequeue(now)
				}
			}
			return q.Stats().Dropped.Packets - before
		}
		q.(*fair.FQ[int]).SetGrace(500 * time.Millisecond)
		assert.Zero(t, dropsIn(5*time.Second), spec)
		q.(*fair.FQ[int]).SetGrace(0)
		assert.Positive(t, dropsIn(5*time.Second), spec)
	}
}
