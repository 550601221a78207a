package link

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/queue"
)

// CarriesECN says whether a [Conn] reads and marks ECN on this system, which it
// does on Linux. Elsewhere its queues see every datagram as Not-ECT, so they drop
// instead of marking, and control messages pass through unread.
const CarriesECN = udp.CarriesECN

// ConnConfig describes a Conn. It needs Out, In or both. Keep them for Stats,
// Reconfigure and OnDrop, whose callback must not keep the Datagram.
//
// Any number of Conns may share a Link, and so its rate. Each datagram keeps to its
// own socket, and the last Conn to close closes the Link.
type ConnConfig struct {
	// Out queues what is written. If nil, writes go straight to the socket.
	Out *Link[*Datagram]
	// In queues what arrives. If nil, reads come straight from the socket.
	In *Link[*Datagram]
	// Classify may change a datagram's Meta, to set its group or to tell flows to
	// one peer apart. It must not keep payload, and may be called concurrently.
	// It is given the size with IP and UDP headers, a flow for each peer's address
	// and port, a group for each peer's address, and the DSCP and ECN.
	Classify func(payload []byte, peer netip.AddrPort, m queue.Meta) queue.Meta
	// OnError hears of the socket errors that no call was there to return, because
	// a queue stands between. The Conn carries on. It may be called concurrently,
	// and must not call Close. If it is nil, an error that concerns the whole socket,
	// such as a refusal on a connected one, is returned by the next read or write.
	OnError func(error)
	// KeepOpen leaves the Links open when the last Conn closes, for sockets that
	// come and go.
	KeepOpen bool
}

// A Conn is a UDP socket with a queue on the way out, on the way in, or both.
// Every datagram keeps its own DSCP and ECN codepoint, or gets the queue's CE.
//
// It has the methods, errors and deadlines of a *net.UDPConn, except that it never
// gives an address in IPv4-mapped form. It is a net.PacketConn, a net.Conn, and what
// quic-go calls an OOBCapablePacketConn. Any number of goroutines may use it.
//
// While nothing is queued and the rate allows, a write goes straight to the socket, and
// never overtakes a queued one. A datagram that is lost after the Qdisc goes to the drop
// callback as Withdrawn if the socket refused it, Overflow if too many waited for a stalled
// socket or reader, and Flushed if its Conn closed.
//
// Do not read or write through ipv4.NewPacketConn(conn), or ipv6's: they go past the
// Conn to its socket. Use them for options, and the Conn's own ReadBatch and WriteBatch.
type Conn struct {
	conn    *net.UDPConn
	socket  *udp.Socket
	network string
	port    port

	warning, yielding sync.Once
}

// NewConn takes conn over, and clears its deadlines. Close ends the goroutine that
// each queue needs.
func NewConn(conn *net.UDPConn, c ConnConfig) (*Conn, error) {
	if conn == nil {
		return nil, errors.New("link: the UDPConn is nil")
	}
	if err := c.check(); err != nil {
		return nil, err
	}
	socket, err := udp.New(conn)
	if err == nil {
		err = conn.SetDeadline(time.Time{})
	}
	if err != nil {
		return nil, fmt.Errorf("link: %w", err)
	}
	w := &Conn{conn: conn, socket: socket, network: networkOf(conn)}
	w.port.open(udpSocket{w}, c)
	return w, nil
}

// networkOf returns the name that conn was opened with, which only its errors show.
func networkOf(conn *net.UDPConn) string {
	_, err := conn.WriteTo(nil, nil)
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Net
	}
	return "udp"
}

// Close closes the socket, drops its queued datagrams, and waits for the Conn's
// goroutines.
func (c *Conn) Close() error { return c.port.close() }

// Shutdown refuses further writes, waits until those that are queued have been
// sent or the context ends, and then calls Close.
func (c *Conn) Shutdown(ctx context.Context) error { return c.port.shutdown(ctx) }

// LocalAddr returns the socket's address.
func (c *Conn) LocalAddr() net.Addr { return c.conn.LocalAddr() }

// RemoteAddr returns the peer of a connected socket, or nil.
func (c *Conn) RemoteAddr() net.Addr { return c.conn.RemoteAddr() }

