package share

import (
	"errors"
	"net"
	"time"

	"github.com/aqm/aqm/internal/tree"
)

// This file serves flows of datagrams, which have no goroutine to block.

// ErrSuspended is the error of Ask for a flow that might wait for ever.
var ErrSuspended = errors.New("the client is suspended")

// An Asker hears that it should call Ask again. It is told with the Scheduler locked.
type Asker interface{ Notify() }

// Ask is Acquire for a flow that must not wait. If it returns no bytes and no error, the
// flow is in line, and the Asker will hear. Further calls keep that place, whatever they want.
func (s *Scheduler) Ask(f *Flow, want int, asker Asker) (int, error) {
	now := s.lock()
	defer s.mu.Unlock()
	if f.listed {
		return 0, nil
	}
	switch granted := s.collect(f); {
	case granted > 0:
		return granted, nil
	case f.closed:
		return 0, net.ErrClosed
	case f.client.barred():
		return 0, ErrSuspended
	}
	r := s.request(now, f, want)
	if r.granted > 0 {
		return r.granted, nil
	}
	s.enter(now, f, r)
	if f.listed {
		f.waiter.asker = asker
		return 0, nil
	}
	return s.collect(f), nil
}

// Withdraw takes back a flow's Ask, if it has one, with what that has been granted.
func (s *Scheduler) Withdraw(f *Flow) {
	now := s.lock()
	defer s.mu.Unlock()
	if s.leave(now, f) {
		s.dispatch(now)
	}
	s.refund(f, s.collect(f))
}

// Try grants all the bytes to a flow of Ask's if nobody waits, and otherwise reports false.
// Any goroutine may call it.
func (s *Scheduler) Try(f *Flow, bytes int) bool {
	now := s.lock()
	defer s.mu.Unlock()
	return f.waiter == nil && !f.closed && bytes <= s.resize(f) && s.pass(now, f, bytes)
}

// dismissAskers takes the flows of Ask's out of line, if c is busy and suspended.
func (s *Scheduler) dismissAskers(now time.Duration, c *Client) {
	if !c.node.Busy() || !c.barred() {
		return
	}
	var askers []*Flow
	note := func(leaf *tree.Node) {
		if f := leaf.Value.(*Flow); f.waiter.asker != nil {
			askers = append(askers, f)
		}
	}
	if c.hasMany {
		c.node.Children().Walk(note)
	} else {
		note(&c.node)
	}
	for _, f := range askers {
		s.leave(now, f)
		f.waiter.wake()
	}
}
