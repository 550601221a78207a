package queue

import (
	"encoding/json"
	"math"
	"math/bits"
	"time"
)

// A bucket is a microsecond wide up to 32 µs. From there each doubling has 16
// buckets, up to 73 minutes.
const (
	delayUnitBits = 10
	delayStepBits = 4
	delayTopBits  = 32
	delayBuckets  = (delayTopBits - delayStepBits + 1) << delayStepBits
)

// Delays is a histogram of waiting times, exact to 3.2 % or a microsecond, in
// 3.7 KB. The zero Delays is empty, and a copy is independent of the original.
// Packages link and admit keep one; the host of a bare Qdisc can too.
type Delays struct {
	counts [delayBuckets]uint64
	sum    float64 // nanoseconds; an integer would overflow within days
}

// Add counts a delay n times. A negative delay counts as zero.
func (d *Delays) Add(delay time.Duration, n uint64) {
	delay = max(delay, 0)
	d.counts[delayBucket(delay)] += n
	d.sum += float64(delay) * float64(int64(n))
}

func delayBucket(delay time.Duration) int {
	units := min(uint64(delay)>>delayUnitBits, 1<<delayTopBits-1)
	shift := max(bits.Len64(units)-delayStepBits-1, 0)
	return shift<<delayStepBits + int(units>>shift)
}

// delayIn returns the delay that stands for a bucket: its middle.
func delayIn(bucket int) time.Duration {
	if bucket == 0 {
		return 0
	}
	shift := max(bucket>>delayStepBits-1, 0)
	return time.Duration(2*(bucket-shift<<delayStepBits)+1) << (shift + delayUnitBits - 1)
}

// Count returns how many delays were added.
func (d Delays) Count() uint64 { return d.CountUpTo(Never) }

// CountUpTo returns how many were no longer than limit, for a metrics system's
// buckets. It may include some that were up to 6.3 % or a microsecond longer.
func (d Delays) CountUpTo(limit time.Duration) uint64 {
	if limit < 0 {
		return 0
	}
	var total uint64
	for _, n := range d.counts[:delayBucket(limit)+1] {
		total += n
	}
	return total
}

// Sum returns the total of the delays in seconds, for a metrics system's histogram.
// Add never lowers it. It is no Duration, which a busy link would overflow in days.
func (d Delays) Sum() float64 { return d.sum / float64(time.Second) }

// Mean returns the exact mean, or zero if there are no delays.
func (d Delays) Mean() time.Duration {
	return time.Duration(min(d.sum/float64(max(d.Count(), 1)), 1<<62))
}

// Quantile returns the delay that a share q of them did not exceed: the median
// for 0.5, the longest for 1. It returns zero if there are none.
func (d Delays) Quantile(q float64) time.Duration {
	rank := uint64(1)
	if q > 0 {
		rank = uint64(math.Ceil(min(q, 1) * float64(d.Count())))
	}
	var below uint64
	for bucket, n := range &d.counts {
		if below += n; below >= rank {
			return delayIn(bucket)
		}
	}
	return 0
}

// Since returns the delays that were added after an earlier copy was taken.
func (d Delays) Since(earlier Delays) Delays {
	for bucket, n := range &earlier.counts {
		d.counts[bucket] -= min(n, d.counts[bucket])
	}
	d.sum = max(d.sum-earlier.sum, 0)
	return d
}

// String returns a summary in milliseconds, as JSON.
func (d Delays) String() string {
	ms := func(delay time.Duration) float64 { return float64(delay.Microseconds()) / 1000 }
	text, _ := json.Marshal(struct { // nothing in it can fail
		Count uint64  `json:"count"`
		Mean  float64 `json:"mean_ms"`
		P50   float64 `json:"p50_ms"`
		P90   float64 `json:"p90_ms"`
		P99   float64 `json:"p99_ms"`
		Max   float64 `json:"max_ms"`
	}{d.Count(), ms(d.Mean()), ms(d.Quantile(0.5)), ms(d.Quantile(0.9)), ms(d.Quantile(0.99)), ms(d.Quantile(1))})
	return string(text)
}

// MarshalJSON implements json.Marshaler with the summary that String gives.
func (d Delays) MarshalJSON() ([]byte, error) { return []byte(d.String()), nil }
