package predictor

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/queue"
)

// At 8 Mbit/s a packet of 1000 bytes takes a millisecond.
func TestTheWaitIsPredictedOnALongPath(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		name     string
		inFlight float64 // packets, beside a mean queue of 20
		sent     uint64
		want     time.Duration
	}{
		{"the time to drain 10 packets", 600, 1, 10 * ms},
		{"a third of the head's wait, if the host counts no departures", 600, 0, 8 * ms},
		{"the head's wait, on a short path", 40, 1, 24 * ms},
	} {
		v := view{gauge: queue.NewGauge(8 * queue.Mbit)}
		b := queue.Backlog{Packets: 30, Bytes: 30_000, Wait: 24 * ms, Sent: queue.Count{Packets: c.sent, Bytes: 1000 * c.sent}}
		f := forecast{lead: -20, point: operatingPoint{length: 20, arrivals: c.inFlight / stepsPerRTT}}
		got := v.ahead(0, queue.Meta{Size: 1000}, &b, &f)
		assert.Equal(t, 10, got.Packets, c.name)
		assert.Equal(t, c.want, got.Wait, c.name)
	}
}
