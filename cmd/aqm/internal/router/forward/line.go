package forward

import (
	"sync"
	"time"
)

const (
	// lineMemory bounds a delay line. It holds 1 Gbit/s of full packets for
	// 1.5 s. A line that is full stops taking packets from its queue.
	lineMemory = 256 << 20

	// longestNap is how long a line may take to notice that it was closed.
	longestNap = 50 * time.Millisecond
)

// A line holds each packet until it is due, in order, as a long wire does. One
// goroutine puts and one takes.
type line[H any] struct {
	now   func() time.Duration
	sleep func(time.Duration)

	mu         sync.Mutex
	changed    sync.Cond
	head, tail *Buffer[H]
	room       int // bytes of memory still free
	closed     bool
}

func newLine[H any](memory int, now func() time.Duration, sleep func(time.Duration)) *line[H] {
	l := &line[H]{now: now, sleep: sleep, room: memory}
	l.changed.L = &l.mu
	return l
}

// put adds buffers whose due times are set, after waiting for room.
func (l *line[H]) put(batch []*Buffer[H]) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.room <= 0 && !l.closed {
		l.changed.Wait()
	}
	for _, b := range batch {
		if l.head == nil {
			l.head = b
		} else {
			l.tail.next = b
		}
		l.tail = b
		l.room -= b.footprint()
	}
	l.changed.Broadcast()
}

// take waits until packets are due and moves them into batch. It returns how
// many, which is zero only once the line is closed.
func (l *line[H]) take(batch []*Buffer[H]) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	for !l.closed {
		if l.head == nil {
			l.changed.Wait()
			continue
		}
		now := l.now()
		if wait := l.head.due - now; wait > 0 {
			l.mu.Unlock()
			l.sleep(min(wait, longestNap))
			l.mu.Lock()
			continue
		}
		n := 0
		for ; n < len(batch) && l.head != nil && l.head.due <= now; n++ {
			batch[n], l.head = l.head, l.head.next
			l.room += batch[n].footprint()
		}
		l.changed.Broadcast()
		return n
	}
	return 0
}

// close loses what is in flight, as cutting a wire does.
func (l *line[H]) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	l.changed.Broadcast()
}
