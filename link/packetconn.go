package link

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/aqm/aqm/internal/udp"
)

// NewPacketConn is [NewConn] for any net.PacketConn. If conn is a *net.UDPConn the
// result is a *Conn. Any other has no ECN, so its queues drop instead of marking;
// and Classify is given a peer only if its address is a *net.UDPAddr.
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
	w.port.open(anySocket{w}, c)
	return w, nil
}

type packetConn struct {
	conn net.PacketConn
	port port

	// The write deadline is the socket's own only while callers are writing to it,
	// since it must not touch what is queued.
	mu       sync.Mutex
	deadline time.Time
	writers  int
}

func (c *packetConn) Close() error        { return c.port.close() }
func (c *packetConn) LocalAddr() net.Addr { return c.conn.LocalAddr() }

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
	if c.deadline = t; c.writers > 0 {
		_ = c.conn.SetWriteDeadline(t) // as in lendDeadline
	}
	return c.port.out.setDeadline(t, c.network(), c.LocalAddr())
}

// lendDeadline counts the callers that are writing to the socket.
func (c *packetConn) lendDeadline(change int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch c.writers += change; {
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

func (c *packetConn) ReadFrom(b []byte) (n int, addr net.Addr, err error) {
	if c.port.in == nil {
		return c.conn.ReadFrom(b)
	}
	if _, err := c.port.read(1, func(_ int, d *Datagram) { n, addr = copy(b, d.wire.Data), d.addr() }); err != nil {
		return 0, nil, c.opError("read", nil, err)
	}
	return n, addr, nil
}

func (c *packetConn) WriteTo(data []byte, addr net.Addr) (int, error) {
	if c.port.out == nil {
		return c.conn.WriteTo(data, addr)
	}
	ctx := c.port.out.gate.context()
	if ctx.Err() != nil {
		return 0, c.opError("write", addr, context.Cause(ctx))
	}
	b := bundles.Get().(*bundle)
	defer bundles.Put(b)
	defer b.reset()
	b.tap = c.port.out
	c.add(b, data, addr)
	if b.bypass() {
		c.lendDeadline(1)
		defer c.lendDeadline(-1)
		return c.conn.WriteTo(data, addr)
	}
	if _, err := b.send(ctx); err != nil {
		return 0, c.opError("write", addr, gateError(ctx, err))
	}
	return len(data), nil
}

// add puts a datagram into b. It keeps no *net.UDPAddr, which callers reuse.
func (c *packetConn) add(b *bundle, data []byte, peer net.Addr) {
	whole := &b.write[0]
	*whole = udp.Datagram{Data: data, Control: whole.Control[:0]}
	if addr, ok := peer.(*net.UDPAddr); ok {
		if whole.Addr = udp.Unmap(addr.AddrPort()); whole.Addr.IsValid() {
			peer = nil
		}
	}
	c.port.split(b, whole, peer, 0)
}

// addr returns the address that packetConn.add was given.
func (d *Datagram) addr() net.Addr {
	if d.wire.Addr.IsValid() {
		return net.UDPAddrFromAddrPort(d.wire.Addr)
	}
	return d.peer
}

// anySocket is a packetConn as its port sees it.
type anySocket struct{ *packetConn }

func (s anySocket) Close() error { return s.conn.Close() }

func (s anySocket) send(batch []item, wait bool) int {
	if !wait {
		return 0 // there is no way to ask
	}
	for _, it := range batch {
		if _, err := s.conn.WriteTo(it.Value.wire.Data, it.Value.addr()); err != nil && s.port.config.OnError != nil {
			s.port.config.OnError(err)
		}
	}
	return len(batch)
}

func (s anySocket) reader() func(*bundle) error {
	buffer := make([]byte, 1<<16)
	return func(b *bundle) error {
		n, from, err := s.conn.ReadFrom(buffer)
		if meansClosed(err) {
			return net.ErrClosed
		} else if err != nil {
			return err
		}
		s.add(b, buffer[:n], from)
		return nil
	}
}

// meansClosed reports whether a read's error says that there will be no more.
func meansClosed(err error) bool {
	return errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrClosed) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrClosedPipe)
}
