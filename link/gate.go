package link

import (
	"context"
	"errors"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/internal/alarm"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// errInterrupted tells a call that waits at a gate to look around and wait again.
var errInterrupted = errors.New("link: interrupted")

// A gate is a socket's deadline and its closing, as a context. Unlike a context's
// own deadline, it can be moved while calls wait on it.
type gate struct {
	current atomic.Pointer[opening]
	origin  time.Time

	mu       sync.Mutex
	given    time.Time     // the deadline as it was set
	deadline time.Duration // since origin
	alarm    alarm.Alarm
	closed   bool
}

type opening struct {
	ctx context.Context
	end context.CancelCauseFunc
}

func (g *gate) open() {
	g.origin, g.alarm.Ring = time.Now(), g.ring
	g.reopen()
}

// reopen gives the gate a new context, and returns the old one.
func (g *gate) reopen() *opening {
	next := new(opening)
	next.ctx, next.end = context.WithCancelCause(context.Background())
	return g.current.Swap(next)
}

// context returns a context whose cause is os.ErrDeadlineExceeded, net.ErrClosed
// or errInterrupted.
func (g *gate) context() context.Context { return g.current.Load().ctx }

// setDeadline reports whether the gate is still open.
func (g *gate) setDeadline(t time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed {
		return false
	}
	g.given = t
	if g.context().Err() != nil {
		g.reopen()
	}
	if t.IsZero() {
		g.deadline = queue.Never
		g.alarm.Clear()
		return true
	}
	now := time.Now()
	g.deadline = tick.Add(now.Sub(g.origin), max(t.Sub(now), 0)) // on the monotonic clock
	g.expireOrSetAlarm(now.Sub(g.origin))
	return true
}

func (g *gate) expireOrSetAlarm(now time.Duration) {
	if g.deadline <= now {
		g.current.Load().end(os.ErrDeadlineExceeded)
	} else {
		g.alarm.SetBy(now, g.deadline)
	}
}

func (g *gate) ring() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.alarm.Clear()
	g.expireOrSetAlarm(time.Since(g.origin))
}

func (g *gate) givenDeadline() time.Time {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.given
}

// interrupt ends the waits that have begun.
func (g *gate) interrupt() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.context().Err() == nil {
		g.reopen().end(errInterrupted)
	}
}

func (g *gate) close() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.closed, g.deadline = true, queue.Never
	g.alarm.Clear()
	old := g.reopen() // its cause may be a deadline
	g.current.Load().end(net.ErrClosed)
	old.end(net.ErrClosed)
}
