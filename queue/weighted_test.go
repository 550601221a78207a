package queue_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

// everyTenth signals one packet in ten.
type everyTenth struct {
	seen  int
	marks bool
}

func (*everyTenth) Stage() queue.Stage { return queue.Departure }

func (l *everyTenth) Mark(_ time.Duration, m queue.Meta, _ *queue.Backlog) queue.Verdict {
	if l.seen++; l.seen%10 != 0 {
		return queue.Pass
	}
	return queue.Signal(m, l.marks)
}

func TestWeightedMultipliesTheRateOfSignals(t *testing.T) {
	const packets = 100_000
	for marks, signal := range map[bool]queue.Verdict{false: queue.Drop, true: queue.Mark} {
		for weight, want := range map[float64]float64{0: 0, 0.25: 0.025, 1: 0.1, 3: 0.3, 50: 1} {
			law, verdicts := queue.Weighted(&everyTenth{marks: marks}), map[queue.Verdict]float64{}
			for range packets {
				verdicts[law.MarkWeighted(0, queue.Meta{ECN: ecn.ECT0}, &queue.Backlog{Packets: 5}, weight)]++
			}
			assert.InDelta(t, want, verdicts[signal]/packets, 0.003, "weight %v", weight)
			assert.EqualValues(t, packets, verdicts[signal]+verdicts[queue.Pass])
			assert.InDelta(t, 0.1, law.Probability(), 0.002, "the law's own, whatever the weight")
		}
	}
}

func TestAsLooksThroughWrappers(t *testing.T) {
	inner := new(everyTenth)
	law := queue.Weighted(inner)
	assert.Same(t, law, queue.Weighted(law))
	assert.Equal(t, queue.Departure, law.Stage())
	found, _ := queue.As[*everyTenth](law)
	assert.Same(t, inner, found)
	for _, law := range []queue.Law{law, nil} {
		_, tunes := queue.As[queue.Tuner](law)
		assert.False(t, tunes)
	}
}
