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
	// look returns the error that ends the wait, or nil. It runs beside the waiting
	// call. It is nil if nothing could tell that a wait is in vain.
	look looker

	mu       sync.Mutex // taken before the Scheduler's lock
	armed    bool
	waiting  bool
	refused  bool   // what is wrapped would not take the deadline
	looks    uint8  // in this wait, until it has stalled
	waits    uint32 // counts them, to tell one from the next
	failure  *error
	deadline time.Duration // the caller's own, since the Scheduler's origin; zero for none
}

func (h *half) beginWait() {
	w := &h.watch
	w.mu.Lock()
	defer w.mu.Unlock()
	w.waiting = true
	w.waits++
	w.looks = 0
	if w.refused {
		h.applyDeadline()
	}
	if w.look != nil && !w.armed {
		w.armed = true
		time.AfterFunc(watchInterval, h.inspect)
	}
}

// endWait returns the error with which the watch ended the wait, if it did.
func (h *half) endWait() error {
	w := &h.watch
	w.mu.Lock()
	defer w.mu.Unlock()
	failure := w.failure
	w.waiting, w.failure = false, nil
	if failure == nil {
		return nil
	}
	h.applyDeadline()
	return *failure
}

func (h *half) setDeadline(t time.Time, refused bool) {
	w := &h.watch
	w.mu.Lock()
	defer w.mu.Unlock()
	w.deadline, w.refused = h.turns.Deadline(t), refused
	if w.failure == nil { // or else endWait will apply it
		h.applyDeadline()
	}
}

// applyDeadline gives the caller's deadline to the Scheduler. The bare call ignores one
// that was refused, so that spares each wait for watchInterval.
func (h *half) applyDeadline() {
	t := h.watch.deadline
	if h.watch.refused && t != 0 {
		t = max(t, h.turns.Deadline(time.Now().Add(watchInterval)))
	}
	h.turns.SetDeadline(&h.flow, t)
}

// inspect looks once, and ends the wait by way of a deadline that has passed.
func (h *half) inspect() {
	w := &h.watch
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.waiting {
		w.armed = false
		return
	}
	w.looks = min(w.looks, stallLooks) + 1
	wait, stalled := w.waits, w.looks > stallLooks
	w.mu.Unlock()
	failure := w.look.look(stalled)
	w.mu.Lock()
	if failure != nil && w.waiting && w.waits == wait {
		w.failure = new(failure)
		h.turns.SetDeadline(&h.flow, -time.Second)
	}
	next := watchInterval
	if stalled {
		next *= stallLooks
	}
	time.AfterFunc(next, h.inspect)
}

// A looker is an interface and not a func, so that Conn stays a comparable type.
type looker interface{ look(stalled bool) error }

type lookFunc func(stalled bool) error

func (f lookFunc) look(stalled bool) error { return f(stalled) }

// errBroken stands for a socket's pending error. Only the call that reports that may
// take it from the socket, or a reset could pass for the end of the stream.
var errBroken = errors.New("the connection is broken")

// watchSocket makes a write's wait end when s fails, if a socket was found.
func (h *half) watchSocket(s *socket) {
	if s.raw != nil {
		h.watch.look = lookFunc(func(bool) error { return s.writeFailure() })
	}
}

// watchSocket does the same for a read's wait.
func (h *readHalf) watchSocket(s *socket, of *seat) {
	if s.raw != nil {
		h.watch.look = lookFunc(func(bool) error { return h.failure(s, of) })
	}
}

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

// failure returns an error if a read of s should not go on waiting. It waits for bytes
// that have come already, so it gives them up only while its client is suspended.
func (h *readHalf) failure(s *socket, of *seat) error {
	if !of.suspended(reading) {
		return nil
	}
	if s.plain {
		err := s.raw.Read(func(uintptr) bool { return true })
		if err != nil {
			return causeOf(err)
		}
	}
	hungUp, failed := tcpinfo.State(s.raw)
	if hungUp && (failed || h.reported.Load()) {
		return errBroken
	}
	return nil
}

// noteError remembers that a call has reported the socket's error. The kernel then
// forgets it, and the socket looks like one that was closed in good order.
func (h *readHalf) noteError(err error) {
	if err == nil {
		return
	}
	_, fromKernel := errors.AsType[*os.SyscallError](err)
	if fromKernel {
		h.reported.Store(true)
	}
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
		return os.NewSyscallError(op, tcpinfo.WriteError(s.raw))
	}
	return err
}
