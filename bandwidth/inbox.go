package bandwidth

import (
	"sync"
	"sync/atomic"
)

// An inbox takes the lanes that have news from those who cannot take the Link's lock:
// the Scheduler, and the Drivers of paths. No other lock is taken under its own.
type inbox struct {
	wake   func() // the Link's, which takes its lock
	filled atomic.Bool

	mu           sync.Mutex
	lanes, spare []*lane
}

func (b *inbox) add(l *lane) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !l.notified {
		l.notified = true
		b.lanes = append(b.lanes, l)
	}
	if !b.filled.Swap(true) {
		go b.wake()
	}
}

// take empties the inbox. The result is good until the next call.
func (b *inbox) take() []*lane {
	b.mu.Lock()
	defer b.mu.Unlock()
	clear(b.spare)
	b.lanes, b.spare = b.spare[:0], b.lanes
	for _, l := range b.spare {
		l.notified = false
	}
	b.filled.Store(false)
	return b.spare
}
