package priority_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
)

// A metronome drops every fifth packet that it judges.
type metronome struct {
	stage queue.Stage
	seen  int
}

func (l *metronome) Stage() queue.Stage { return l.stage }

func (l *metronome) Mark(time.Duration, queue.Meta, *queue.Backlog) queue.Verdict {
	if l.seen++; l.seen%5 == 0 {
		return queue.Drop
	}
	return queue.Pass
}

// cappedQueue returns a queue of flow numbers, and its drops by flow.
func cappedQueue(t *testing.T, stage queue.Stage, limit float64) (*queue.Queue[int], map[int]int) {
	law, err := priority.NewCapped(queue.Weighted(&metronome{stage: stage}), open())
	require.NoError(t, err)
	q, err := queue.New[int](queue.Config{Law: law, Limits: queue.Limits{Limit: queue.Packets(limit)}})
	require.NoError(t, err)
	lost := map[int]int{}
	q.OnDrop(func(flow int, _ queue.Meta, _ queue.Reason) { lost[flow]++ })
	return q, lost
}

func TestCappedMovesSignalsAndForgivesNone(t *testing.T) {
	const each = 10_000
	for _, stage := range []queue.Stage{queue.Arrival, queue.Departure} {
		q, lost := cappedQueue(t, stage, 1000)
		for n := range 3 * each {
			m := packet(n%3, []int{0, tenPercent, onePercent}[n%3])
			m.ECN = ecn.ECT0
			q.Enqueue(time.Duration(n)*ms, n%3, m)
			for q.Len() > 20 {
				q.Dequeue(time.Duration(n) * ms)
			}
		}
		assert.LessOrEqual(t, lost[1], each/10, "stage %d", stage)
		assert.LessOrEqual(t, lost[2], each/100, "stage %d", stage)
		assert.Positive(t, lost[2], "a flow bears what it can")
		assert.InDelta(t, 3*each/5, lost[0]+lost[1]+lost[2], 20, "stage %d", stage)
		assert.Zero(t, q.Stats().Marked.Packets, "a drop is not turned into a mark")
	}
}

func TestAFullQueueSparesAListedFlowUnderADepartureLaw(t *testing.T) {
	q, lost := cappedQueue(t, queue.Departure, 3)
	q.Enqueue(0, 1, packet(1, onePercent))
	q.Dequeue(0) // which lists the flow
	for range 3 {
		q.Enqueue(0, 0, packet(0, 0))
	}
	assert.Equal(t, queue.Pass, q.Enqueue(0, 1, packet(1, onePercent)))
	assert.Equal(t, queue.Drop, q.Enqueue(0, 0, packet(0, 0)))
	assert.Equal(t, map[int]int{0: 2}, lost)
}
