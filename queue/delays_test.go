package queue_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/queue"
)

func TestDelaysAgainstASortedList(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var d queue.Delays
	all, sum := make([]time.Duration, 10_000), time.Duration(0)
	for i := range all {
		all[i] = time.Duration(math.Pow(float64(time.Hour), random.Float64()))
		sum += all[i]
		d.Add(all[i], 1)
	}
	slices.Sort(all)
	for rank := 1; rank <= len(all); rank += 99 {
		want := all[rank-1]
		assert.InDelta(t, want, d.Quantile((float64(rank)-0.5)/float64(len(all))), max(1024, 0.032*float64(want)))
		most, _ := slices.BinarySearch(all, want+max(1024, want*63/1000))
		assert.True(t, d.CountUpTo(want) >= uint64(rank) && d.CountUpTo(want) <= uint64(most), want)
	}
	assert.InDelta(t, sum/time.Duration(len(all)), d.Mean(), 10)
	assert.InEpsilon(t, sum.Seconds(), d.Sum(), 1e-12)
}

func TestDelaysSince(t *testing.T) {
	var d queue.Delays
	d.Add(time.Second, 100)
	earlier := d
	d.Add(time.Millisecond, 3)
	recent := d.Since(earlier)
	assert.EqualValues(t, 3, recent.Count())
	assert.Equal(t, time.Millisecond, recent.Mean())
	assert.InEpsilon(t, time.Millisecond, recent.Quantile(1), 0.032)
	assert.Zero(t, earlier.Since(d).Count())
}

func TestDelaysAtTheExtremes(t *testing.T) {
	var d queue.Delays
	assert.JSONEq(t, `{"count":0,"mean_ms":0,"p50_ms":0,"p90_ms":0,"p99_ms":0,"max_ms":0}`, d.String())
	d.Add(-1, 1)
	d.Add(queue.Never, 1)
	assert.Zero(t, d.Quantile(math.NaN()))
	assert.Zero(t, d.CountUpTo(-1))
	assert.Greater(t, d.Quantile(2), time.Hour)
}
