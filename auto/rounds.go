package auto

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
)

const (
	// idlestRound is about as much of the link as one cut can leave idle.
	idlestRound = 0.4
	// A sender only speeds up between signals. One that falls to slowed of its best,
	// with no queue here and plainlyIdle of the link unused, is held back elsewhere.
	slowed, plainlyIdle = 0.8, 0.2
)

// rounds watches a busy flow and its link, a couple of round trips at a time, for
// the idle time that the flow's last signal is to blame for.
type rounds struct {
	// The open round.
	start          time.Duration
	sent, linkSent uint64
	linkIdle       float64
	queued         bool // the flow has had a queue in it

	// Since the blame was last collected.
	idleElsewhere bool // something else has idled the link
	since         time.Duration
	blame         float64 // seconds
	best          float64 // the highest rate with no queue, since the last signal took effect

	// Of the last round.
	rate  float64 // bytes a second
	share float64 // of the link that the other flows left
}

func (r *rounds) open(now time.Duration, sent uint64, link *usage) {
	r.start, r.sent, r.linkSent, r.linkIdle, r.queued = now, sent, link.sent, link.idle, false
}

// close ends a round that is not empty of time. The flow's last signal had taken
// effect by the time settled.
func (r *rounds) close(now, settled time.Duration, sent uint64, link *usage) {
	seconds, bytes := tick.Since(now, r.start).Seconds(), float64(sent-r.sent)
	idle := min(max((link.idle-r.linkIdle)/seconds, 0), 1)
	r.rate = bytes / seconds
	r.share = min(1, idle+(1-idle)*bytes/max(1, float64(link.sent-r.linkSent)))
	r.blame += seconds * min(idle, idlestRound)
	switch {
	case r.start < settled:
		r.best = 0
	case r.queued:
	case r.rate < slowed*r.best && idle > plainlyIdle:
		r.idleElsewhere = true
	default:
		r.best = max(r.best, r.rate)
	}
}

// collect returns the seconds since it was last called, and how many of them the
// flow's signals left idle.
func (r *rounds) collect(now time.Duration) (span, idle float64) {
	if span = tick.Since(now, r.since).Seconds(); !r.idleElsewhere {
		idle = r.blame
	}
	r.since, r.blame, r.idleElsewhere = now, 0, false
	return span, idle
}
