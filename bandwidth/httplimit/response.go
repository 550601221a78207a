package httplimit

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/aqm/aqm/bandwidth"
)

// A response is the ResponseWriter that the handler is given.
type response struct {
	http.ResponseWriter
	limiter *bandwidth.Limiter
	bare    bare
	conn    *bandwidth.Conn // around bare
}

// writer returns w, with Hijack if it could work.
func (w *response) writer() http.ResponseWriter {
	if _, ok := under[http.Hijacker](w.ResponseWriter); ok {
		return hijackable{w}
	}
	return w
}

// under finds a T among w and what it wraps, as an http.ResponseController would.
func under[T any](w http.ResponseWriter) (found T, ok bool) {
	for {
		found, ok = w.(T)
		wrapper, wraps := w.(interface{ Unwrap() http.ResponseWriter })
		if ok || !wraps {
			return found, ok
		}
		w = wrapper.Unwrap()
	}
}

// finish gives up the request's place in the Limiter.
func (w *response) finish() {
	w.bare.detach()
	w.conn.Close()
}

func (w *response) Write(p []byte) (int, error) {
	if w.bare.discards() {
		return w.ResponseWriter.Write(p)
	}
	n, err := w.conn.Write(p)
	return n, w.note(err)
}

func (w *response) ReadFrom(r io.Reader) (int64, error) {
	if w.bare.discards() {
		return w.bare.ReadFrom(r)
	}
	n, err := w.conn.ReadFrom(r)
	return n, w.note(err)
}

// note marks the response as cut short if the error is the end of a wait for a turn. Such
// an error alone has no address.
func (w *response) note(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "write" && op.Source == nil && op.Addr == nil {
		w.bare.cut.Store(true)
	}
	return err
}

func (w *response) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *response) Flush()            { _ = w.FlushError() } // Flusher has no errors
func (w *response) FlushError() error { return http.NewResponseController(w.ResponseWriter).Flush() }

func (w *response) SetReadDeadline(t time.Time) error  { return w.conn.SetReadDeadline(t) }
func (w *response) SetWriteDeadline(t time.Time) error { return w.conn.SetWriteDeadline(t) }

func (w *response) Push(target string, options *http.PushOptions) error {
	if pusher, ok := under[http.Pusher](w.ResponseWriter); ok {
		return pusher.Push(target, options)
	}
	return http.ErrNotSupported
}

// CloseNotify is deprecated, but frameworks still take it for granted.
func (w *response) CloseNotify() <-chan bool {
	if notifier, ok := under[interface{ CloseNotify() <-chan bool }](w.ResponseWriter); ok {
		return notifier.CloseNotify()
	}
	closed := make(chan bool, 1)
	context.AfterFunc(w.bare.Context(), func() { closed <- true })
	return closed
}

// A hijackable is a response of HTTP/1.
type hijackable struct{ *response }

// Hijack gives the request's place in the Limiter to its connection.
func (w hijackable) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	raw, buffers, err := http.NewResponseController(w.ResponseWriter).Hijack()
	if err != nil {
		return nil, nil, err
	}
	w.finish()
	conn, err := w.limiter.ClientConn(raw, w.bare.client)
	if err == nil {
		err = buffers.Flush()
	}
	if err != nil {
		raw.Close()
		return nil, nil, err
	}
	early, _ := buffers.Peek(buffers.Reader.Buffered()) // they are there
	reader := bufio.NewReaderSize(io.MultiReader(bytes.NewReader(early), conn), buffers.Reader.Size())
	_, _ = reader.Peek(len(early)) // callers look for them in the buffer
	return conn, bufio.NewReadWriter(reader, bufio.NewWriter(conn)), nil
}
