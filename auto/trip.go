package auto

import (
	"cmp"
	"time"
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
)

// A trip is what a flow's first packets show of its round trip. The packet after
// a SYN comes one round trip later. Most other transports also begin by waiting for
// an answer, so their first pause is a fair guess.
type trip struct {
	pause   time.Duration // zero if there was none
	opening uint8         // packets still to watch
	syn     bool
}

func newTrip(syn bool) trip { return trip{opening: openingPackets - 1, syn: syn} }

// observe takes the time from one packet's departure to the next one's arrival.
func (t *trip) observe(pause time.Duration) {
	switch {
	case pause >= longestTrip:
		*t = trip{}
	case t.syn || pause > shortestPause:
		t.pause, t.opening = max(pause, 1), 0
	default:
		t.opening--
	}
}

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
