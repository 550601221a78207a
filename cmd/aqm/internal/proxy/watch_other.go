//go:build !linux

package proxy

import (
	"net"
	"sync"
	"time"
)

// sweepSize is how many sockets are checked in each checkEvery. It bounds the cost
// of idle sessions, and with more of them a failure takes longer to notice.
const sweepSize = 500

// A watcher notices the failure of sockets that nobody is reading or writing, by
// checking each in turn.
type watcher struct {
	checks sync.Map // a func() for each socket
	closed chan struct{}
}

func newWatcher() (*watcher, error) { return &watcher{closed: make(chan struct{})}, nil }

// watch has check called whenever the socket may have failed, until stop.
func (w *watcher) watch(socket *net.TCPConn, check func()) (stop func()) {
	w.checks.Store(socket, check)
	return func() { w.checks.Delete(socket) }
}

// run returns after close.
func (w *watcher) run() {
	for w.pause() {
		checked := 0
		w.checks.Range(func(_, check any) bool {
			check.(func())()
			checked++
			return checked%sweepSize != 0 || w.pause()
		})
	}
}

func (w *watcher) pause() (open bool) {
	select {
	case <-time.After(checkEvery):
		return true
	case <-w.closed:
		return false
	}
}

func (w *watcher) close() { close(w.closed) }
