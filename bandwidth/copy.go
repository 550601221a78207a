package bandwidth

import (
	"io"
	"io/fs"
	"math"
	"net"
	"syscall"

	"github.com/aqm/aqm/bandwidth/internal/exchange"
)

// ReadFrom implements io.ReaderFrom, so that io.Copy from a file or a TCP connection
// still leaves the copying to the kernel (sendfile, splice).
func (c *Conn) ReadFrom(r io.Reader) (n int64, err error) {
	limited, ok := r.(*io.LimitedReader)
	if !ok {
		limited = &io.LimitedReader{R: r, N: math.MaxInt64}
	}
	if dst := c.kernelCopier(); dst != nil {
		if ready := readiness(limited.R); ready != nil {
			var done bool
			if n, done, err = c.sendFrom(dst, limited, ready); done || err != nil {
				return n, err
			}
		}
	}
	if c.pacer != nil {
		if n, err = copyWhenReady(c, limited, readiness(limited.R)); err != nil {
			return n, err
		}
	}
	more, err := io.Copy(struct{ io.Writer }{c}, r)
	return n + more, err
}

// kernelCopier returns the inner connection, if its ReadFrom is known to be its Write.
func (c *Conn) kernelCopier() io.ReaderFrom {
	switch inner := c.inner.(type) {
	case exchange.Conn:
		return inner
	case *net.TCPConn:
		if c.pacer == nil {
			return inner
		}
	}
	return nil
}

// sendFrom moves bytes that are known to be ready, so no grant waits on the source.
func (c *Conn) sendFrom(dst io.ReaderFrom, src *io.LimitedReader, ready func() (int, error)) (sent int64, done bool, err error) {
	part := &io.LimitedReader{R: src.R}
	move := func(granted int) (int, error) {
		c.boundBacklog()
		part.N = int64(granted)
		n, err := dst.ReadFrom(part)
		return int(n), err
	}
	for src.N > 0 {
		want, err := ready()
		if want == 0 {
			return sent, false, err // a plain Read has the last word
		}
		c.out.mu.Lock()
		n, err := c.out.turn(int(min(int64(want), src.N)), move)
		c.out.mu.Unlock()
		if sent, src.N = sent+int64(n), src.N-int64(n); n == 0 || err != nil {
			return sent, false, c.explain(writing, err)
		}
	}
	return sent, true, nil
}

// WriteTo implements io.WriterTo, so that io.Copy to a TCP connection still leaves
// the copying to the kernel.
func (c *Conn) WriteTo(w io.Writer) (n int64, err error) {
	if src, ok := c.inner.(*net.TCPConn); ok && splices(w) {
		if ready := readiness(src); ready != nil {
			if n, err = c.receiveTo(w.(io.ReaderFrom), src, ready); err != nil {
				return n, err
			}
		}
	}
	if paced, ok := w.(*Conn); ok && paced.pacer != nil && !c.in.holds() {
		src, _ := c.inner.(*net.TCPConn)
		if src != nil {
			n, err = copyWhenReady(paced, &io.LimitedReader{R: c, N: math.MaxInt64}, readiness(src))
		}
		if err != nil {
			return n, err
		}
	}
	more, err := io.Copy(w, struct{ io.Reader }{c})
	return n + more, err
}

func (c *Conn) receiveTo(dst io.ReaderFrom, src *net.TCPConn, ready func() (int, error)) (received int64, err error) {
	c.in.mu.Lock()
	defer c.in.mu.Unlock()
	part := &io.LimitedReader{R: src}
	move := func(granted int) (int, error) {
		part.N = int64(granted)
		n, err := dst.ReadFrom(part)
		return int(n), err
	}
	for c.in.held == nil {
		want, err := ready()
		if want == 0 {
			return received, err
		}
		n, err := c.in.turn(want, move)
		if received += int64(n); n == 0 || err != nil {
			return received, c.explain(reading, err)
		}
	}
	return received, nil
}

// copyWhenReady is for a paced connection, to which the kernel cannot do the copying. It
// has a buffer only while src has bytes, and leaves the end to a plain Read.
func copyWhenReady(dst *Conn, src *io.LimitedReader, ready func() (int, error)) (copied int64, err error) {
	part := &io.LimitedReader{R: src}
	for ready != nil && src.N > 0 {
		want, err := ready()
		if want == 0 {
			return copied, err
		}
		part.N = int64(want)
		n, err := exchange.Copy(struct{ io.Writer }{dst}, part)
		copied += n
		if n == 0 || err != nil {
			return copied, err
		}
	}
	return copied, nil
}

func (h *readHalf) holds() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.held != nil
}

func splices(w io.Writer) bool {
	if c, ok := w.(*Conn); ok && c.pacer == nil {
		w = c.inner
	}
	_, ok := w.(*net.TCPConn)
	return ok
}

// readiness returns a function that waits until r has bytes and says how many, with
// zero at the end or where only a Read can go on. It is nil unless r is a regular file
// or a TCP connection.
func readiness(r io.Reader) func() (int, error) {
	// io.Copy hides both inside unexported types of their own packages. A type from
	// elsewhere that embeds one may have a Read of its own, which must not be skipped.
	from := packageOf(r)
	if from != "net" && from != "os" {
		return nil
	}
	switch r := r.(type) {
	case tcpSocket:
		return socketReadiness(r)
	case seekableFile:
		return fileReadiness(r)
	}
	return nil
}

type tcpSocket interface {
	net.Conn
	syscall.Conn
	SetNoDelay(bool) error
}

type seekableFile interface {
	fs.File
	io.Seeker
}

func fileReadiness(f seekableFile) func() (int, error) {
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	return func() (int, error) {
		at, err := f.Seek(0, io.SeekCurrent)
		if err != nil {
			return 0, err
		}
		return int(min(max(info.Size()-at, 0), math.MaxInt32)), nil
	}
}
