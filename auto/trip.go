package auto

import (
	"cmp"
	"time"

	"github.com/aqm/aqm/internal/tick"
)

const (
	// longestTrip is above any real round trip. A longer pause is a sender with
	// nothing to say.
	longestTrip = 1500 * time.Millisecond
	// unknownTrip stands in where nothing shows the round trip: a satellite's.
	unknownTrip = 600 * time.Millisecond

	// A flow with no SYN has this many packets in which to show a pause, which must
	// be longer than a busy host's own.
	openingPackets = 24
	shortestPause  = 10 * time.Millisecond

	// initialWindow is the most packets that a sender begins with. It cannot send
	// twice that in less than a round trip.
	initialWindow = 32
)

// A trip is what a flow's first packets show of its round trip. The packet after
// a SYN comes one round trip later. Most other transports also begin by waiting for
// an answer, so their first pause is a fair guess. Either may hold the time that an
// application took to speak, so the packets that follow set an upper bound.
type trip struct {
	pause   time.Duration // zero if there was none
	from    time.Duration // when it ended
	opening uint8         // packets still to watch for it
	timing  uint8         // packets still to send before the bound is known
	syn     bool
}

func newTrip(syn bool) trip {
	return trip{opening: openingPackets - 1, timing: 2 * initialWindow, syn: syn}
}

// observe takes the time from one packet's departure to the next one's arrival.
func (t *trip) observe(now, pause time.Duration) {
	switch {
	case pause >= longestTrip:
		*t = trip{}
	case t.syn || pause > shortestPause:
		t.pause, t.from, t.opening, t.timing = max(pause, 1), now, 0, 2*initialWindow
	default:
		t.opening--
	}
}

// count takes each packet while timing, and reports whether the round trip has fallen.
func (t *trip) count(now time.Duration) bool {
	if t.timing--; t.timing > 0 || tick.Since(now, t.from) >= t.pause {
		return false
	}
	t.pause = max(tick.Since(now, t.from), 1)
	return true
}

// grown reports whether the flow is past its initial window.
func (t *trip) grown() bool { return t.timing < initialWindow }

// known returns the round trip, or zero. The host's may be zero too.
func (t *trip) known(host time.Duration) time.Duration {
	if t.syn {
		return t.pause
	}
	return cmp.Or(host, t.pause)
}

// doubt drops a guess, once the flow has failed to answer within it.
func (t *trip) doubt() {
	if !t.syn {
		t.pause = 0
	}
}
