package bandwidth

import (
	"errors"
	"os"
	"sync"
	"time"

	"github.com/aqm/aqm/internal/tcpinfo"
)

// A waiting call is looked at every watchInterval. After stallLooks in one wait it
// has stalled, and is looked at only once in that time.
const watchInterval, stallLooks = 250 * time.Millisecond, 4

// A watch ends a wait for a turn when the call that would follow is bound to fail. A
// bare call learns that from the kernel, but one that waits is in no system call. Its
// timer runs only while its half is in use, and is not touched for each turn.
type watch struct {
	// look returns the error that ends the wait, or nil. It runs beside the waiting call.
	look func(stalled bool) error

	mu       sync.Mutex // taken before the Scheduler's lock
	armed    bool
	waiting  bool
	waits    uint32 // counts them, to tell one from the next
	looks    int    // in this wait
	failure  error
	deadline time.Time // the caller's own
}

func (h *half) beginWait() {
	w := h.watch
	if w == nil {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.waiting = true
	w.waits++
	w.looks = 0
	if !w.armed {
		w.armed = true
		time.AfterFunc(watchInterval, h.inspect)
	}
}

// endWait returns the error with which the watch ended the wait, if it did.
func (h *half) endWait() error {
	w := h.watch
	if w == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	failure := w.failure
	w.waiting, w.failure = false, nil
	if failure != nil {
		h.turns.SetDeadline(&h.flow, w.deadline)
	}
	return failure
}

func (h *half) setDeadline(t time.Time) {
	w := h.watch
	if w != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.deadline = t
		if w.failure != nil { // endWait will set it
			return
		}
	}
	h.turns.SetDeadline(&h.flow, t)
}

// inspect looks once, and ends the wait by way of a deadline that has passed.
func (h *half) inspect() {
	w := h.watch
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.waiting {
		w.armed = false
		return
	}
	w.looks++
	wait, stalled := w.waits, w.looks > stallLooks
	w.mu.Unlock()
	failure := w.look(stalled)
	w.mu.Lock()
	if failure != nil && w.waiting && w.waits == wait {
		w.failure = failure
		h.turns.SetDeadline(&h.flow, time.Now().Add(-time.Second))
	}
	next := watchInterval
	if stalled {
		next *= stallLooks
	}
	time.AfterFunc(next, h.inspect)
}

// errBroken stands for a socket's pending error. Only the call that reports that may
// take it from the socket, or a reset could pass for the end of the stream.
var errBroken = errors.New("the connection is broken")

// writeFailure returns an error if a write would fail.
func (s *socket) writeFailure() error {
	if s.plain {
		err := s.raw.Write(func(uintptr) bool { return true })
		if err != nil {
			return causeOf(err)
		}
	}
	hungUp, _ := tcpinfo.State(s.raw)
	if hungUp {
		return errBroken
	}
	return nil
}

// readFailure returns an error if a read should not go on waiting. What came before a
// reset can still be read, so a reset ends only the wait of a suspended client.
func (s *socket) readFailure(of *seat) error {
	if s.plain {
		err := s.raw.Read(func(uintptr) bool { return true })
		if err != nil {
			return causeOf(err)
		}
	}
	hungUp, failed := tcpinfo.State(s.raw)
	if hungUp && failed && of.suspended(reading) {
		return errBroken
	}
	return nil
}

// causeOf tells apart the two ways in which a raw call that does nothing can fail.
func causeOf(err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return os.ErrDeadlineExceeded
	}
	return errInnerClosed
}

// cause returns err, or the socket's own error if err stands for that.
func (s *socket) cause(op string, err error) error {
	if errors.Is(err, errBroken) {
		return os.NewSyscallError(op, tcpinfo.TakeError(s.raw))
	}
	return err
}
