package autorate

import (
	"cmp"
	"sync"
	"time"

	"github.com/aqm/aqm/internal/steering"
)

const (
	// A transport is asked for its round trip every pollEvery, a little more often than
	// the controller can use one, until pollFor after the last packet left. That is
	// TCP's first timeout (RFC 6298), which nearly all round trips are below.
	pollEvery, pollFor = 4 * time.Millisecond, time.Second
	// A figure may be a poll or two old, and shortened by the 25 ms for which the far end
	// may hold an acknowledgement (RFC 9000, max_ack_delay).
	waitSlack = 32 * time.Millisecond
	// heavy is the least size of a bulk flow's packets: just under TCP's default segment
	// of 536 bytes, and well over any acknowledgement.
	heavy = 500
	// waitSlots, of pollEvery each, cover twice pollFor.
	waitSlots = 512
)

// waits turns a transport's round trips into the path's. It remembers how long bulk
// packets were queued in the Link, by when they came to it, and takes that time off.
type waits struct {
	mu    sync.Mutex
	slots [waitSlots]span
	until time.Duration // when the last packet's round trip is no longer awaited
	began time.Duration // when packets began to take this path

	polled   time.Duration // the transport's latest figure
	changed  time.Duration // when that last differed from the one before
	counted  time.Duration // when it last made a sample
	path     time.Duration // the sample, or zero if it made none
	shortest time.Duration // of them
	floor    time.Duration // the least figure, waits and all
}

// A span is the waits of the packets that came in one slot of time.
type span struct {
	number      int64 // of the slot, from 1
	least, most time.Duration
}

func (w *waits) slot(arrived time.Duration) (*span, int64) {
	number := int64(max(arrived, 0)/pollEvery) + 1
	return &w.slots[number%int64(len(w.slots))], number
}

func (w *waits) note(now, waited time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.until = now + pollFor
	if s, number := w.slot(now - waited); s.number == number {
		s.least, s.most = min(s.least, waited), max(s.most, waited)
	} else {
		*s = span{number, waited, waited}
	}
}

// expects reports whether a round trip may still come.
func (w *waits) expects(now time.Duration) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return now < w.until
}

func (w *waits) restart(now time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.began, w.path, w.shortest, w.floor = now, 0, 0, 0
}

// sample takes the figure that a poll gave. It returns the part of it that was spent
// beyond the Link, or zero if it says nothing new.
func (w *waits) sample(now, rtt time.Duration) time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	repeated := rtt == w.polled
	if !repeated {
		w.polled, w.changed = rtt, now
	}
	if rtt <= 0 || now-rtt < w.began {
		return 0
	}
	w.floor = min(cmp.Or(w.floor, rtt), rtt)
	least, most := w.around(now-rtt, rtt)
	timed := least < rtt // some packet can have had this round trip
	switch {
	case repeated:
		// A coarse clock or a steady path gives the same figure again, but so does an
		// outage. So it counts only for a while, and only if the transport goes on writing.
		if !timed || now-w.counted < steering.Interval || now-w.changed > pollFor {
			return 0
		}
	case timed:
		// Any packet of a burst, or of the time since the previous poll, may have been
		// timed. This takes the one that changes the path least, or if they differ widely
		// leans to the shortest.
		path := cmp.Or(w.path, rtt)
		if most-least > waitSlack && w.shortest > 0 { // or a long path would be believed for ever
			path = max(path/2, w.shortest)
		}
		w.path = min(max(path, rtt-most), rtt-least)
		// The wait may be the wrong packet's, and one sample too short would spoil the baseline.
		w.path = max(w.path, w.floor)
		w.shortest = min(cmp.Or(w.shortest, w.path), w.path)
	case rtt >= pollFor: // it is from before an outage
		return 0
	default: // it was polled late, and shows only that the path delivers
	}
	w.counted = now
	return w.path
}

// around returns the least and the most wait of the packets that came at about the
// given time. The least is no more than limit, and is that if none came.
func (w *waits) around(arrived, limit time.Duration) (least, most time.Duration) {
	least = limit
	for back := time.Duration(0); back <= pollEvery || least == limit && back <= waitSlack; back += pollEvery {
		if s, number := w.slot(arrived - back); s.number == number {
			least, most = min(least, s.least), max(most, s.most)
		}
	}
	return least, most
}
