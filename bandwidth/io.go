package bandwidth

import (
	"io"

	"github.com/aqm/aqm/internal/share"
)

// Reader returns a reader of r that takes from the Read budget as one of the
// client's connections. Close ends a Read that is waiting for its turn, and closes
// r if it is an io.Closer. Leaving it unclosed leaks nothing.
func (l *Limiter) Reader(r io.Reader, client string) io.ReadCloser {
	w := &reader{inner: r}
	w.seat = seatFor(l, w, client, [2]*share.Flow{reading: &w.flow})
	return w
}

// Writer returns a writer to w that takes from the Write budget as one of the
// client's connections. Close ends a Write that is waiting for its turn, and closes
// w if it is an io.Closer. Leaving it unclosed leaks nothing.
func (l *Limiter) Writer(w io.Writer, client string) io.WriteCloser {
	r := &writer{inner: w}
	r.seat = seatFor(l, r, client, [2]*share.Flow{writing: &r.flow})
	return r
}

type reader struct {
	readHalf
	inner io.Reader
	seat  *seat
}

func (r *reader) Read(p []byte) (int, error) { return r.read(r.seat.limiter.ways[reading], r.inner, p) }

func (r *reader) Close() error {
	r.seat.limiter.ways[reading].Close(&r.flow)
	r.seat.giveUp()
	return closeIfCloser(r.inner)
}

type writer struct {
	half
	inner io.Writer
	seat  *seat
}

func (w *writer) Write(p []byte) (int, error) {
	return w.write(w.seat.limiter.ways[writing], w.inner, p)
}

func (w *writer) Close() error {
	w.seat.limiter.ways[writing].Close(&w.flow)
	w.seat.giveUp()
	return closeIfCloser(w.inner)
}

func closeIfCloser(v any) error {
	if c, ok := v.(io.Closer); ok {
		return c.Close()
	}
	return nil
}
