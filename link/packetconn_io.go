package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"

	"github.com/aqm/aqm/internal/udp"
)

// errEnded is what reads return after all that came before the socket's io.EOF.
var errEnded = fmt.Errorf("%w: %w", net.ErrClosed, io.EOF)

func (c *packetConn) Read(b []byte) (int, error) {
	if c.port.in == nil {
		return c.conn.(udp.Connected).Read(b)
	}
	if len(b) == 0 && c.port.life.Err() == nil { // as in package net, this takes no datagram
		return 0, nil
	}
	n, _, err := c.ReadFrom(b)
	return n, err
}

func (c *packetConn) ReadFrom(b []byte) (n int, addr net.Addr, err error) {
	if c.port.in == nil {
		return c.conn.ReadFrom(b)
	}
	_, err = c.port.read(1, func(_ int, d *Datagram) { n, addr = copy(b, d.wire.Data), d.addr() })
	if err != net.ErrClosed && err != os.ErrDeadlineExceeded { //nolint:errorlint // Any other is the socket's, in its own words.
		return n, addr, err
	}
	if c.ended.Load() {
		err = errEnded
	}
	return 0, nil, c.opError("read", nil, err)
}

func (c *packetConn) Write(data []byte) (int, error) { return c.write(data, c.RemoteAddr(), true) }

func (c *packetConn) WriteTo(data []byte, to net.Addr) (int, error) { return c.write(data, to, false) }

func (c *packetConn) write(data []byte, to net.Addr, connected bool) (int, error) {
	if c.port.out == nil {
		return c.writeSocket(data, to, connected)
	}
	ctx := c.port.out.gate.context()
	if ctx.Err() != nil {
		return 0, c.opError("write", to, context.Cause(ctx))
	}
	if !fitsUDP(data, to) {
		return c.writeSocket(data, to, connected) // for its error
	}
	b := newBundle(c.port.out)
	defer b.release()
	c.add(b, data, to)
	b.items[0].Value.connected = connected
	if !b.bypass() {
		_, err := b.send(ctx)
		if err != nil {
			return 0, c.opError("write", to, gateError(ctx, err))
		}
		return len(data), nil
	}
	c.lendDeadline(1)
	defer c.lendDeadline(-1)
	n, err := c.writeSocket(data, to, connected)
	if err != nil && udp.LacksBuffers(err) {
		n, err = len(data), udp.ErrFull
	}
	return n, c.port.endBypass(b, err)
}

// writeSocket calls the socket's WriteTo, or its Write for the peer that it is connected to.
func (c *packetConn) writeSocket(data []byte, to net.Addr, connected bool) (int, error) {
	if connected {
		return c.conn.(udp.Connected).Write(data)
	}
	return c.conn.WriteTo(data, to)
}

// fitsUDP is false if the address is UDP's, and its port or the payload is out of range.
func fitsUDP(data []byte, to net.Addr) bool {
	addr, ok := to.(*net.UDPAddr)
	if !ok || addr == nil {
		return true
	}
	if addr.Port < 0 || addr.Port > math.MaxUint16 {
		return false
	}
	return len(data) <= udp.MaxPayload4 || len(data) <= udp.MaxPayload && addr.IP.To4() == nil
}

// add puts a datagram into b. It keeps no *net.UDPAddr, which callers reuse.
func (c *packetConn) add(b *bundle, data []byte, peer net.Addr) {
	whole := &b.write[0]
	*whole = udp.Datagram{Data: data, Control: whole.Control[:0]}
	if addr, ok := peer.(*net.UDPAddr); ok {
		whole.Addr = udp.Unmap(addr.AddrPort())
	}
	if whole.Addr.IsValid() {
		peer = nil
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

func (s anySocket) send(batch []item, wait bool) (int, error) {
	if !wait {
		return 0, udp.ErrFull // there is no way to ask
	}
	d := batch[0].Value
	err := udp.WhenRoom(true, func() error {
		_, err := s.writeSocket(d.wire.Data, d.addr(), d.connected)
		return err
	})
	if err == nil {
		return 1, nil
	}
	if s.port.config.OnError != nil {
		s.port.config.OnError(err)
	}
	return 0, err
}

func (s anySocket) reader() func(*bundle) error {
	size := 64 << 10
	if s.network() == "unixgram" {
		size = 256 << 10 // above what Linux lets a socket send by default
	}
	buffer := make([]byte, size)
	return func(b *bundle) error {
		n, from, err := s.readSocket(buffer)
		switch {
		case err == nil:
			s.add(b, buffer[:n], from)
		case errors.Is(err, io.EOF):
			_ = s.port.in.drain(s.port.life) // it fails only if the port has closed
			s.ended.Store(true)
			return net.ErrClosed
		case meansClosed(err):
			return net.ErrClosed
		}
		return err
	}
}

// readSocket returns io.EOF only if it lasts. A wrapper that decodes datagrams may
// give it for one that is empty.
func (s anySocket) readSocket(buffer []byte) (n int, from net.Addr, err error) {
	const lasting = 1000 // reads in a row
	for range lasting {
		n, from, err = s.conn.ReadFrom(buffer)
		if !errors.Is(err, io.EOF) {
			break
		}
	}
	return n, from, err
}

// meansClosed reports whether a read's error says that there will be no more.
func meansClosed(err error) bool {
	return errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrClosed) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrClosedPipe)
}