// SetDeadline sets the deadline of both reads and writes.
func (c *Conn) SetDeadline(t time.Time) error {
	return cmp.Or(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// SetReadDeadline sets the deadline of reads, also of those that are waiting.
func (c *Conn) SetReadDeadline(t time.Time) error {
	if !c.queuesReads() {
		return c.conn.SetReadDeadline(t)
	}
	return c.port.in.setDeadline(t, c.network, c.LocalAddr())
}

// SetWriteDeadline sets the deadline of writes, also of those that are waiting.
// It does not touch datagrams that are queued already.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	if c.port.out == nil {
		return c.conn.SetWriteDeadline(t)
	}
	return c.port.out.setDeadline(t, c.network, c.LocalAddr())
}

func (t *tap) setDeadline(at time.Time, network string, local net.Addr) error {
	if !t.gate.setDeadline(at) {
		return &net.OpError{Op: "set", Net: network, Addr: local, Err: net.ErrClosed}
	}
	return nil
}

// SetReadBuffer sets the size of the kernel's receive buffer.
func (c *Conn) SetReadBuffer(bytes int) error { return c.conn.SetReadBuffer(bytes) }

// SetWriteBuffer sets the size of the kernel's send buffer.
func (c *Conn) SetWriteBuffer(bytes int) error { return c.conn.SetWriteBuffer(bytes) }

// File returns a copy of the socket. What is read or written through it bypasses
// the queues.
func (c *Conn) File() (*os.File, error) { return c.conn.File() }

// SyscallConn returns the socket, for setting options; the Conn heeds those that
// its Control sets. Its Write bypasses an Out queue, and says so once to OnError.
// Its Read fails if there is an In queue, which would take the datagrams first.
func (c *Conn) SyscallConn() (syscall.RawConn, error) {
	raw, err := c.conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	return rawConn{c, raw}, nil
}

var (
	errRawRead  = errors.New("link: the In queue takes what arrives, so SyscallConn and ipv4.NewPacketConn cannot read; use the Conn's ReadBatch or ReadMsgUDP")
	errRawWrite = errors.New("link: writes through SyscallConn or ipv4.NewPacketConn bypass the Out queue; use the Conn's WriteBatch or WriteMsgUDP")
)

type rawConn struct {
	conn *Conn
	raw  syscall.RawConn
}

func (r rawConn) Control(f func(fd uintptr)) error { return r.conn.socket.Control(f) }

func (r rawConn) Read(f func(fd uintptr) bool) error {
	if r.conn.queuesReads() && r.conn.port.life.Err() == nil && !r.conn.yield() {
		return errRawRead
	}
	return r.raw.Read(f)
}

func (c *Conn) queuesReads() bool { return c.port.in != nil && !c.port.yielded.Load() }

// yield ends the reading ahead for good, if the In queue's owner would rather have that
// than fail a raw read. What has been read ahead is lost.
func (c *Conn) yield() bool {
	owner := c.port.in.owner
	if owner == nil || !owner.Yields() {
		return false
	}
	c.yielding.Do(func() {
		c.port.yielded.Store(true)
		_ = c.conn.SetReadDeadline(time.Unix(1, 0)) // it fails only if the socket is closed
		c.port.filling.Wait()
		_ = c.conn.SetReadDeadline(c.port.in.gate.givenDeadline())
	})
	return true
}

func (r rawConn) Write(f func(fd uintptr) bool) error {
	if p := &r.conn.port; p.out != nil {
		r.conn.warning.Do(func() { p.fail(errRawWrite, false) })
	}
	return r.raw.Write(f)
}

// opError words an error as package net would, had it made the given system call.
func (c *Conn) opError(op, call string, peer net.Addr, err error) error {
	err = udp.Cause(err)
	if failed, ok := err.(*os.SyscallError); ok { //nolint:errorlint // What wraps one has more to say.
		err = os.NewSyscallError(call, failed.Err)
	}
	return &net.OpError{Op: op, Net: c.network, Source: c.LocalAddr(), Addr: peer, Err: err}
}

// udpSocket is a Conn as its port sees it.
type udpSocket struct{ *Conn }

func (s udpSocket) Close() error { return s.conn.Close() }
