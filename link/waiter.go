package link

import (
	"context"
	"sync"

	"github.com/aqm/aqm/queue"
)

// A waiter is a goroutine that is blocked in a Link.
type waiter[T any] struct {
	prev, next *waiter[T]
	listed     bool
	woken      chan struct{}

	// A sender's packet, and what became of it.
	value    T
	meta     queue.Meta
	verdict  queue.Verdict
	admitted bool
}

// waiters is a condition variable that keeps order, heeds a context, and reuses its
// memory. The Link's lock guards it.
type waiters[T any] struct {
	first, last, spare *waiter[T]
	cursor             *waiter[T] // what rotate returns next
	len                int
}

// join adds a waiter at the end. The caller goes on to wait and to recycle.
func (ws *waiters[T]) join() *waiter[T] {
	w := ws.spare
	if w == nil {
		w = &waiter[T]{woken: make(chan struct{}, 1)}
	}
	ws.spare = w.next
	w.prev, w.next, w.listed = ws.last, nil, true
	if ws.last == nil {
		ws.first = w
	} else {
		ws.last.next = w
	}
	ws.last = w
	ws.len++
	return w
}

// rotate returns each waiter but the first in turn. There must be two or more.
func (ws *waiters[T]) rotate() *waiter[T] {
	w := ws.cursor
	if w == nil || w == ws.first {
		w = ws.first.next
	}
	ws.cursor = w.next
	return w
}

// wait releases mu until w is woken or the context ends.
func (ws *waiters[T]) wait(ctx context.Context, w *waiter[T], mu *sync.Mutex) {
	mu.Unlock()
	select {
	case <-w.woken:
		mu.Lock()
	case <-ctx.Done():
		mu.Lock()
		if w.listed {
			ws.remove(w)
		} else {
			<-w.woken // it came just too late, and must not wake w's next user
		}
	}
}

func (ws *waiters[T]) wake(w *waiter[T]) {
	ws.remove(w)
	w.woken <- struct{}{}
}

func (ws *waiters[T]) wakeAll() {
	for ws.first != nil {
		ws.wake(ws.first)
	}
}

func (ws *waiters[T]) remove(w *waiter[T]) {
	if w.prev == nil {
		ws.first = w.next
	} else {
		w.prev.next = w.next
	}
	if w.next == nil {
		ws.last = w.prev
	} else {
		w.next.prev = w.prev
	}
	if ws.cursor == w {
		ws.cursor = w.next
	}
	w.listed = false
	ws.len--
}

func (ws *waiters[T]) recycle(w *waiter[T]) {
	*w = waiter[T]{next: ws.spare, woken: w.woken}
	ws.spare = w
}
