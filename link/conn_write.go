package link

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"

	"golang.org/x/net/ipv4"

	"github.com/aqm/aqm/internal/udp"
)

// Each write leaves a call that package net would refuse to the socket, which words
// the error and sends nothing.

// Write writes a datagram to the peer of a connected socket.
func (c *Conn) Write(b []byte) (int, error) {
	if c.port.out == nil {
		return c.conn.Write(b)
	}
	if !c.socket.Peer().IsValid() {
		n, err := c.conn.Write(b)
		if err != nil && !errors.Is(err, net.ErrClosed) {
			err = fmt.Errorf("%w (missing address)", udp.Cause(err))
		}
		return n, c.writeError("write", nil, err)
	}
	n, err := c.write(b, nil, c.socket.Peer())
	return n, c.writeError("write", c.RemoteAddr(), err)
}

// WriteTo is WriteToUDP for a net.Addr, which must be a *net.UDPAddr.
func (c *Conn) WriteTo(b []byte, addr net.Addr) (int, error) {
	to, ok := addr.(*net.UDPAddr)
	if !ok {
		return 0, c.writeError("sendto", addr, fmt.Errorf("%w (the address is a %T; it must be a *net.UDPAddr)", syscall.EINVAL, addr))
	}
	return c.WriteToUDP(b, to)
}

// WriteToUDP is WriteToUDPAddrPort for a *net.UDPAddr.
func (c *Conn) WriteToUDP(b []byte, addr *net.UDPAddr) (int, error) {
	to := c.addrPort(addr)
	if !c.queuesFor(to) {
		return c.conn.WriteToUDP(b, addr)
	}
	n, err := c.write(b, nil, to)
	return n, c.writeError("sendto", addr, err)
}

// WriteToUDPAddrPort writes a datagram to addr.
func (c *Conn) WriteToUDPAddrPort(b []byte, addr netip.AddrPort) (int, error) {
	if !c.queuesFor(addr) {
		return c.conn.WriteToUDPAddrPort(b, addr)
	}
	n, err := c.write(b, nil, addr)
	if err != nil {
		err = c.writeError("sendto", net.UDPAddrFromAddrPort(addr), err)
	}
	return n, err
}

// WriteMsgUDP is WriteMsgUDPAddrPort for a *net.UDPAddr.
func (c *Conn) WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error) {
	to, named := c.addrPort(addr), net.Addr(addr)
	if addr == nil && c.port.out != nil && c.socket.Peer().IsValid() {
		to, named = c.socket.Peer(), nil
	} else if !c.queuesFor(to) {
		return c.conn.WriteMsgUDP(b, oob, addr)
	}
	if n, err = c.write(b, oob, to); err != nil {
		return n, 0, c.writeError("sendmsg", named, err)
	}
	return n, len(oob), nil
}

// WriteMsgUDPAddrPort writes b with the control messages in oob. IP_TOS or
// IPV6_TCLASS gives its DSCP and ECN, and with UDP_SEGMENT each segment is judged
// by itself. Other messages go to the kernel unchanged.
//
// If nothing is queued and the rate allows, it writes to the socket at once.
// Otherwise it queues a copy, though on Linux it still returns the errors of the
// route and its MTU. As on any network, a datagram that the queue drops was written
// successfully.
func (c *Conn) WriteMsgUDPAddrPort(b, oob []byte, addr netip.AddrPort) (n, oobn int, err error) {
	to := addr
	if !addr.IsValid() && c.port.out != nil && c.socket.Peer().IsValid() {
		to = c.socket.Peer()
	} else if !c.queuesFor(to) {
		return c.conn.WriteMsgUDPAddrPort(b, oob, addr)
	}
	if n, err = c.write(b, oob, to); err != nil {
		return n, 0, c.writeError("sendmsg", addrPortAddr{addr}, err)
	}
	return n, len(oob), nil
}

// addrPortAddr is an address in an error, as package net shows it.
type addrPortAddr struct{ netip.AddrPort }

func (addrPortAddr) Network() string { return "udp" }

