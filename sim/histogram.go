package sim

import (
	"math"
	"math/bits"
	"time"
)

// A Histogram is a distribution of times. Its mean and maximum are exact, and
// its quantiles are right to within 0.1 % or a microsecond.
type Histogram struct {
	buckets []uint64
	count   uint64
	sum     float64
	max     time.Duration
}

const (
	unitBits   = 10 // the narrowest buckets span 1<<unitBits ns
	octaveBits = 9  // each doubling has 1<<octaveBits buckets
)

func bucketOf(d time.Duration) int {
	units := uint64(d) >> unitBits
	shift := bits.Len64(units >> (octaveBits + 1))
	return shift<<octaveBits + int(units>>shift)
}

// middle returns the time that stands for a bucket.
func middle(bucket int) time.Duration {
	if bucket == 0 {
		return 0
	}
	shift := max(0, bucket>>octaveBits-1)
	return time.Duration(2*(bucket-shift<<octaveBits)+1) << (shift + unitBits - 1)
}

func (h *Histogram) add(d time.Duration) {
	i := bucketOf(d)
	if i >= len(h.buckets) {
		h.extend(i + 1)
	}
	h.buckets[i]++
	h.count++
	h.sum += float64(d)
	h.max = max(h.max, d)
}

// Add records the time d, taken as zero if negative, n times.
func (h *Histogram) Add(d time.Duration, n uint64) {
	if n == 0 {
		return
	}
	d = max(d, 0)
	h.add(d)
	h.buckets[bucketOf(d)] += n - 1
	h.count += n - 1
	h.sum += float64(d) * float64(n-1)
}

func (h *Histogram) extend(buckets int) {
	h.buckets = append(h.buckets, make([]uint64, max(0, buckets-len(h.buckets)))...)
}

func (h *Histogram) reset() {
	clear(h.buckets)
	*h = Histogram{buckets: h.buckets}
}

// Merge adds the times in other to h, as when pooling several seeds into a zero
// Histogram.
func (h *Histogram) Merge(other *Histogram) {
	h.extend(len(other.buckets))
	for i, n := range other.buckets {
		h.buckets[i] += n
	}
	h.count += other.count
	h.sum += other.sum
	h.max = max(h.max, other.max)
}

// Count returns how many times there are.
func (h *Histogram) Count() uint64 { return h.count }

// Mean returns the mean, or zero if there are no times.
func (h *Histogram) Mean() time.Duration { return time.Duration(ratio(h.sum, float64(h.count))) }

// Max returns the longest time.
func (h *Histogram) Max() time.Duration { return h.max }

// Quantile returns the time that the share q of all times do not exceed: 0.5
// gives the median. It is zero if there are none.
func (h *Histogram) Quantile(q float64) time.Duration {
	rank := max(1, math.Ceil(q*float64(h.count)))
	var seen uint64
	for i, n := range h.buckets {
		if seen += n; float64(seen) >= rank {
			return min(middle(i), h.max)
		}
	}
	return h.max
}
