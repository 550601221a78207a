package link

import (
	"context"
	"errors"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// errInterrupted tells a call that waits at a gate to look around and wait again.
var errInterrupted = errors.New("link: interrupted")

// A gate is a socket's deadline and its closing, as a context. Unlike a context's
// own deadline, it can be moved while calls wait on it.
type gate struct {
	current atomic.Pointer[opening]

	mu     sync.Mutex
	at     time.Time // zero for no deadline
	timer  *time.Timer
	closed bool
}

type opening struct {
	ctx context.Context
	end context.CancelCauseFunc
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
	if g.context().Err() != nil {
		g.reopen()
	}
	g.stop()
	if t.IsZero() {
		return true
	}
	now := time.Now()
	left := t.Sub(now)
	switch g.at = now.Add(left); { // on the monotonic clock
	case left <= 0:
		g.current.Load().end(os.ErrDeadlineExceeded)
	case g.timer == nil:
		g.timer = time.AfterFunc(left, g.expire)
	default:
		g.timer.Reset(left)
	}
	return true
}

func (g *gate) stop() {
	if g.at = (time.Time{}); g.timer != nil {
		g.timer.Stop()
	}
}

func (g *gate) expire() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.at.IsZero() && !time.Now().Before(g.at) { // it may have been moved meanwhile
		g.current.Load().end(os.ErrDeadlineExceeded)
	}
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
	g.closed = true
	g.stop()
	old := g.reopen() // its cause may be a deadline
	g.current.Load().end(net.ErrClosed)
	old.end(net.ErrClosed)
}
