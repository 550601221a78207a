package bandwidth

import (
	"errors"
	"net"
	"strings"
	"time"

	"github.com/aqm/aqm/internal/share"
)

// A Conn is a connection whose reads and writes wait for their turn in a Limiter.
// In all else it is the connection that it wraps: Write returns once the inner
// connection has taken the bytes that it counts, deadlines cover the wait, and
// Close ends every call. While idle it has no goroutine and no buffer.
type Conn struct {
	inner    net.Conn
	seat     *seat
	in       readHalf
	out      half
	backlog  backlog // out's lock guards it
	pacer    *pacer  // nil without Config.Auto
	messages bool    // a Write or Read must not be split
}

// Conn wraps one connection, which must not be read or written directly afterwards.
// The datagrams of a connected UDP socket stay whole.
func (l *Limiter) Conn(inner net.Conn) *Conn {
	config := l.Config()
	name := config.Client
	if name == nil {
		name = remoteHost
	}
	c := &Conn{inner: inner, backlog: backlogOf(inner), messages: keepsMessages(inner)}
	c.seat = seatFor(l, c, name(inner), c.flows())
	if config.Auto {
		c.pacer = newPacer(&l.paths, inner, c.backlog.socket)
	}
	return c
}

func keepsMessages(conn net.Conn) bool {
	if _, ok := conn.(net.PacketConn); !ok {
		return false
	}
	addr := conn.LocalAddr()
	return addr != nil && addr.Network() != "unix" && !strings.HasPrefix(addr.Network(), "tcp")
}

// Find returns the Conn that conn is, or that lies under it. It looks through
// every wrapper that has a NetConn method, as *tls.Conn does.
func Find(conn net.Conn) (*Conn, bool) { return under[*Conn](conn) }

func under[C net.Conn](conn net.Conn) (C, bool) {
	for {
		found, ok := conn.(C)
		wrapper, wraps := conn.(interface{ NetConn() net.Conn })
		if ok || !wraps {
			return found, ok
		}
		conn = wrapper.NetConn()
	}
}

// SetClient moves the connection to another client, such as the user who has just
// logged in on it. Bytes that it has already moved stay on the old one's counters.
func (c *Conn) SetClient(name string) { c.seat.move(name, c.flows()) }

// NetConn returns the inner connection, for its options and its addresses. Bytes
// that go through it directly are not limited.
func (c *Conn) NetConn() net.Conn { return c.inner }

// Read implements net.Conn.
func (c *Conn) Read(p []byte) (n int, err error) {
	if c.messages {
		n, err = c.in.readMessage(c.way(reading), c.inner, p)
	} else {
		n, err = c.in.read(c.way(reading), c.inner, p)
	}
	return n, explain(c, "read", err)
}

// Write implements net.Conn.
func (c *Conn) Write(p []byte) (n int, err error) {
	switch {
	case c.messages:
		n, err = c.out.writeMessage(c.way(writing), c.inner, p)
	case c.pacer != nil:
		n, err = c.out.write(c.way(writing), c.pacer, p)
	default:
		n, err = c.out.write(c.way(writing), grantWriter{c}, p)
	}
	return n, explain(c, "write", err)
}

// Close implements net.Conn.
func (c *Conn) Close() error {
	c.way(reading).Close(&c.in.flow)
	c.endWrites()
	c.pacer.leave()
	c.seat.giveUp()
	return c.inner.Close()
}

// CloseWrite ends the writing half, as on a *net.TCPConn. The error is
// errors.ErrUnsupported if the inner connection has no such method.
func (c *Conn) CloseWrite() error { return closeWrite(c.inner, c.endWrites) }

func closeWrite(c net.Conn, endWrites func()) error {
	inner, ok := c.(interface{ CloseWrite() error })
	if !ok {
		return opError(c, "close", errors.ErrUnsupported)
	}
	endWrites()
	return inner.CloseWrite()
}

func (c *Conn) endWrites() {
	c.way(writing).Close(&c.out.flow)
	if c.pacer.paces() {
		c.pacer.path.turns.Close(&c.pacer.flow)
	}
}

// CloseRead ends the reading half, as on a *net.TCPConn. The error is
// errors.ErrUnsupported if the inner connection has no such method.
func (c *Conn) CloseRead() error {
	inner, ok := c.inner.(interface{ CloseRead() error })
	if !ok {
		return opError(c, "close", errors.ErrUnsupported)
	}
	return inner.CloseRead()
}

// LocalAddr implements net.Conn.
func (c *Conn) LocalAddr() net.Addr { return c.inner.LocalAddr() }

// RemoteAddr implements net.Conn.
func (c *Conn) RemoteAddr() net.Addr { return c.inner.RemoteAddr() }

// SetDeadline implements net.Conn.
func (c *Conn) SetDeadline(t time.Time) error {
	c.way(reading).SetDeadline(&c.in.flow, t)
	c.limitWrites(t)
	return c.inner.SetDeadline(t)
}

// SetReadDeadline implements net.Conn.
func (c *Conn) SetReadDeadline(t time.Time) error {
	c.way(reading).SetDeadline(&c.in.flow, t)
	return c.inner.SetReadDeadline(t)
}

// SetWriteDeadline implements net.Conn.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	c.limitWrites(t)
	return c.inner.SetWriteDeadline(t)
}

func (c *Conn) limitWrites(t time.Time) {
	c.way(writing).SetDeadline(&c.out.flow, t)
	if c.pacer.paces() {
		c.pacer.path.turns.SetDeadline(&c.pacer.flow, t)
	}
}

func (c *Conn) way(way int) *share.Scheduler { return c.seat.limiter.ways[way] }

func (c *Conn) flows() [2]*share.Flow {
	return [2]*share.Flow{reading: &c.in.flow, writing: &c.out.flow}
}

// explain words the Scheduler's errors as package net would.
func explain(c net.Conn, op string, err error) error {
	if r, ok := err.(refusal); ok { //nolint:errorlint // one that an inner Conn has wrapped is explained already
		return opError(c, op, r.error)
	}
	return err
}

func opError(c net.Conn, op string, err error) error {
	e := &net.OpError{Op: op, Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: err}
	if e.Source != nil {
		e.Net = e.Source.Network()
	}
	return e
}
