package udp

import (
	"errors"
	"net"
	"time"
)

// ErrFull is the error for a write that would have had to wait for room in the
// socket's buffer.
var ErrFull = errors.New("the socket's send buffer is full")

// A system that answers a full socket with ENOBUFS does not say when there is room
// again, so a write asks at intervals. The same error can be for good, so it gives up.
const (
	askEvery = time.Millisecond
	mostAsks = 250
)

// WhenRoom calls write, and calls it again while it fails for want of buffers. That is
// how macOS and the BSDs answer a full socket, where Linux would make the write wait.
// Unless wait is set, it returns ErrFull instead of waiting.
func WhenRoom(wait bool, write func() error) error {
	for asks := 1; ; asks++ {
		err := write()
		switch {
		case err == nil || !LacksBuffers(err) || asks == mostAsks:
			return err
		case !wait:
			return ErrFull
		}
		time.Sleep(askEvery)
	}
}

// Failures counts the reads in a row that have failed, so that an error which does not
// pass does not take a whole core.
type Failures int

// Add counts one more, and now and then sleeps.
func (f *Failures) Add() {
	const betweenSleeps = 32
	*f++
	if *f%betweenSleeps == 0 {
		time.Sleep(time.Millisecond)
	}
}

// Cause returns what a *net.OpError wraps, or else err.
func Cause(err error) error {
	for {
		op, ok := errors.AsType[*net.OpError](err)
		if !ok {
			return err
		}
		err = op.Err
	}
}
