package tcpinfo

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// take is a kernel that gets a pair of segments, and times them. If whole is set, it takes
// a lower sample as it is.
func take(r Reception, sample time.Duration, whole bool) Reception {
	r.Segments += 2
	r.Acks++
	if whole && sample < r.RTT {
		r.RTT = sample
	} else {
		r.RTT = (r.RTT + (sample-r.RTT)/8).Truncate(time.Microsecond)
	}
	return r
}

func TestAReceptionsRoundTripIsUnsmoothedOnEitherKernel(t *testing.T) {
	const ms = time.Millisecond
	for _, whole := range []bool{false, true} {
		falls.Store(0)
		r := Reception{Timestamps: true, RTT: 40*ms + 1000}
		for i, sample := range []time.Duration{300 * ms, 301 * ms, 43 * ms, 41 * ms, 90 * ms, 90 * ms, 39 * ms} {
			old := r
			for range 1 + i%3 {
				r = take(r, sample, whole)
			}
			assert.InDelta(t, sample, r.RTTSince(old, 5*ms), float64(ms/10), "%d %v", i, whole)
		}
	}
}

func TestAReceptionWithoutASampleHasNoRoundTrip(t *testing.T) {
	old := Reception{Timestamps: true, RTT: time.Second}
	for name, r := range map[string]Reception{
		"nothing came":      old,
		"no timestamps":     {Segments: 2, RTT: time.Second / 2},
		"the reader lagged": {Timestamps: true, Segments: 2, RTT: time.Second, Unread: 1},
	} {
		assert.Zero(t, r.RTTSince(old, time.Second), name)
	}
}

func TestBytesBehindALostSegmentHaveArrivedOnce(t *testing.T) {
	whole := Reception{Received: 1000, Segments: 1, Size: 1000}
	holed := Reception{Received: 1000, Segments: 4, OutOfOrder: 3, Size: 1000}
	mended := Reception{Received: 5000, Segments: 5, OutOfOrder: 3, Size: 1000}
	assert.EqualValues(t, 4000, holed.ArrivedSince(whole, 1000))
	assert.EqualValues(t, 5000, mended.ArrivedSince(holed, 4000))
}
