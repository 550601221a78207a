package statistical_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/statistical"
)

// At 8 Mbit/s a packet of 1000 bytes takes a millisecond.
func TestATargetThatCanBeTunedIsScaled(t *testing.T) {
	inner, err := codel.New(codel.Config{Target: queue.Delay(40 * time.Millisecond)})
	require.NoError(t, err)
	law, err := statistical.Over(inner, statistical.Config{
		Rate: 8 * queue.Mbit, Floor: queue.Packets(10), Ceiling: queue.Packets(100),
	})
	require.NoError(t, err)
	var now time.Duration
	// swing moves the queue about CoDel's target by a share of it, and returns the final target.
	swing := func(share float64) float64 {
		for range 200_000 {
			now += time.Millisecond
			packets := int(math.Round(inner.Params().Target.Seconds() * 1e3 * (1 + share*math.Sin(5*now.Seconds()))))
			law.Mark(now, queue.Meta{Size: 1000}, &queue.Backlog{Packets: packets, Bytes: 1000 * int64(packets)})
		}
		return inner.Params().Target.Seconds() * 1e3
	}
	assert.InDelta(t, 100, swing(0.68), 0.01, "a deviation of 0.68/√2 is above 0.7/√3, so the target rises to its ceiling")
	assert.InDelta(t, 10, swing(0.1), 0.01, "a calm queue takes it to its floor")
	require.NoError(t, law.Tune(queue.Settings{Target: queue.Delay(30 * time.Millisecond)}))
	assert.InDelta(t, 30, swing(0.45), 0.01, "between the thresholds it stays where it was put")
}
