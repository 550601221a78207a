package queue

import "time"

// An RTTObserver is a law that tunes itself to its flows' round trips, or a
// Qdisc that passes them on to its law. A host that runs the transport, and so
// measures round trips anyway, can offer them.
type RTTObserver interface {
	// ObserveRTT takes one round trip as a sender measured it, the wait in this
	// queue included. A few samples a second, from any flows, are enough.
	// Samples of zero or less are ignored.
	ObserveRTT(rtt time.Duration)
}

// ObserveRTT implements [RTTObserver]. It does nothing unless the law does too.
func (q *Queue[T]) ObserveRTT(rtt time.Duration) {
	if o, ok := As[RTTObserver](q.law); ok {
		o.ObserveRTT(rtt)
	}
}
