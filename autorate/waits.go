package autorate

import (
	"cmp"
	"sync"
	"time"
)

const (
	waitSlot = 4 * time.Millisecond
	// A figure may be this old when it is polled, or shortened by the time that the
	// far end held its acknowledgement.
	waitSlack = 32 * time.Millisecond
	// heavy is the least size of a bulk flow's packets.
	heavy = 500
)

// waits remembers how long bulk packets were queued in the Link, by when they
// came to it, so that the time can be taken off a transport's round trips.
type waits struct {
	mu    sync.Mutex
	slots [512]span
	noted time.Duration // when a packet last left
	path  time.Duration // the latest round trip of the path alone
}

// A span is the waits of the packets that came in one slot of time.
type span struct {
	number      int64 // of the slot, from 1
	least, most time.Duration
}

func (w *waits) slot(arrived time.Duration) (*span, int64) {
	number := int64(max(arrived, 0)/waitSlot) + 1
	return &w.slots[number%int64(len(w.slots))], number
}

func (w *waits) note(now, waited time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.noted = now
	if s, number := w.slot(now - waited); s.number == number {
		s.least, s.most = min(s.least, waited), max(s.most, waited)
	} else {
		*s = span{number, waited, waited}
	}
}

func (w *waits) latest() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.noted
}

// beyond returns the part of a round trip that was spent beyond the Link, or zero
// while that is unknown. Any packet of a burst, or of the time since the previous
// poll, may have been timed. It takes the one that changes the path least, and
// returns how wrong that may be.
func (w *waits) beyond(now, rtt time.Duration) (path, hidden time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	least, most := rtt, time.Duration(0)
	for back := time.Duration(0); back <= pollEvery || least == rtt && back <= waitSlack; back += waitSlot {
		if s, number := w.slot(now - rtt - back); s.number == number {
			least, most = min(least, s.least), max(most, s.most)
		}
	}
	switch {
	case least < rtt:
	case rtt < pollFor: // it was polled late, and shows only that the path delivers
		return w.path, rtt
	default: // it is from before an outage
		return 0, 0
	}
	w.path = min(max(cmp.Or(w.path, rtt), rtt-most), rtt-least)
	return w.path, most - least
}
