package link

import (
	"net"
	"net/netip"
	"sync"

	"golang.org/x/net/ipv4"

	"github.com/aqm/aqm/internal/udp"
)

// readBatchSize datagrams of the largest size take half a megabyte.
const readBatchSize = 8

// controls are buffers for what the kernel reports with a batch of datagrams.
var controls = sync.Pool{New: func() any { return new([batchSize][udp.ControlSize]byte) }}

// Read reads a datagram.
func (c *Conn) Read(b []byte) (int, error) {
	if !c.queuesReads() || len(b) == 0 && c.port.life.Err() != nil {
		return c.conn.Read(b)
	}
	if len(b) == 0 { // as in package net, this takes no datagram
		return 0, nil
	}
	n, _, _, _, err := c.readQueued("read", b, nil)
	return n, err
}

// ReadFrom reads a datagram and returns its sender, as a *net.UDPAddr.
func (c *Conn) ReadFrom(b []byte) (int, net.Addr, error) {
	n, addr, err := c.ReadFromUDP(b)
	if err != nil {
		return n, nil, err
	}
	return n, addr, nil
}

// ReadFromUDP is ReadFromUDPAddrPort for a *net.UDPAddr.
func (c *Conn) ReadFromUDP(b []byte) (int, *net.UDPAddr, error) {
	n, from, err := c.ReadFromUDPAddrPort(b)
	if err != nil {
		return n, nil, err
	}
	return n, net.UDPAddrFromAddrPort(from), nil
}

// ReadFromUDPAddrPort reads a datagram and returns its sender.
func (c *Conn) ReadFromUDPAddrPort(b []byte) (n int, addr netip.AddrPort, err error) {
	if !c.queuesReads() {
		n, addr, err = c.conn.ReadFromUDPAddrPort(b)
		return n, udp.Unmap(addr), err
	}
	n, _, _, addr, err = c.readQueued("recvfrom", b, nil)
	return n, addr, err
}

// ReadMsgUDP is ReadMsgUDPAddrPort for a *net.UDPAddr.
func (c *Conn) ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error) {
	n, oobn, flags, from, err := c.ReadMsgUDPAddrPort(b, oob)
	if err != nil {
		return n, oobn, flags, nil, err
	}
	return n, oobn, flags, net.UDPAddrFromAddrPort(from), nil
}

// ReadMsgUDPAddrPort reads a datagram into b, and into oob the control messages that
// the socket was set to give. If there is room to spare, IP_TOS or IPV6_TCLASS
// follows, and on a wildcard socket the packet information. The class has CE if the
// In queue marked the datagram.
func (c *Conn) ReadMsgUDPAddrPort(b, oob []byte) (n, oobn, flags int, addr netip.AddrPort, err error) {
	switch {
	case c.queuesReads():
		return c.readQueued("recvmsg", b, oob)
	case !c.socket.ReportsUnasked():
		n, oobn, flags, addr, err = c.conn.ReadMsgUDPAddrPort(b, oob)
		return n, oobn, flags, udp.Unmap(addr), err
	}
	control := controls.Get().(*[batchSize][udp.ControlSize]byte)
	defer controls.Put(control)
	n, oobn, flags, addr, err = c.conn.ReadMsgUDPAddrPort(b, control[0][:])
	if err != nil {
		return n, 0, flags, udp.Unmap(addr), err
	}
	oobn, cut := c.socket.Deliver(oob, control[0][:oobn])
	return n, oobn, flags | cut, udp.Unmap(addr), nil
}

func (c *Conn) readQueued(call string, b, oob []byte) (n, oobn, flags int, addr netip.AddrPort, err error) {
	_, err = c.port.read(1, func(_ int, d *Datagram) {
		n, oobn, flags = copyOut(c.socket, &d.wire, [][]byte{b}, oob)
		addr = d.wire.Addr
	})
	if err != nil {
		err = c.opError("read", call, c.RemoteAddr(), err)
	}
	return n, oobn, flags, addr, err
}

func copyOut(socket *udp.Socket, d *udp.Datagram, buffers [][]byte, oob []byte) (n, oobn, flags int) {
	d.StoreClass()
	oobn, flags = socket.Deliver(oob, d.Control)
	for _, b := range buffers {
		n += copy(b, d.Data[n:])
	}
	if n < len(d.Data) {
		flags |= udp.FlagTruncated
	}
	return n, oobn, flags
}

// ReadBatch waits for one datagram and reads as many as are due, as
// [ipv4.PacketConn.ReadBatch] does, for either family. Without this method
// quic-go would read past the Conn. With an In queue, flags must be zero.
func (c *Conn) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	switch {
	case len(messages) == 0:
		return 0, nil
	case !c.queuesReads():
		return c.readBatchFromSocket(messages, flags)
	case flags != 0:
		return 0, c.opError("read", "recvmmsg", nil, udp.ErrFlags)
	}
	n, err := c.port.read(len(messages), func(i int, d *Datagram) {
		m := &messages[i]
		m.N, m.NN, m.Flags = copyOut(c.socket, &d.wire, m.Buffers, m.OOB)
		m.Addr = net.UDPAddrFromAddrPort(d.wire.Addr)
	})
	if err != nil {
		err = c.opError("read", "recvmmsg", nil, err)
	}
	return n, err
}

func (c *Conn) readBatchFromSocket(messages []ipv4.Message, flags int) (int, error) {
	if !c.socket.ReportsUnasked() {
		return c.socket.ReadMessages(messages, flags)
	}
	control := controls.Get().(*[batchSize][udp.ControlSize]byte)
	defer controls.Put(control)
	var callers [batchSize][]byte
	messages = messages[:min(len(messages), batchSize)]
	for i := range messages {
		callers[i], messages[i].OOB = messages[i].OOB, control[i][:]
	}
	n, err := c.socket.ReadMessages(messages, flags)
	for i := range messages {
		m := &messages[i]
		m.OOB = callers[i]
		if i < n {
			var cut int
			m.NN, cut = c.socket.Deliver(m.OOB, control[i][:m.NN])
			m.Flags |= cut
		}
	}
	return n, err
}

func (s udpSocket) reader() func(*bundle) error {
	batch := make([]udp.Datagram, readBatchSize)
	for i := range batch {
		batch[i] = udp.Datagram{Data: make([]byte, udp.MaxPayload), Control: make([]byte, udp.ControlSize)}
	}
	return func(b *bundle) error {
		n, err := s.socket.ReadBatch(batch)
		for i := range n {
			s.port.split(b, &batch[i], nil, 0)
		}
		return err
	}
}
