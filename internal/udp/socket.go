// Package udp reads and writes UDP datagrams in batches, each with its own DSCP
// and ECN, on IPv4, IPv6 and dual-stack sockets.
//
// Batches and control messages are Linux's. Elsewhere each datagram takes a
// system call, every datagram reads as Not-ECT, and Class and Local are not sent.
package udp

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
)

// ErrFlags is the error for flags on a call that cannot honour them.
var ErrFlags = errors.New("flags are not supported on this call")

// A Socket is a UDP socket that any number of goroutines may use. Closing and
// deadlines are those of the net.UDPConn.
type Socket struct {
	conn    *net.UDPConn
	raw     syscall.RawConn
	peer    netip.AddrPort
	ipv4    bool // its family; a dual-stack socket's is IPv6
	options atomic.Pointer[options]

	reading sync.Mutex
	system
}

// options are the socket's settings that change what a read or a write means.
type options struct {
	class4, class6     uint8
	headers4, headers6 int // bytes of IP options and extension headers
	segment            int
	corked             bool
	allErrors          bool    // it hears of ICMP messages even if it is not connected
	unasked            reports // what the kernel reports only because the Socket wants it
}

// reports is a set of the control messages that a socket can be asked to give.
type reports uint8

// New asks the kernel for each datagram's class, and returns conn as a Socket.
func New(conn *net.UDPConn) (*Socket, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &Socket{conn: conn, raw: raw}
	s.options.Store(new(options))
	if local, ok := conn.LocalAddr().(*net.UDPAddr); ok {
		s.ipv4 = local.IP.To4() != nil
	}
	if peer, ok := conn.RemoteAddr().(*net.UDPAddr); ok {
		s.peer = Unmap(peer.AddrPort())
	}
	if err := s.prepare(); err != nil {
		return nil, err
	}
	return s, nil
}

// Peer returns the address that the socket is connected to, or zero.
func (s *Socket) Peer() netip.AddrPort { return s.peer }

// HearsICMP reports whether an ICMP error about one datagram fails the next write.
func (s *Socket) HearsICMP() bool { return s.peer.IsValid() || s.options.Load().allErrors }

// IsIPv4 reports whether the socket is for IPv4 alone.
func (s *Socket) IsIPv4() bool { return s.ipv4 }

func (o *options) class(addr netip.Addr) uint8 {
	if addr.Is4() {
		return o.class4
	}
	return o.class6
}

// ExtraHeaders returns the bytes of IP options or extension headers that the
// socket is set to give datagrams to addr.
func (s *Socket) ExtraHeaders(addr netip.Addr) int {
	if addr.Is4() {
		return s.options.Load().headers4
	}
	return s.options.Load().headers6
}

// ReportsUnasked says whether reads have control messages that the socket's owner
// did not ask for, and so must go through Deliver.
func (s *Socket) ReportsUnasked() bool { return s.options.Load().unasked != 0 }

// ReadBatch waits for one datagram, reads as many as are there and fit in batch,
// and returns how many. It returns either datagrams or an error. Any error but
// net.ErrClosed and a deadline is the news of an ICMP message, and passes.
func (s *Socket) ReadBatch(batch []Datagram) (int, error) {
	if len(batch) == 0 {
		return 0, nil
	}
	s.reading.Lock()
	defer s.reading.Unlock()
	return s.read(batch)
}
