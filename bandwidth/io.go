package bandwidth

import (
	"io"
	"net"
	"time"

	"github.com/aqm/aqm/internal/share"
)

// Reader returns a reader of r that takes from the Read budget as one of the
// client's connections. Close ends a Read that is waiting for its turn, and closes
// r if it is an io.Closer. Leaving it unclosed leaks nothing. It has Seek and
// SetReadDeadline if r has them.
func (l *Limiter) Reader(r io.Reader, client string) io.ReadCloser {
	w := &reader{inner: r, source: r, socket: socketUnder(r)}
	w.seat = seatFor(&seat{limiter: l}, w, &client, [2]*share.Flow{reading: &w.flow})
	w.turns = l.ways[reading]
	switch {
	case packageOf(r) == "net/http":
		b := &body{inner: r, seat: w.seat}
		w.source, w.watch = b, &watch{look: b.look}
	case w.socket.raw != nil:
		w.watch = &watch{look: func(bool) error { return w.socket.readFailure(w.seat) }}
	}

	_, seeks := r.(io.Seeker)
	_, timed := r.(readDeadliner)
	switch {
	case seeks && timed:
		return &struct {
			timedReader
			io.Seeker
		}{timedReader{w}, seekingReader{w}}
	case seeks:
		return seekingReader{w}
	case timed:
		return timedReader{w}
	}
	return w
}

// Writer returns a writer to w that takes from the Write budget as one of the
// client's connections. Close ends a Write that is waiting for its turn, and closes
// w if it is an io.Closer. Leaving it unclosed leaks nothing. It has Flush and
// SetWriteDeadline if w has them. If w is an http.ResponseWriter, a Write that is
// waiting also ends when the client leaves.
func (l *Limiter) Writer(w io.Writer, client string) io.WriteCloser {
	r := &writer{inner: w, sink: w, socket: socketUnder(w)}
	r.seat = seatFor(&seat{limiter: l}, r, &client, [2]*share.Flow{writing: &r.flow})
	r.turns = l.ways[writing]
	response := responseOf(w)
	switch {
	case response != nil:
		r.sink, r.watch = response, &watch{look: response.look}
	case r.socket.raw != nil:
		r.watch = &watch{look: func(bool) error { return r.socket.writeFailure() }}
	}

	_, timed := w.(writeDeadliner)
	switch w := w.(type) {
	case flusher:
		if timed {
			return &struct {
				timedWriter
				flusher
			}{timedWriter{r}, w}
		}
		return &struct {
			*writer
			flusher
		}{r, w}
	case fallibleFlusher:
		if timed {
			return &struct {
				timedWriter
				fallibleFlusher
			}{timedWriter{r}, w}
		}
		return &struct {
			*writer
			fallibleFlusher
		}{r, w}
	}
	if timed {
		return timedWriter{r}
	}
	return r
}

type (
	flusher         interface{ Flush() }
	fallibleFlusher interface{ Flush() error }
	readDeadliner   interface{ SetReadDeadline(time.Time) error }
	writeDeadliner  interface{ SetWriteDeadline(time.Time) error }
)

type reader struct {
	readHalf
	inner  io.Reader
	source io.Reader // inner, or a body over it
	socket socket
	seat   *seat
}

func (r *reader) Read(p []byte) (int, error) {
	n, err := r.read(r.source, p, r.socket.messages)
	return n, r.explain(err, r.inner.Read, func(cause error) error { return r.socket.ioError(r.inner, "read", cause) })
}

func (r *reader) Close() error { return r.close(r.seat, r.inner) }

type timedReader struct{ *reader }

func (r timedReader) SetReadDeadline(t time.Time) error {
	return setDeadline(r.inner.(readDeadliner).SetReadDeadline, t, &r.half)
}

type seekingReader struct{ *reader }

// Seek counts from the last byte delivered, and forgets those that are held.
func (r seekingReader) Seek(offset int64, whence int) (int64, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if whence == io.SeekCurrent && r.held != nil {
		offset -= int64(len(r.held.data))
	}
	at, err := r.inner.(io.Seeker).Seek(offset, whence)
	if err == nil {
		r.held = nil
	}
	return at, err
}

type writer struct {
	half
	inner  io.Writer
	sink   io.Writer // inner, or a response over it
	socket socket
	seat   *seat
}

func (w *writer) Write(p []byte) (int, error) {
	n, err := w.write(w.sink, p, w.socket.messages)
	return n, w.explain(err, w.inner.Write, func(cause error) error { return w.socket.ioError(w.inner, "write", cause) })
}

func (w *writer) Close() error { return w.close(w.seat, w.inner) }

type timedWriter struct{ *writer }

func (w timedWriter) SetWriteDeadline(t time.Time) error {
	return setDeadline(w.inner.(writeDeadliner).SetWriteDeadline, t, &w.half)
}

// close ends a reader or a writer.
func (h *half) close(s *seat, inner any) error {
	h.stop()
	s.giveUp()
	closer, ok := inner.(io.Closer)
	if !ok {
		return nil
	}
	defer h.closed.Store(true)
	return closer.Close()
}

// ioError gives the end of a reader's or a writer's wait the form of package net's
// errors, if inner is a connection.
func (s *socket) ioError(inner any, op string, err error) error {
	err = s.cause(op, err)
	conn, isConn := inner.(net.Conn)
	switch {
	case s.conn != nil:
		return opError(s.conn, op, err)
	case isConn && packageOf(conn) == "net":
		return opError(conn, op, err)
	case isConn: // its addresses may block
		return opError(nil, op, err)
	}
	return err
}
