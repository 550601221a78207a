package priority

import (
	"math/bits"
	"time"

	"github.com/aqm/aqm/queue"
)

// A deflector turns the signals that a law aims at packets of high rank onto
// those of the lowest (Figures 23 and 29). A drop pushes out a queued packet. A
// mark, which need cost no packet, waits for an arrival of the lowest rank. So does
// every signal of a law that judges departures, for a departure of that rank.
type deflector struct {
	List
	owed             int32  // signals that wait
	marks            bool   // the last of them was a mark
	seenIn           uint32 // this interval
	seen, seenBefore uint8  // a bit for each rank of this interval, and of the last
	rank             uint8  // of the packet just judged
}

// judge asks the law about a packet of the given rank, whose entry is e.
func (d *deflector) judge(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64, e *entry, rank uint8) queue.Verdict {
	if d.seenIn != d.roster.interval {
		d.seenIn, d.seenBefore, d.seen = d.roster.interval, d.seen, 0
		d.owed = int32(min(int(d.owed), b.Packets))
	}
	d.rank = rank
	d.seen |= 1 << (rank & queue.MaxRank)
	v := d.law.MarkWeighted(now, m, b, weight)
	if v != queue.Pass || d.owed > 0 || rank > 0 && overflows(m, b) {
		v = d.deflect(m, b, v)
	}
	d.roster.settle(e, m, b, v)
	return v
}

func (d *deflector) deflect(m queue.Meta, b *queue.Backlog, v queue.Verdict) queue.Verdict {
	switch lowest := int(d.rank) == bits.TrailingZeros8(d.seen|d.seenBefore); {
	case d.rank > 0 && d.stage == queue.Arrival && (v == queue.Drop || overflows(m, b)):
		if d.law.Probability() >= 1 {
			return queue.Drop // the law refuses every packet
		}
		return queue.PushOut
	case !lowest && v != queue.Pass && int(d.owed) < min(b.Packets, queue.MaxPackets):
		d.owed++
		d.marks = v == queue.Mark
		return queue.Pass
	case lowest && v == queue.Pass && d.owed > 0:
		d.owed--
		return queue.Signal(m, d.marks)
	}
	return v
}

// Rank implements [queue.Evictor].
func (d *deflector) Rank(m queue.Meta) int {
	if d.stage == queue.Arrival {
		return int(d.rank)
	}
	// The packet is yet to be judged, so its flow's requirement must do.
	if e := d.roster.lookup(m); d.roster.favoured(e) {
		return int(e.rank)
	}
	return 0
}

// Evicted implements [queue.Evictor]. It charges the drop to the victim's flow.
func (d *deflector) Evicted(_ time.Duration, victim queue.Meta) {
	if d.roster == nil { // the PushOut was the law's own, and no flow is listed yet
		return
	}
	e := d.roster.lookup(victim)
	if d.stage == queue.Arrival { // otherwise the victim was never counted
		d.roster.allowance.add(-int64(victim.Size), e != nil)
	}
	if e != nil {
		e.lose(victim)
	}
}

// Probability implements [queue.Probabilistic].
func (d *deflector) Probability() float64 { return d.law.Probability() }
