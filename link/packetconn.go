package link

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/internal/udp"
)

// NewPacketConn is [NewConn] for any net.PacketConn. If conn is a *net.UDPConn the
// result is a *Conn. Otherwise Classify is given a peer only if its address is a
// *net.UDPAddr. The result has Shutdown, and those of these that conn has: the methods
// of a net.Conn, SyscallConn, and SetReadBuffer with SetWriteBuffer.
//
// If conn has them all and also ReadMsgUDP and WriteMsgUDP, as a wrapper does that
// embeds a *net.UDPConn, the result has those two and ReadBatch. They carry ECN and other
// control messages. Any other call has no ECN, so the queues drop instead of marking.
// The three are left out if they would go past a ReadFrom or WriteTo of the wrapper's own.
// Each call reaches the wrapper through its method of the same name, and an In queue reads
// ahead with the method that was read with last, so not before the first read.
//
// On any but a *net.UDPConn, these things differ from a Conn. Reads and writes through
// SyscallConn go past the queues unremarked. The error of a write that had to queue goes only
// to OnError. With an In queue, a read's error goes ahead of queued datagrams, and only the last
// is kept; a lasting io.EOF comes after them, and is also net.ErrClosed. A datagram is cut
// to 64 KB, or 256 KB on a Unix socket.
func NewPacketConn(conn net.PacketConn, c ConnConfig) (net.PacketConn, error) {
	switch conn := conn.(type) {
	case nil:
		return nil, errors.New("link: the PacketConn is nil")
	case *net.UDPConn:
		w, err := NewConn(conn, c)
		if err != nil {
			return nil, err
		}
		return w, nil
	}
	if err := c.check(); err != nil {
		return nil, err
	}
	if err := conn.SetDeadline(time.Time{}); errors.Is(err, net.ErrClosed) { // some have no deadlines
		return nil, fmt.Errorf("link: %w", err)
	}
	w := &packetConn{conn: conn}
	if socket, ok := conn.(msgSocket); ok {
		full := openMsgConn(w, socket, c)
		if skipsWrapper(socket) {
			return udp.WithMethodsOf(conn, full), nil
		}
		return full, nil
	}
	w.port.open(anySocket{w, w.readSocketFrom}, c)
	return udp.WithMethodsOf(conn, w), nil
}

// A packetConn is a Conn for any socket. Its Read, Write and RemoteAddr are shown to
// the caller only if the socket has them.
type packetConn struct {
	conn  net.PacketConn
	port  port
	ended atomic.Bool // the socket's reads ended with io.EOF

	// The write deadline is the socket's own only while callers are writing to it,
	// since it must not touch what is queued.
	mu       sync.Mutex
	deadline time.Time
	writers  int
}

func (c *packetConn) Close() error        { return c.port.close() }
func (c *packetConn) LocalAddr() net.Addr { return c.conn.LocalAddr() }

func (c *packetConn) RemoteAddr() net.Addr { return c.conn.(udp.Connected).RemoteAddr() }

// Shutdown is as [Conn.Shutdown].
func (c *packetConn) Shutdown(ctx context.Context) error { return c.port.shutdown(ctx) }

func (c *packetConn) SetDeadline(t time.Time) error {
	return cmp.Or(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

func (c *packetConn) SetReadDeadline(t time.Time) error {
	if c.port.in == nil {
		return c.conn.SetReadDeadline(t)
	}
	return c.port.in.setDeadline(t, c.network(), c.LocalAddr())
}

func (c *packetConn) SetWriteDeadline(t time.Time) error {
	if c.port.out == nil {
		return c.conn.SetWriteDeadline(t)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.deadline = t
	if c.writers > 0 {
		_ = c.conn.SetWriteDeadline(t) // as in lendDeadline
	}
	return c.port.out.setDeadline(t, c.network(), c.LocalAddr())
}

// lendDeadline counts the callers that are writing to the socket.
func (c *packetConn) lendDeadline(change int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.writers += change
	switch {
	case c.deadline.IsZero():
	case c.writers == 0:
		_ = c.conn.SetWriteDeadline(time.Time{}) // without deadlines a write just waits
	case c.writers == change:
		_ = c.conn.SetWriteDeadline(c.deadline)
	}
}

func (c *packetConn) network() string {
	if local := c.LocalAddr(); local != nil {
		return local.Network()
	}
	return ""
}

func (c *packetConn) opError(op string, peer net.Addr, err error) error {
	return &net.OpError{Op: op, Net: c.network(), Source: c.LocalAddr(), Addr: peer, Err: err}
}
