package admit

import (
	"io"
	"net/http"
	"sync/atomic"
	"time"
)

// A statusWriter notes a status of 500 or more. It always has the optional methods
// that can fall back on Write or say that they are not supported.
type statusWriter struct {
	http.ResponseWriter
	failed atomic.Bool
}

func (w *statusWriter) WriteHeader(status int) {
	if status >= http.StatusInternalServerError {
		w.failed.Store(true)
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *statusWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *statusWriter) FlushError() error {
	return http.NewResponseController(w.ResponseWriter).Flush()
}

func (w *statusWriter) SetReadDeadline(t time.Time) error {
	return http.NewResponseController(w.ResponseWriter).SetReadDeadline(t)
}

func (w *statusWriter) SetWriteDeadline(t time.Time) error {
	return http.NewResponseController(w.ResponseWriter).SetWriteDeadline(t)
}

func (w *statusWriter) EnableFullDuplex() error {
	return http.NewResponseController(w.ResponseWriter).EnableFullDuplex()
}

func (w *statusWriter) ReadFrom(r io.Reader) (int64, error) { return io.Copy(w.ResponseWriter, r) }

func (w *statusWriter) WriteString(s string) (int, error) { return io.WriteString(w.ResponseWriter, s) }

// withInterfaces adds the methods that handlers test for. It knows the sets that
// net/http's writers and the usual wrappers have. A writer with another set is
// returned as it is, and its status goes unseen.
func (w *statusWriter) withInterfaces() http.ResponseWriter {
	type closeNotifier interface{ CloseNotify() <-chan bool }
	type http1 interface {
		http.Flusher
		http.Hijacker
		closeNotifier
	}
	type http2 interface {
		http.Flusher
		http.Pusher
		closeNotifier
	}
	type streamer interface {
		http.Flusher
		http.Hijacker
	}
	inner := w.ResponseWriter
	f, flushes := inner.(http.Flusher)
	_, hijacks := inner.(http.Hijacker)
	_, pushes := inner.(http.Pusher)
	_, notifies := inner.(closeNotifier)
	switch [...]bool{flushes, hijacks, pushes, notifies} {
	case [...]bool{true, true, false, true}:
		return struct {
			*statusWriter
			http1
		}{w, inner.(http1)}
	case [...]bool{true, false, true, true}:
		return struct {
			*statusWriter
			http2
		}{w, inner.(http2)}
	case [...]bool{true, true, false, false}:
		return struct {
			*statusWriter
			streamer
		}{w, inner.(streamer)}
	case [...]bool{true, false, false, false}:
		return struct {
			*statusWriter
			http.Flusher
		}{w, f}
	case [4]bool{}:
		return w
	}
	return inner
}
