package queue

import "time"

// A Law judges packets against a backlog. It stores none, and serves one queue.
//
// Whatever else a law can do is an optional interface below, so Law will never
// need more methods.
type Law interface {
	// Mark judges one packet. It must neither change b nor keep it. A Qdisc
	// never passes an earlier time than before.
	Mark(now time.Duration, m Meta, b *Backlog) Verdict
	// Stage says when the law is asked. The answer must not change.
	Stage() Stage
}

// A Stage is the moment at which a law judges a packet.
type Stage uint8

// The stages.
const (
	Arrival   Stage = iota // before the packet is queued, as RED does
	Departure              // as it leaves the queue, as CoDel does
)

// A Probabilistic law signals packets at random. Add-ons use it to favour some
// packets, and to learn what the law has been doing.
type Probabilistic interface {
	Law
	// MarkWeighted is Mark with the probability multiplied by weight for this
	// packet alone. It is called instead of Mark, not as well.
	MarkWeighted(now time.Duration, m Meta, b *Backlog, weight float64) Verdict
	// Probability returns the share of packets that the law now signals.
	Probability() float64
}

// A Tuner is a law whose target or rate can change while it runs.
type Tuner interface {
	// Tune applies s.Target and s.Rate, where not zero. After an error the law
	// is unchanged.
	Tune(s Settings) error
}

// A Reporter shows its adapted values, for graphs and metrics.
type Reporter interface {
	// Report calls emit once for each value. Names are in snake case. Lengths
	// ("average", "target") are in packets and "probability" is from 0 to 1;
	// any other unit ends the name, as in "target_ms".
	Report(emit func(name string, value float64))
}

// A Labeler is a law that writes a label for the next hop.
type Labeler interface {
	// Relabel returns the label for an arrival. An Arrival law has just judged it.
	Relabel(m Meta) Label
}

// An Evictor is an Arrival law that may answer PushOut. The queue then drops
// its newest packet of the lowest rank, if that is below the arrival's rank,
// and otherwise the arrival. For a Departure law, a Queue does the same when an
// arrival finds it full.
type Evictor interface {
	// Rank returns the rank, 0 to MaxRank, of an arrival. An Arrival law has just
	// judged it.
	Rank(m Meta) int
	// Evicted tells the law which packet was dropped after a PushOut.
	Evicted(now time.Duration, victim Meta)
}

// An RTTObserver is a law that tunes itself to its flows' round trips, or a
// Qdisc that passes them on to its law. A host that runs the transport, and so
// measures round trips anyway, can offer them.
type RTTObserver interface {
	// ObserveRTT takes one round trip as a sender measured it, the wait in this
	// queue included. A few samples a second, from any flows, are enough.
	// Samples of zero or less are ignored.
	ObserveRTT(rtt time.Duration)
}

// A WindowObserver is a law that asks senders for their congestion windows, by
// setting [Label.Announce], or a Qdisc that passes the answers on to its law.
type WindowObserver interface {
	// ObserveWindow takes the window, in packets, that a sender reported in a
	// packet about to be queued. Samples of zero or less are ignored.
	ObserveWindow(window float64)
}

// A Wrapper is a law that adds something to another, as the add-ons do. It keeps
// the roles of the law beneath without repeating their methods, since a Qdisc and
// the add-ons look for a role with [As].
type Wrapper interface {
	Law
	// Unwrap returns the law beneath. The answer must not change.
	Unwrap() Law
}

// As returns the outermost law that has the role R, such as [Tuner], among law
// and those that it wraps. It is to laws what errors.As is to errors.
func As[R any](law Law) (role R, found bool) {
	for {
		if role, found = law.(R); found {
			return role, true
		}
		wrapper, wraps := law.(Wrapper)
		if !wraps {
			return role, false
		}
		law = wrapper.Unwrap()
	}
}
