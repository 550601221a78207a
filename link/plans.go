package link

import (
	"net/netip"
	"time"

	"github.com/aqm/aqm/queue"
)

// recheck is the longest that a receiver sleeps for a peer's cap. One that the Qdisc
// gets from a function can rise without a word.
const recheck = 50 * time.Millisecond

// untilRecheck returns how long to sleep for a packet that is due at the given time.
func (l *Link[T]) untilRecheck(due, now time.Duration) time.Duration {
	if _, capped := l.qdisc.(queue.Waker); capped {
		due = min(due, max(l.clock.Next(), now+recheck))
	}
	return due - now
}

// GroupOf returns the Meta.Group that a Conn or a TUN gives a host unless it is told
// otherwise, by which to set that host's plan. For IPv4 it is the address. For IPv6
// it is a 28-bit hash that differs from one process to the next, so give many such
// peers numbers of your own with Classify.
func GroupOf(host netip.Addr) uint32 { return groupOf(host.Unmap()) }

// Plans implements [queue.Planner] with the plans of the Qdisc's peers. It returns
// nil if the Qdisc does not tell peers apart; [queue.PlansOf] gives an error instead.
func (l *Link[T]) Plans() queue.Plans {
	if q, ok := l.qdisc.(queue.Planner); ok {
		return q.Plans()
	}
	return nil
}

// SitePlans implements [queue.Planner] with those of the Qdisc's sites.
func (l *Link[T]) SitePlans(depth int) queue.Plans {
	if q, ok := l.qdisc.(queue.Planner); ok {
		return q.SitePlans(depth)
	}
	return nil
}

// watchPlans has a change of plan wake the receivers.
func (l *Link[T]) watchPlans() {
	if q, ok := l.qdisc.(queue.Waker); ok {
		q.OnWake(func() {
			now := l.lock()
			defer l.mu.Unlock()
			l.advance(now)
			l.wakeReceiver()
		})
	}
}
