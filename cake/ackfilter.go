package cake

import (
	"time"

	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

const (
	// ackSearch is how many of a flow's oldest packets the filter reads for one arrival.
	ackSearch = 128
	// largestAck is above the size of any TCP packet without payload, headers of all
	// layers included.
	largestAck = 256
)

// filterAcks drops the oldest acknowledgement that the flow's newest packet makes
// redundant. It drops no more than one.
func (q *Qdisc[T]) filterAcks(now time.Duration, f *flow, bytes []byte) {
	var newest, s segment
	if !newest.read(bytes) || !newest.acknowledges() {
		return
	}
	var (
		oldest sched.Cursor // of those that are redundant
		// An acknowledgement that the newest repeats is redundant only if the next of
		// its connection echoes congestion just as it does.
		pending sched.Cursor
		echo    uint8
	)
	at, older := f.Packets.First(), f.Backlog.Packets-1
	for i := 0; i <= min(older, ackSearch); i, at = i+1, q.pool.After(at) {
		if v, m := q.pool.At(at); i == older {
			s = newest
		} else if m.Size > largestAck && !pending.Valid() {
			continue
		} else if b, _ := q.inspector.header(v, m); !s.read(b) || !s.sameConnection(&newest) {
			continue
		}
		if pending.Valid() && s.echo() == echo {
			if oldest.Valid() {
				q.discard(now, f, oldest, queue.PushedOut)
				return
			}
			if oldest = pending; i == older && q.config.AckFilter == FilterAcksAggressively && q.pool.After(pending) == at {
				q.discard(now, f, oldest, queue.PushedOut)
				return
			}
		}
		if pending = (sched.Cursor{}); i < older && s.repeatedBy(&newest) {
			pending, echo = at, s.echo()
		}
	}
}
