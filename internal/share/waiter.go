package share

import (
	"sync"
	"time"

	"github.com/aqm/aqm/queue"
)

// A waiter is a goroutine that is blocked in Acquire, or an Asker. The Scheduler's lock guards it.
type waiter struct {
	request
	asker  Asker
	asleep bool
	woken  chan struct{}
	timer  *time.Timer
}

// A request is what a waiter asks for, and gets.
type request struct {
	size    int
	short   bool // it is all that is left of a short transfer
	since   time.Duration
	granted int
}

func (w *waiter) wake() {
	if w.asker != nil {
		w.asker.Notify()
	}
	if w.asleep {
		w.asleep = false
		w.woken <- struct{}{}
	}
}

// sleep lets go of the lock until wake is called, or the time is out.
func (w *waiter) sleep(lock *sync.Mutex, timeout time.Duration) {
	w.asleep = true
	lock.Unlock()
	woken := w.wait(timeout)
	lock.Lock()
	if !woken && !w.asleep {
		<-w.woken // wake came just after the timeout
	}
	w.asleep = false
}

func (w *waiter) wait(timeout time.Duration) (woken bool) {
	if timeout == queue.Never {
		<-w.woken
		return true
	}
	if w.timer == nil {
		w.timer = time.NewTimer(timeout)
	} else {
		w.timer.Reset(timeout)
	}
	defer w.timer.Stop()
	select {
	case <-w.woken:
		return true
	case <-w.timer.C:
		return false
	}
}
