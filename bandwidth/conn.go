package bandwidth

import (
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/bandwidth/internal/exchange"
)

// A Conn is a connection whose reads and writes wait for their turn in a Limiter.
// In all else it is the connection that it wraps: Write returns once the inner
// connection has taken the bytes that it counts, deadlines cover the wait, and
// Close ends every call. While idle it has no goroutine and no buffer.
//
// It has no SyscallConn or File, through which a library would move bytes past the
// limit unawares. [Conn.NetConn] leads to them.
type Conn struct {
	inner     net.Conn
	socket    socket
	seat      *seat
	in        readHalf
	out       half
	backlog   backlog     // out's lock guards it
	pacer     *pacer      // nil without Config.Auto
	late      *lateName   // nil if it was named at once
	addressed atomic.Bool // inner's addresses are known, and so is the client
}

// Conn wraps one connection, which must not be read or written directly afterwards.
// The datagrams of a connected UDP socket stay whole. Conn names the client at once,
// so if inner's addresses wait for its peer, call it outside the loop that accepts.
// If the client has all the connections that it may, calls fail with [ErrTooManyConns].
func (l *Limiter) Conn(inner net.Conn) *Conn {
	c, _ := l.wrapNamed(inner) // its calls return the error
	return c
}

// ClientConn is Conn for a client whose name is known. The error is [ErrTooManyConns] or a
// [*QuotaError], and inner is then still the caller's.
func (l *Limiter) ClientConn(inner net.Conn, client string) (*Conn, error) {
	c, err := l.wrap(inner, &client)
	if err == nil {
		_, err = c.seat.allows(1)
	}
	if err != nil {
		c.release()
		return nil, err
	}
	return c, nil
}

func (l *Limiter) wrapNamed(inner net.Conn) (*Conn, error) {
	return l.wrap(inner, new(clientOf(inner, l.Config().Client)))
}

// wrap returns a Conn of the named client, or with a nil name of none yet. It does so
// even with ErrTooManyConns.
func (l *Limiter) wrap(inner net.Conn, name *string) (*Conn, error) {
	config := l.Config()
	c := &Conn{inner: inner, seat: &seat{limiter: l}}
	c.in.turns, c.out.turns = l.ways[reading], l.ways[writing]
	c.in.seat, c.out.seat = c.seat, c.seat
	c.addressed.Store(name != nil)
	if request, ok := inner.(exchange.Conn); ok {
		return c, c.serve(request, *name)
	}
	c.socket = socketUnder(inner)
	c.backlog = backlogOf(c.socket)
	c.in.watchSocket(&c.socket, c.seat)
	c.out.watchSocket(&c.socket)
	if carrier := l.carrierUnder(inner); carrier != nil && name != nil { // it goes on steering the socket
		c.seat.attachCarrier(carrier, *name)
		return c, seatFor(c.seat, c, name)
	}
	c.in.intake = newIntake(c.socket, c.seat)
	if config.Auto {
		c.startAuto(&l.paths)
	}
	if config.AutoRead {
		c.startAutoRead(l)
	}
	if name == nil {
		c.seat.carriage = new(carriage)
	} else if ends := endsOf(c.socket.conn); ends.tcp {
		c.seat.carriage = &carriage{ends: ends}
	}
	return c, seatFor(c.seat, c, name)
}

// SetClient moves the connection to another client, such as the user who has just
// logged in on it. Bytes that it has already moved stay on the old one's counters. If
// the new client has all the connections that it may, calls fail with [ErrTooManyConns].
func (c *Conn) SetClient(name string) { c.seat.move(name) }

// NetConn returns the inner connection, for its options and its addresses. Bytes
// that go through it directly are not limited.
func (c *Conn) NetConn() net.Conn { return c.inner }

// Read implements net.Conn.
func (c *Conn) Read(p []byte) (int, error) {
	c.ensureNamed()
	n, err := c.in.read(c.inner, p, c.socket.unsplit(c.inner))
	return n, c.explain(reading, err)
}

