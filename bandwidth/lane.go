package bandwidth

import (
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/agenda"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/link"
)

// mostAsked bounds the credit that a lane holds when only its socket keeps it waiting.
const mostAsked = 256 << 10

// A lane is one client's datagrams in one direction of one endpoint. To the Scheduler it is
// a flow, like a stream. It gathers credit from grants, and may send while it has any, so
// its last datagram can leave it in debt. The lock of its Link guards all but the atomic fields.
type lane struct {
	flow   share.Flow
	lanes  *lanes
	seat   *seat
	pace   atomic.Pointer[pace] // nil unless Config.Auto paces it
	queued atomic.Int32         // in fq
	judged atomic.Bool          // its datagrams go through fq, since one had to wait of late

	fq       *fair.FQ[*link.Datagram] // nil unless it has had to wait of late
	bytes    int                      // in fq
	credit   int
	waitedAt time.Duration // when it last went in line for a grant

	inDue, inIdle agenda.Ticket
	asking        bool // it is in line for a grant
	known         bool // it is no newcomer
	onTrial       bool // it is a newcomer that has been let into line
	notified      bool // the lock of the inbox guards it
}

// laneOf returns nil for a datagram that is not limited, such as a ping.
func laneOf(d *link.Datagram) *lane {
	l, _ := udp.TagOf(d).(*lane)
	return l
}

// Notify implements share.Asker.
func (l *lane) Notify() { l.lanes.inbox.add(l) }

// fund asks for grants until the lane has the credit or is in line. It would like so many
// bytes in all. After an error it may send nothing.
func (l *lane) fund(now time.Duration, credit, bytes int) error {
	for l.credit < credit {
		if free := l.seat.usePrepaid(l.lanes.way, 1, bytes-l.credit); free > 0 {
			l.credit += free
			continue
		}
		want, err := l.seat.allows(min(bytes-l.credit, mostAsked))
		if err != nil {
			return err
		}
		turns := l.lanes.turns
		granted, err := turns.Ask(&l.flow, want, l)
		l.asking = granted == 0 && err == nil
		if granted == 0 {
			l.waitedAt = now
			return err
		}
		l.known = true
		l.credit += l.seat.spendGrant(turns, &l.flow, granted)
	}
	return nil
}

// settle gives back the place in line and the credit of a lane that has nothing queued.
func (l *lane) settle() {
	if l.asking {
		l.lanes.turns.Withdraw(&l.flow)
	}
	if l.credit > 0 {
		l.seat.giveBack(l.lanes.way, l.lanes.turns, &l.flow, l.credit)
	}
	l.asking, l.credit = false, 0
}

// pass pays for datagrams that need not be queued, or reports false. It needs no lock.
func (l *lane) pass(bytes int) bool {
	if l.judged.Load() || l.pace.Load() != nil {
		return false
	}
	if l.seat.usePrepaid(l.lanes.way, bytes, bytes) > 0 {
		return true
	}
	allowed, _ := l.seat.allows(bytes) // with an error it is zero
	if allowed < bytes || !l.lanes.turns.Try(&l.flow, bytes) {
		return false
	}
	l.seat.spend(bytes)
	return true
}

// newcomer reports whether the lane's client has no plan, and has never had a turn.
func (l *lane) newcomer() bool {
	limiter, way := l.seat.limiter, l.lanes.way
	if l.known {
		return false
	}
	limiter.mu.Lock()
	defer limiter.mu.Unlock()
	c := l.seat.client.Load()
	l.known = c == nil || c.Value.planned || limiter.ways[way].UsageOf(&c.Value.ways[way]).Bytes > 0
	return !l.known
}

// countDrop counts a datagram that was lost.
func (l *lane) countDrop() {
	way := l.lanes.way
	l.seat.limiter.dropped[way].Add(1)
	for c := range upwards(l.seat.client.Load()) {
		c.Value.detailed().dropped[way].Add(1)
	}
}
