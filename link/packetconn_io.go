package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"slices"

	"golang.org/x/net/ipv4"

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
	_, err = c.readQueued(1, func(_ int, d *Datagram) { n, addr = copy(b, d.wire.Data), d.addr() })
	return n, addr, err
}

// readQueued is port.read with a socket's errors.
func (c *packetConn) readQueued(most int, take func(i int, d *Datagram)) (int, error) {
	n, err := c.port.read(most, take)
	if err != net.ErrClosed && err != os.ErrDeadlineExceeded { //nolint:errorlint // Any other is the socket's, in its own words.
		return n, err
	}
	if c.ended.Load() {
		err = errEnded
	}
	return 0, c.opError("read", nil, err)
}

// A writeCall says which of the socket's methods a datagram was written by. A wrapper
// may give each a meaning of its own.
type writeCall struct {
	connected bool // it named no address
	message   bool // it was WriteMsgUDP
}

func (c *packetConn) Write(data []byte) (int, error) {
	return c.write(data, nil, c.RemoteAddr(), writeCall{connected: true})
}

func (c *packetConn) WriteTo(data []byte, to net.Addr) (int, error) {
	return c.write(data, nil, to, writeCall{})
}

func (c *packetConn) write(data, oob []byte, to net.Addr, call writeCall) (int, error) {
	if c.port.out == nil {
		return c.writeSocket(data, oob, to, call)
	}
	ctx := c.port.out.gate.context()
	if ctx.Err() != nil {
		return 0, c.opError("write", to, context.Cause(ctx))
	}
	b := newBundle(c.port.out)
	defer b.release()
	whole, peer := describe(b, data, to)
	if !fitsUDP(data, to) || whole.ParseControl(oob) != nil {
		return c.writeSocket(data, oob, to, call) // for its error
	}
	c.port.split(b, whole, peer, 0)
	for _, it := range b.items {
		it.Value.call = call
	}
	if !b.bypass() {
		_, err := b.send(ctx)
		if err != nil {
			return 0, c.opError("write", to, gateError(ctx, err))
		}
		return len(data), nil
	}
	c.lendDeadline(1)
	defer c.lendDeadline(-1)
	n, err := c.writeSocket(data, oob, to, call)
	if err != nil && udp.LacksBuffers(err) {
		n, err = len(data), udp.ErrFull
	}
	return n, c.port.endBypass(b, err)
}

func (c *packetConn) writeSocket(data, oob []byte, to net.Addr, call writeCall) (int, error) {
	switch {
	case call.message:
		addr, _ := to.(*net.UDPAddr)
		if call.connected {
			addr = nil
		}
		n, _, err := c.conn.(msgSocket).WriteMsgUDP(data, oob, addr)
		return n, err
	case call.connected:
		return c.conn.(udp.Connected).Write(data)
	default:
		return c.conn.WriteTo(data, to)
	}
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

// describe returns a datagram and its peer as port.split takes them for b. It keeps no
// *net.UDPAddr, which callers reuse.
func describe(b *bundle, data []byte, peer net.Addr) (*udp.Datagram, net.Addr) {
	whole := &b.write[0]
	*whole = udp.Datagram{Data: data, Control: whole.Control[:0]}
	if addr, ok := peer.(*net.UDPAddr); ok {
		whole.Addr = udp.Unmap(addr.AddrPort())
	}
	if whole.Addr.IsValid() {
		peer = nil
	}
	return whole, peer
}

// addr returns the address that describe was given.
func (d *Datagram) addr() net.Addr {
	if d.wire.Addr.IsValid() {
		return net.UDPAddrFromAddrPort(d.wire.Addr)
	}
	return d.peer
}

// anySocket is a packetConn as its port sees it.
type anySocket struct {
	*packetConn
	readAhead func(one []ipv4.Message) error
}

func (s anySocket) Close() error { return s.conn.Close() }

func (s anySocket) send(batch []item, wait bool) (int, error) {
	if !wait {
		return 0, udp.ErrFull // there is no way to ask
	}
	d := batch[0].Value
	if d.wire.Class != 0 { // or else the socket's own holds
		d.wire.Control = udp.AppendClass(d.wire.Control, d.wire.Addr.Addr(), d.wire.Class)
	}
	err := udp.WhenRoom(true, func() error {
		_, err := s.writeSocket(d.wire.Data, d.wire.Control, d.addr(), d.call)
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
	one := []ipv4.Message{{Buffers: [][]byte{make([]byte, size)}, OOB: make([]byte, udp.ControlSize)}}
	return func(b *bundle) error {
		m := &one[0]
		m.NN = 0
		err := s.readSocket(one)
		switch {
		case err == nil:
			whole, peer := describe(b, m.Buffers[0][:m.N], m.Addr)
			whole.Control = slices.Grow(whole.Control, m.NN)
			whole.ParseReceived(m.OOB[:m.NN])
			s.port.split(b, whole, peer, 0)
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
func (s anySocket) readSocket(one []ipv4.Message) (err error) {
	const lasting = 1000 // reads in a row
	for range lasting {
		err = s.readAhead(one)
		if !errors.Is(err, io.EOF) {
			break
		}
	}
	return err
}

func (c *packetConn) readSocketFrom(one []ipv4.Message) (err error) {
	one[0].N, one[0].Addr, err = c.conn.ReadFrom(one[0].Buffers[0])
	return err
}

// meansClosed reports whether a read's error says that there will be no more.
func meansClosed(err error) bool {
	return errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrClosed) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrClosedPipe)
}
