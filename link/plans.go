package link

import "github.com/aqm/aqm/queue"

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
