package link

import (
	"net"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/net/ipv4"

	"github.com/aqm/aqm/internal/udp"
)

// A msgSocket has control messages, as a wrapper does that embeds a *net.UDPConn. With
// them quic-go uses ECN, and answers from the address that it was dialled at.
type msgSocket interface {
	net.PacketConn
	udp.Connected
	socketOptions
	udp.MessageReader
	WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error)
}

type socketOptions interface {
	syscall.Conn
	SetReadBuffer(bytes int) error
	SetWriteBuffer(bytes int) error
}

type batchReader interface {
	ReadBatch(messages []ipv4.Message, flags int) (int, error)
}

// A msgConn is a packetConn for a msgSocket.
//
// The wrapper may have replaced some of the socket's methods and not others. So the In
// queue is filled by the one that the caller read with last, and not before the first read.
type msgConn struct {
	*packetConn
	socketOptions
	socket msgSocket

	lastRead  atomic.Uint32
	firstRead sync.Once
	hasRead   chan struct{} // closed by firstRead
}

// The values of lastRead.
const (
	byReadFrom uint32 = iota
	byRead
	byReadMsg
	byReadBatch
)

func openMsgConn(w *packetConn, socket msgSocket, config ConnConfig) *msgConn {
	c := &msgConn{packetConn: w, socketOptions: socket, socket: socket, hasRead: make(chan struct{})}
	w.port.open(anySocket{w, c.readAhead}, config)
	return c
}

func (c *msgConn) noteRead(method uint32) {
	c.lastRead.Store(method)
	c.firstRead.Do(func() { close(c.hasRead) })
}

func (c *msgConn) readAhead(one []ipv4.Message) (err error) {
	select {
	case <-c.hasRead:
	case <-c.port.life.Done():
		return net.ErrClosed
	}
	switch method := c.lastRead.Load(); {
	case method == byReadBatch:
		_, err = c.readSocketBatch(one, 0)
	case method == byReadMsg:
		err = udp.ReadMessage(c.socket, &one[0])
	case method == byRead && c.RemoteAddr() != nil: // or else the sender would not be known
		one[0].Addr = c.RemoteAddr()
		one[0].N, err = c.socket.Read(one[0].Buffers[0])
	default:
		err = c.readSocketFrom(one)
	}
	return err
}

func (c *msgConn) Read(b []byte) (int, error) {
	c.noteRead(byRead)
	return c.packetConn.Read(b)
}

func (c *msgConn) ReadFrom(b []byte) (int, net.Addr, error) {
	c.noteRead(byReadFrom)
	return c.packetConn.ReadFrom(b)
}

func (c *msgConn) ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error) {
	if c.port.in == nil {
		return c.socket.ReadMsgUDP(b, oob)
	}
	c.noteRead(byReadMsg)
	_, err = c.readQueued(1, func(_ int, d *Datagram) {
		n, oobn, flags = copyOut(nil, &d.wire, [][]byte{b}, oob)
		addr, _ = d.addr().(*net.UDPAddr)
	})
	return n, oobn, flags, addr, err
}

// ReadBatch is as [Conn.ReadBatch]. Without it quic-go would read past the queue.
func (c *msgConn) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	switch {
	case len(messages) == 0:
		return 0, nil
	case c.port.in == nil:
		return c.readSocketBatch(messages, flags)
	case flags != 0:
		return 0, c.opError("read", nil, udp.ErrFlags)
	}
	c.noteRead(byReadBatch)
	return c.readQueued(len(messages), func(i int, d *Datagram) {
		m := &messages[i]
		m.N, m.NN, m.Flags = copyOut(nil, &d.wire, m.Buffers, m.OOB)
		m.Addr = d.addr()
	})
}

// readSocketBatch calls the socket's ReadBatch, or for want of one its ReadMsgUDP.
func (c *msgConn) readSocketBatch(messages []ipv4.Message, flags int) (int, error) {
	if socket, ok := c.socket.(batchReader); ok {
		return socket.ReadBatch(messages, flags)
	}
	if flags != 0 {
		return 0, c.opError("read", nil, udp.ErrFlags)
	}
	err := udp.ReadMessage(c.socket, &messages[0])
	if err != nil {
		return 0, err
	}
	return 1, nil
}

func (c *msgConn) WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error) {
	to := net.Addr(addr)
	if addr == nil {
		to = c.RemoteAddr()
	}
	n, err = c.write(b, oob, to, writeCall{connected: addr == nil, message: true})
	if err != nil {
		return n, 0, err
	}
	return n, len(oob), nil
}
