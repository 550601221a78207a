package autorate

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// A transport writes until 1 s, and each packet waits 10 ms in the Link. Its round trip
// stays at 50 ms, so the last that can be a new measurement comes at about 1.05 s.
func TestARepeatedRoundTripCountsOnlyWhileTheTransportWrites(t *testing.T) {
	const waited, rtt = 10 * time.Millisecond, 50 * time.Millisecond
	w := waits{floor: rtt - waited} // as its handshake found
	var latest, longestGap time.Duration
	for now := rtt; now < 3*time.Second; now += pollEvery {
		if now-waited <= time.Second {
			w.note(now, waited)
		}
		if now < 2*rtt {
			continue
		}
		if path := w.sample(now, rtt); path > 0 {
			assert.Equal(t, rtt-waited, path)
			if latest > 0 {
				longestGap = max(longestGap, now-latest)
			}
			latest = now
		}
	}
	assert.Less(t, longestGap, 20*time.Millisecond)
	assert.InDelta(t, time.Second+rtt, latest, float64(waitSlack+pollEvery))
}

// The packet that was timed did not wait, but the only one near it that is remembered did.
func TestNoSampleIsShorterThanAnyRoundTripHasBeen(t *testing.T) {
	const rtt, waited = 50 * time.Millisecond, 45 * time.Millisecond
	var w waits
	w.note(0, 0)
	assert.Equal(t, rtt, w.sample(rtt, rtt))
	w.note(time.Second+waited, waited)
	assert.Equal(t, rtt, w.sample(time.Second+rtt+1, rtt+1))
}
