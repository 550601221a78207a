package auto

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	// A sample of a wandering rate spans at least these seconds and packets.
	spreadSeconds, spreadPackets = 0.025, 8
	// spreadMemory is the time constant of their variance, in seconds of samples.
	spreadMemory = 3
	// spreadWeight turns that variance into the capacity that the gauge misses. A
	// timer's jitter of 3 % adds 1 %, and a rate that wanders by a third doubles it.
	spreadWeight = 10
)

// usage measures how much of a link goes unused.
type usage struct {
	gauge queue.Gauge
	given bool    // the rate is not measured
	idle  float64 // running total, in seconds of the link's time

	// A backlog stands when the link is slow, so the gauge hardly sees the fast
	// spells of a rate that wanders, which is when such a link goes idle.
	spread                   float64 // the rate's relative variance
	stoodSeconds, stoodBytes float64 // of its open sample

	// The backlog at the last sample.
	at      time.Duration
	sent    uint64
	started bool
}

func newUsage(rate queue.Rate) usage { return usage{gauge: queue.NewGauge(rate), given: rate > 0} }

func (u *usage) setRate(rate queue.Rate) {
	if rate > 0 {
		u.gauge.SetRate(rate)
		u.given, u.spread = true, 0
	}
}

// sample adds the idle time since the last one. The link can have been idle only
// if the queue was empty at some time, so an error in the rate does not pass for
// idleness while a backlog stands.
func (u *usage) sample(now time.Duration, b *queue.Backlog) {
	u.gauge.Observe(now, b)
	seconds, bytes := tick.Since(now, u.at).Seconds(), float64(b.Sent.Bytes-u.sent)
	byteRate := max(float64(u.gauge.Rate())/8, 1)
	switch {
	case !u.started || b.Sent.Bytes < u.sent:
	case b.Packets == 0 || b.IdleSince > u.at:
		// A packet that straddles two samples makes one of them negative.
		u.idle += min(seconds, longestIdle) - bytes/(byteRate*(1+spreadWeight*u.spread))
		u.stoodSeconds, u.stoodBytes = 0, 0
	case !u.given:
		u.stand(seconds, bytes, byteRate)
	}
	u.at, u.sent, u.started = now, b.Sent.Bytes, true
}

// longestIdle, in seconds, keeps the total precise after a year without a packet.
const longestIdle = 60

// stand compares a stretch in which the backlog stood with the gauge's mean.
func (u *usage) stand(seconds, bytes, mean float64) {
	u.stoodSeconds += seconds
	u.stoodBytes += bytes
	if u.stoodSeconds < spreadSeconds || u.stoodBytes < spreadPackets*u.gauge.PacketSize() {
		return
	}
	rate := u.stoodBytes / u.stoodSeconds
	deviation := (rate - mean) / max(rate, mean)
	u.spread += (deviation*deviation - u.spread) * min(1, u.stoodSeconds/spreadMemory)
	u.stoodSeconds, u.stoodBytes = 0, 0
}
