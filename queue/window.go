package queue

// A WindowObserver is a law that asks senders for their congestion windows, by
// setting [Label.Announce], or a Qdisc that passes the answers on to its law.
type WindowObserver interface {
	// ObserveWindow takes the window, in packets, that a sender reported in a
	// packet about to be queued. Samples of zero or less are ignored.
	ObserveWindow(window float64)
}

// ObserveWindow implements [WindowObserver]. It does nothing unless the law does too.
func (q *Queue[T]) ObserveWindow(window float64) {
	if o, ok := As[WindowObserver](q.law); ok {
		o.ObserveWindow(window)
	}
}