// WriteBatch writes the messages in turn, as [ipv4.PacketConn.WriteBatch] does, for
// either family. It returns how many it wrote, and the error of the next. flags
// must be zero.
func (c *Conn) WriteBatch(messages []ipv4.Message, flags int) (int, error) {
	if flags != 0 {
		return 0, c.writeError("sendmmsg", nil, udp.ErrFlags)
	}
	for i := range messages {
		m := &messages[i]
		to, ok := m.Addr.(*net.UDPAddr)
		if !ok && m.Addr != nil {
			_, err := c.WriteTo(nil, m.Addr)
			return i, err
		}
		if to != nil && udp.Unmap(to.AddrPort()) == c.socket.Peer() {
			to = nil
		}
		var whole []byte
		if len(m.Buffers) == 1 {
			whole = m.Buffers[0]
		} else {
			whole = bytes.Join(m.Buffers, nil)
		}
		var err error
		if m.N, m.NN, err = c.WriteMsgUDP(whole, m.OOB, to); err != nil {
			return i, err
		}
	}
	return len(messages), nil
}

// addrPort reads addr as package net does. It returns zero if net would refuse it.
func (c *Conn) addrPort(addr *net.UDPAddr) netip.AddrPort {
	if addr == nil || addr.Port < 0 || addr.Port > math.MaxUint16 {
		return netip.AddrPort{}
	}
	switch to := addr.AddrPort(); {
	case len(addr.IP) > 0 && !addr.IP.Equal(net.IPv4zero):
		return to
	case c.socket.IsIPv4():
		return netip.AddrPortFrom(netip.IPv4Unspecified(), to.Port())
	default:
		return netip.AddrPortFrom(netip.IPv6Unspecified(), to.Port())
	}
}

// queuesFor reports whether a write that names addr is for the Out queue.
func (c *Conn) queuesFor(addr netip.AddrPort) bool {
	return c.port.out != nil && !c.socket.Peer().IsValid() && addr.IsValid() &&
		(!c.socket.IsIPv4() || addr.Addr().Unmap().Is4())
}

func (c *Conn) writeError(call string, to net.Addr, err error) error {
	if err == nil {
		return nil
	}
	return c.opError("write", call, to, err)
}

func (c *Conn) write(data, oob []byte, to netip.AddrPort) (int, error) {
	p := &c.port
	ctx := p.out.gate.context()
	if ctx.Err() != nil {
		return 0, context.Cause(ctx)
	}
	b := newBundle(p.out)
	defer b.release()
	whole := &b.write[0]
	if err := c.socket.Describe(whole, data, oob, udp.Unmap(to)); err != nil {
		return 0, err
	}
	if c.socket.HearsICMP() {
		err := p.takeLate()
		if err != nil {
			return 0, err
		}
	}
	p.split(b, whole, nil, c.socket.ExtraHeaders(whole.Addr.Addr()))

	if b.bypass() {
		err := p.endBypass(b, c.socket.TryWrite(&b.write))
		if err != nil {
			return 0, err
		}
		return len(data), nil
	}
	if err := c.socket.Check(whole); err != nil {
		return 0, err
	}
	left, err := b.send(ctx)
	if err != nil {
		return len(data) - left, gateError(ctx, err)
	}
	return len(data), nil
}

// wires are batches in the form that a udp.Socket takes.
var wires = sync.Pool{New: func() any { return new([]udp.Datagram) }}

func (s udpSocket) send(batch []item, wait bool) (int, error) {
	// A fair queue interleaves its flows, and only neighbours can be joined.
	if slices.ContainsFunc(batch, func(it item) bool { return it.Value.wire.Segment > 0 }) {
		for rest := batch; len(rest) > 0; {
			rest = rest[gather(rest, func(a, b *Datagram) bool { return a.wire.Addr == b.wire.Addr }):]
		}
	}
	wire := wires.Get().(*[]udp.Datagram)
	defer wires.Put(wire)
	*wire = (*wire)[:0]
	for i := range batch {
		*wire = append(*wire, batch[i].Value.wire)
	}
	n, err := s.socket.Send(*wire, wait, s.port.fail)
	if err != nil && !errors.Is(err, udp.ErrFull) {
		s.port.fail(err, false)
	}
	return n, err
}