// Write implements net.Conn.
func (c *Conn) Write(p []byte) (n int, err error) {
	c.ensureNamed()
	whole := len(p) <= c.socket.unsplit(c.inner)
	if c.pacer != nil && !whole {
		n, err = c.out.write(autoWriter{c}, p, false)
	} else {
		n, err = c.out.write(grantWriter{c}, p, whole)
	}
	return n, c.explain(writing, err)
}

// Close implements net.Conn.
func (c *Conn) Close() error {
	c.release()
	err := c.inner.Close()
	c.in.closed.Store(true)
	c.out.closed.Store(true)
	return err
}

// release ends every wait, and gives up c's place in the Limiter.
func (c *Conn) release() {
	c.in.stop()
	c.out.stop()
	c.paced().stop()
	c.pacer.leave()
	c.in.intake.close()
	c.seat.giveUp()
}

type (
	writeCloser interface{ CloseWrite() error }
	readCloser  interface{ CloseRead() error }
)

// CloseWrite ends the writing half, as on a *net.TCPConn. If the inner connection has
// no such method, the error is errors.ErrUnsupported and nothing has changed: call
// Close to show the peer the end.
func (c *Conn) CloseWrite() error {
	inner, ok := c.inner.(writeCloser)
	if !ok {
		return c.opError("close", errors.ErrUnsupported)
	}
	return closeWrite(inner, &c.out, c.paced())
}

// CloseRead ends the reading half, as on a *net.TCPConn. The error is
// errors.ErrUnsupported if the inner connection has no such method.
func (c *Conn) CloseRead() error {
	inner, ok := c.inner.(readCloser)
	if !ok {
		return c.opError("close", errors.ErrUnsupported)
	}
	return inner.CloseRead()
}

// LocalAddr implements net.Conn.
func (c *Conn) LocalAddr() net.Addr { return c.inner.LocalAddr() }

// RemoteAddr implements net.Conn.
func (c *Conn) RemoteAddr() net.Addr {
	// The caller may go on to look its client up. It may also hold a lock that a
	// Config.Client would take, so that is not run here.
	if c.late != nil && c.late.client == nil {
		c.ensureNamed()
	}
	return c.inner.RemoteAddr()
}

// SetDeadline implements net.Conn.
func (c *Conn) SetDeadline(t time.Time) error {
	return setDeadline(c.inner.SetDeadline, t, &c.in.half, &c.out, c.paced())
}

// SetReadDeadline implements net.Conn.
func (c *Conn) SetReadDeadline(t time.Time) error {
	return setDeadline(c.inner.SetReadDeadline, t, &c.in.half)
}

// SetWriteDeadline implements net.Conn.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	return setDeadline(c.inner.SetWriteDeadline, t, &c.out, c.paced())
}

// paced returns the half that waits for the path, or nil.
func (c *Conn) paced() *half {
	if !c.pacer.paces() {
		return nil
	}
	return &c.pacer.out
}

func (c *Conn) flows() flows { return flows{reading: &c.in.flow, writing: &c.out.flow} }

// explain words the end of a wait as the inner connection would.
func (c *Conn) explain(way int, err error) error {
	switch {
	case err == nil:
		return nil
	case way == reading:
		err = c.in.explain(err, c.inner.Read, func(cause error) error { return c.opError("read", cause) })
	default:
		err = c.out.explain(err, c.inner.Write, func(cause error) error { return c.opError("write", cause) })
	}
	if way == reading || !c.out.halfClosed.Load() { // after CloseWrite, a write fails on a sound socket too
		c.in.noteError(err)
	}
	return err
}

// opError gives an error the socket's addresses, or else inner's if they are known.
func (c *Conn) opError(op string, err error) error {
	err = c.socket.cause(op, err)
	if c.socket.conn == nil && c.addressed.Load() {
		return opError(c.inner, op, err)
	}
	return opError(c.socket.conn, op, err)
}

// opError words an error as package net would, with conn's addresses unless it is nil.
func opError(conn net.Conn, op string, err error) error {
	e := &net.OpError{Op: op, Err: err}
	if conn != nil {
		e.Source, e.Addr = conn.LocalAddr(), conn.RemoteAddr()
	}
	if e.Source != nil {
		e.Net = e.Source.Network()
	}
	return e
}
