package fair

import (
	"time"

	"github.com/aqm/aqm/internal/hooks"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// This file is what a WFQ needs because a class may hold any Qdisc: one that holds
// packets back, or whose overflow may fall on its newest.

func (q *WFQ[T]) nest(place sched.Place) {
	q.place = place
	for i := range q.classes {
		q.classes[i].nest(place)
	}
}

func (q *WFQ[T]) abandon() {
	for i := range q.classes {
		q.classes[i].abandon()
	}
}

// unsend serves hooks.Unsend, for the packet's class.
func (q *WFQ[T]) unsend(m queue.Meta, waited time.Duration) {
	hooks.Unsend(q.classOf(m).Qdisc, m, waited)
}

// makeRoomFirst is makeRoom for an arrival that is counted, but not yet in k's Qdisc.
func (q *WFQ[T]) makeRoomFirst(now time.Duration, k *class[T]) bool {
	for q.ledger.Over() && q.Len() > 1 {
		victim := q.fattest()
		if victim == k && k.Backlog.Packets == 1 {
			return false
		}
		victim.shed(now, queue.Overflow)
	}
	return true
}

// pause takes a class that gave nothing out of the round, if it has packets. It
// keeps its deficit, so that it neither gains nor loses by the pause.
func (q *WFQ[T]) pause(k *class[T]) {
	if k.Backlog.Packets > 0 {
		k.Unlist()
		k.paused = true
		q.paused++
	}
}

// resume ends the pauses of the classes that are ready, or empty.
func (q *WFQ[T]) resume(now time.Duration) {
	for i := 0; i < len(q.classes) && q.paused > 0; i++ {
		if k := &q.classes[i]; k.paused && (k.Backlog.Packets == 0 || k.Ready(now) <= now) {
			k.paused = false
			if q.paused--; k != q.strict {
				q.round.Resume(&k.Queue)
			}
		}
	}
}

// firstReady returns when the first of the classes may send.
func (q *WFQ[T]) firstReady(now time.Duration) time.Duration {
	latest, first := max(now, q.now()), queue.Never
	for i := range q.classes {
		k := &q.classes[i]
		if k.Backlog.Packets == 0 {
			continue
		}
		ready := k.Ready(latest)
		if k == q.strict {
			ready = max(ready, q.cap.Next())
		}
		if ready <= latest {
			return now
		}
		first = min(first, ready)
	}
	return first
}
