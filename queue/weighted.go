package queue

import "time"

// signalMemory is how many packets a law's rate of signals is averaged over.
const signalMemory = 512

// Weighted returns law as a Probabilistic, so that any add-on can go over it. A law
// that is one already is returned as it is, and so is nil.
//
// For another, such as CoDel, the probability is the share of packets that it has
// lately signalled. A weight below 1 lets that part of its signals through, and a
// weight above 1 adds signals. At a weight of 1 the verdicts are the law's own.
func Weighted(law Law) Probabilistic {
	if p, ok := law.(Probabilistic); ok || law == nil {
		return p
	}
	return &weighted{Law: law}
}

type weighted struct {
	Law
	share float64 // of the recent packets, those that the law signalled
	owed  float64 // the part of a signal that has built up
	marks bool    // the law's last signal was a mark
}

func (w *weighted) Unwrap() Law { return w.Law }

func (w *weighted) Probability() float64 { return w.share }

func (w *weighted) Mark(now time.Duration, m Meta, b *Backlog) Verdict {
	return w.MarkWeighted(now, m, b, 1)
}

func (w *weighted) MarkWeighted(now time.Duration, m Meta, b *Backlog, weight float64) Verdict {
	v := w.Law.Mark(now, m, b)
	if v != Pass {
		w.share += (1 - w.share) / signalMemory
		w.marks = v == Mark
		if weight < 1 && !w.due(weight) {
			return Pass
		}
		return v
	}
	w.share -= w.share / signalMemory
	if w.share < 1e-9 {
		w.share = 0 // subnormal numbers are slow
	}
	// Only the packets that the law passes are left to bear the added signals.
	if weight > 1 && b.Packets > 0 && w.due((weight-1)*w.share/(1-w.share)) {
		return Signal(m, w.marks)
	}
	return Pass
}

// due adds a part of a signal, and reports whether that completes one.
func (w *weighted) due(part float64) bool {
	if part > 0 {
		w.owed += min(part, 1)
	}
	if w.owed < 1 {
		return false
	}
	w.owed--
	return true
}
