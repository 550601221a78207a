//go:build !linux

package proxy

import (
	"io"
	"net"
	"sync/atomic"
	"time"
)

// An activity tells how long a session has moved no byte, by the end of its last write.
type activity struct{ last atomic.Pointer[time.Time] }

type trackedWriter struct {
	io.Writer
	activity *activity
}

func (a *activity) track(w io.Writer) io.Writer {
	a.last.Store(new(time.Now()))
	return trackedWriter{w, a}
}

func (w trackedWriter) Write(p []byte) (int, error) {
	n, err := w.Writer.Write(p)
	w.activity.last.Store(new(time.Now()))
	return n, err
}

func (a *activity) silence(...*net.TCPConn) time.Duration {
	last := a.last.Load()
	if last == nil {
		return 0
	}
	return time.Since(*last)
}
