package autorate

// A history remembers when bytes were sent, so that a round trip alone can say
// how many have left the path: all that were sent before the timed packet.
type history struct {
	marks [32]mark // oldest first
	len   int
	gap   float64 // the least spacing of marks, in seconds
}

type mark struct {
	at   float64
	sent uint64
}

const finestGap = 0.002

// note records that sent bytes had been sent by now.
func (h *history) note(now float64, sent uint64) {
	if n := h.len; n >= 2 && (h.marks[n-1].at-h.marks[n-2].at < max(h.gap, finestGap) || h.marks[n-2].sent == sent) {
		h.len--
	}
	if h.len == len(h.marks) { // keep every other mark, to cover twice the time
		h.len /= 2
		for i := range h.len {
			h.marks[i] = h.marks[2*i]
		}
		h.gap = 2 * max(h.gap, finestGap)
	}
	h.marks[h.len] = mark{now, sent}
	h.len++
}

// take returns the bytes that had been sent by the given time, and forgets what
// came before it.
func (h *history) take(at float64) uint64 {
	first := 0
	for first+1 < h.len && h.marks[first+1].at <= at {
		first++
	}
	if h.len = copy(h.marks[:], h.marks[first:h.len]); h.len < len(h.marks)/4 {
		h.gap /= 2
	}
	from, to := h.marks[0], h.marks[1]
	if h.len < 2 || at <= from.at {
		return from.sent
	}
	return from.sent + uint64(float64(to.sent-from.sent)*(at-from.at)/(to.at-from.at))
}
