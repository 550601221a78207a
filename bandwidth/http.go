package bandwidth

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
)

// This file sees an HTTP client leave, without linking net/http.

var errClientLeft = fmt.Errorf("bandwidth: the HTTP client has left: %w", net.ErrClosed)

// A response is an http.ResponseWriter whose server tells when its client leaves. HTTP/1
// says the same of a client that has only half-closed, and still reads. So the notice
// ends only a wait that has stalled. Other writes go on but are flushed, which soon
// fails if the client has really gone.
type response struct {
	io.Writer
	notice  <-chan bool
	noticed atomic.Bool
}

// responseOf returns nil unless w is such a writer, or wraps one.
func responseOf(w io.Writer) *response {
	defer ignorePanic()
	// The innermost is the server's own, whereas middleware may only pretend.
	for _, layer := range slices.Backward(layers(w)) {
		notifier, ok := layer.(interface{ CloseNotify() <-chan bool })
		if ok {
			return &response{Writer: w, notice: notifier.CloseNotify()}
		}
	}
	return nil
}

func (r *response) look(stalled bool) error {
	if len(r.notice) > 0 { // the one value stays there for the handler
		r.noticed.Store(true)
	} else {
		select {
		case <-r.notice:
			r.noticed.Store(true)
		default:
		}
	}
	if stalled && r.noticed.Load() {
		return errClientLeft
	}
	return nil
}

func (r *response) Write(p []byte) (int, error) {
	n, err := r.Writer.Write(p)
	if err == nil && r.noticed.Load() {
		err = flushResponse(r.Writer)
	}
	return n, err
}

// flushResponse does as http.ResponseController, which stops at middleware that hides Flush.
func flushResponse(w any) error {
	for range maxLayers {
		switch w := w.(type) {
		case nil:
			return nil
		case interface{ FlushError() error }:
			return w.FlushError()
		case flusher:
			w.Flush()
			return nil
		}
		w = unwrap(w)
	}
	return nil
}

// maxReadAhead bounds what is read of a suspended client's body to see if it has failed.
const maxReadAhead = 64 << 10

// A body is one of net/http's. Only reading tells that its sender has left or that
// its time is up, so while its client is suspended it is read ahead.
type body struct {
	inner io.Reader
	seat  *seat

	reading sync.Mutex // held for each Read of inner

	mu    sync.Mutex // guards the rest
	ahead bytes.Buffer
	err   error // follows ahead
}

func (b *body) Read(p []byte) (int, error) {
	n, err := b.take(p)
	if n > 0 || err != nil || len(p) == 0 {
		return n, err
	}
	b.reading.Lock()
	defer b.reading.Unlock()
	n, err = b.take(p)
	if n > 0 || err != nil {
		return n, err
	}
	return b.inner.Read(p)
}

// take returns what has been read ahead.
func (b *body) take(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.ahead.Len() > 0 {
		return b.ahead.Read(p)
	}
	err := b.err
	b.err = nil
	return 0, err
}

func (b *body) look(bool) error {
	if !b.seat.suspended(reading) || !b.reading.TryLock() {
		return nil
	}
	defer b.reading.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.err == nil && b.ahead.Len() < maxReadAhead {
		p := make([]byte, maxReadAhead/4)
		b.mu.Unlock()
		n, err := b.inner.Read(p)
		suspended := b.seat.suspended(reading)
		b.mu.Lock()
		b.ahead.Write(p[:n])
		b.err = err
		if !suspended {
			return nil
		}
	}
	if errors.Is(b.err, io.EOF) {
		return nil
	}
	return b.err
}
