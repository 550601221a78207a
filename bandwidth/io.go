package bandwidth

import (
	"errors"
	"io"
	"net"
)

// Reader returns a reader of r that takes from the Read budget as one of the
// client's connections. Close ends a Read that is waiting for its turn, and closes
// r if it is an io.Closer. Left unclosed, it counts until it is collected.
// It has Seek if r does.
func (l *Limiter) Reader(r io.Reader, client string) io.ReadCloser {
	w := &reader{inner: r, socket: socketUnder(r)}
	w.seat = &seat{limiter: l}
	w.turns = l.scheduler(reading)
	w.watchSocket(&w.socket, w.seat)
	_ = seatFor(w.seat, w, &client) // its calls return the error
	_, seeks := r.(io.Seeker)
	if seeks {
		return seekingReader{w}
	}
	return w
}

// Writer returns a writer to w that takes from the Write budget as one of the
// client's connections. Close ends a Write that is waiting for its turn, and closes
// w if it is an io.Closer. Left unclosed, it counts until it is collected.
// It has Flush if w does.
// If w is an http.ResponseWriter whose client has left, a Write that has waited for
// a second fails, and the response is broken off.
func (l *Limiter) Writer(w io.Writer, client string) io.WriteCloser {
	r := &writer{inner: w, socket: socketUnder(w), response: responseOf(w)}
	r.seat = &seat{limiter: l}
	r.turns = l.scheduler(writing)
	r.watchSocket(&r.socket)
	if r.response != nil {
		r.watch.look = lookFunc(r.response.failure)
	}
	_ = seatFor(r.seat, r, &client) // its calls return the error
	switch w := w.(type) {
	case flusher:
		return &struct {
			*writer
			flusher
		}{r, w}
	case fallibleFlusher:
		return &struct {
			*writer
			fallibleFlusher
		}{r, w}
	}
	return r
}

type (
	flusher         interface{ Flush() }
	fallibleFlusher interface{ Flush() error }
)

type reader struct {
	readHalf
	inner  io.Reader
	socket socket
}

func (r *reader) Read(p []byte) (int, error) {
	n, err := r.read(r.inner, p, r.socket.unsplit(r.inner))
	err = r.explain(err, r.inner.Read, func(cause error) error { return r.socket.ioError(r.inner, "read", cause) })
	r.noteError(err)
	return n, err
}

func (r *reader) Close() error { return r.close(r.inner) }

func (r *reader) flows() flows { return flows{reading: &r.flow} }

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
	inner    io.Writer
	response *response // nil unless inner is one
	socket   socket
}

func (w *writer) Write(p []byte) (int, error) {
	n, err := w.write(w.inner, p, len(p) <= w.socket.unsplit(w.inner))
	err = w.explain(err, w.inner.Write, func(cause error) error { return w.socket.ioError(w.inner, "write", cause) })
	if w.response != nil && errors.Is(err, errClientLeft) {
		w.response.abort()
	}
	return n, err
}

func (w *writer) Close() error { return w.close(w.inner) }

func (w *writer) flows() flows { return flows{writing: &w.flow} }

// close ends a reader or a writer.
func (h *half) close(inner any) error {
	h.stop()
	h.seat.giveUp()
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
