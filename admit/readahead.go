package admit

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"math"
	"net/http"
	"reflect"
	"sync"
	"time"
)

const (
	// readAheadBytes is the most that one Handler holds of the bodies of requests.
	readAheadBytes = 64 << 20
	readAheadChunk = 16 << 10 // an HTTP/2 frame
	// continueWait is how long clients commonly wait for "100 Continue" before they
	// send the body unasked.
	continueWait = time.Second
)

// uploads are the bodies that one Handler has read ahead.
type uploads struct {
	mu      sync.Mutex // guards each readAhead too
	held    int        // bytes
	waiting map[*readAhead]bool
}

// A readAhead is the body of an HTTP/2 request, which is read while the request
// waits. The streams of a connection share one flow-control window. A body left
// unread would fill it, and stop the uploads of the requests that run.
type readAhead struct {
	io.ReadCloser
	all           *uploads
	priority      Priority
	refuse        func()
	stopped, done chan struct{} // closed when the request waits no more, and when fill has returned
	// The server writes to its map of trailers in the Read that meets the end, which
	// may be fill's. So the handler has another.
	serverTrailer, trailer http.Header
	copyTrailer            sync.Once

	chunks  [][]byte
	charged int   // its part of all.held
	err     error // that ended the body
	freed   bool  // it is charged no more
	closed  bool
}

// start begins to read a body ahead. It changes the request in place, because the
// server and outer handlers look in theirs for what inner handlers have set.
func (u *uploads) start(r *http.Request, p Priority, refuse func()) *readAhead {
	a := &readAhead{
		ReadCloser: r.Body, all: u, priority: p, refuse: refuse, stopped: make(chan struct{}), done: make(chan struct{}),
		serverTrailer: r.Trailer, trailer: maps.Clone(r.Trailer),
	}
	r.Body, r.Trailer = a, a.trailer
	if limited := http.MaxBytesReader(nil, a, math.MaxInt64); reflect.TypeOf(limited) == reflect.TypeOf(a.ReadCloser) {
		r.Body = limited // ParseForm sets a limit of its own on a body of any other type
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.waiting[a] = true
	go a.fill()
	return a
}

// expectsContinue reports whether the first Read would ask the client for the body.
// net/http removes the Expect header, and keeps the fact only in this field.
func expectsContinue(body io.Reader) bool {
	v := reflect.Indirect(reflect.ValueOf(body))
	if v.Kind() != reflect.Struct {
		return false
	}
	field, found := v.Type().FieldByName("needsContinue")
	return found && len(field.Index) == 1 && field.Type.Kind() == reflect.Bool && v.Field(field.Index[0]).Bool()
}

// fill reads the body for as long as the request waits.
func (a *readAhead) fill() {
	defer close(a.done)
	if expectsContinue(a.ReadCloser) {
		select {
		case <-a.stopped:
			return
		case <-time.After(continueWait):
		}
	}
	buffer := make([]byte, readAheadChunk)
	for a.makeRoom() {
		n, err := a.ReadCloser.Read(buffer)
		a.keep(buffer[:n], err)
	}
}

// makeRoom refuses waiting uploads while memory is short, and reports whether to read on.
func (a *readAhead) makeRoom() bool {
	u := a.all
	u.mu.Lock()
	defer u.mu.Unlock()
	for u.waiting[a] && a.err == nil && u.held >= readAheadBytes {
		victim := a
		for b := range u.waiting {
			if b.charged > 0 && b.priority < victim.priority || b.priority == victim.priority && b.charged > victim.charged {
				victim = b
			}
		}
		delete(u.waiting, victim)
		victim.discharge(victim.charged)
		victim.refuse()
	}
	return u.waiting[a] && a.err == nil
}

// keep stores what a Read gave.
func (a *readAhead) keep(data []byte, err error) {
	a.all.mu.Lock()
	defer a.all.mu.Unlock()
	if last := len(a.chunks) - 1; last >= 0 && len(a.chunks[last])+len(data) <= readAheadChunk {
		a.chunks[last] = append(a.chunks[last], data...) // so that tiny frames cost no more than their bytes
	} else if len(data) > 0 {
		a.chunks = append(a.chunks, bytes.Clone(data))
	}
	if !a.freed {
		a.charged += len(data)
		a.all.held += len(data)
	}
	a.err = err
}

func (a *readAhead) discharge(n int) {
	n = min(n, a.charged)
	a.charged -= n
	a.all.held -= n
}

func (a *readAhead) stop() {
	a.all.mu.Lock()
	defer a.all.mu.Unlock()
	delete(a.all.waiting, a)
	close(a.stopped)
}

// free ends the charge. What is left can still be read, by an outer handler.
func (a *readAhead) free() {
	a.all.mu.Lock()
	defer a.all.mu.Unlock()
	a.discharge(a.charged)
	a.freed = true
}

// Read gives what was read ahead, and then the rest of the body.
func (a *readAhead) Read(p []byte) (int, error) {
	n, err := a.take(p)
	if n == 0 && err == nil && len(p) > 0 {
		<-a.done // fill may be inside a Read, whose bytes come first
		n, err = a.take(p)
		if n == 0 && err == nil {
			n, err = a.ReadCloser.Read(p)
		}
	}
	if errors.Is(err, io.EOF) {
		a.copyTrailer.Do(func() { maps.Copy(a.trailer, a.serverTrailer) })
	}
	return n, err
}

func (a *readAhead) take(p []byte) (int, error) {
	a.all.mu.Lock()
	defer a.all.mu.Unlock()
	if a.closed {
		return 0, http.ErrBodyReadAfterClose
	}
	if len(a.chunks) == 0 {
		return 0, a.err
	}
	n := copy(p, a.chunks[0])
	a.chunks[0] = a.chunks[0][n:]
	if len(a.chunks[0]) == 0 {
		a.chunks[0], a.chunks = nil, a.chunks[1:]
	}
	a.discharge(n)
	return n, nil
}

func (a *readAhead) Close() error {
	a.all.mu.Lock()
	a.closed = true
	a.all.mu.Unlock()
	return a.ReadCloser.Close()
}
