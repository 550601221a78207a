package cake

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// A flow's turn is what its tin sends in 1/4096 of a second, within these bytes.
const (
	turnsPerSecond = 4096
	minQuantum     = 300
	maxQuantum     = 1514
)

// A tin is one class of traffic.
type tin struct {
	*sched.Queue // its backlog, and its place in the round of tins
	turns        // of its flows
	timing       timing

	threshold queue.Rate    // zero if there is no rate
	due       time.Duration // its clock: until then it is over the threshold

	drops uint64
}

// scale sets what follows from the rate, which is in bytes a second.
func (t *tin) scale(threshold int64, target, rtt time.Duration, mtu int) {
	t.threshold, t.timing, t.quantum = queue.Rate(8*threshold), newTiming(target, rtt, threshold, mtu), maxQuantum
	if threshold > 0 {
		t.quantum = min(max(threshold/turnsPerSecond, minQuantum), maxQuantum)
	}
}

// spend moves the tin's clock past a packet. What a tin sends over its threshold
// nobody else wanted, so that leaves it no more than one packet in debt.
func (t *tin) spend(now time.Duration, size int64) {
	takes := min(t.threshold.Time(size), longestCharge)
	t.due = max(t.due, tick.Add(min(max(t.due, now-shaper.CatchUp), now), takes))
}

// nextTin returns the tin to serve. The Qdisc must have a packet.
//
// With a rate, that is the highest tin within its threshold, or else the one that
// will be so first. Without one the tins take turns by weight.
func (q *Qdisc[T]) nextTin(now time.Duration) *tin {
	if q.rate == 0 {
		return q.round.Next().Owner.(*tin)
	}
	var soonest *tin
	for i := len(q.tins) - 1; i >= 0; i-- {
		switch t := &q.tins[i]; {
		case t.Backlog.Packets == 0:
		case t.due <= now:
			return t
		case soonest == nil || t.due < soonest.due:
			soonest = t
		}
	}
	return soonest
}
