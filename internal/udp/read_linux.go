package udp

import (
	"encoding/binary"
	"net"
	"net/netip"
	"os"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A reader is the memory for calls of recvmmsg. Package ipv4 has that call too, but
// allocates each datagram's address.
type reader struct {
	headers []mmsghdr
	slots   []slot // they grow to the largest batch used

	count int // of the messages; after the call, of those received
	errno unix.Errno
	wait  func(fd uintptr) bool // made once, since making it allocates
	zones map[uint32]string     // the interfaces' names
}

type slot struct {
	part    unix.Iovec
	name    unix.RawSockaddrInet6
	control [ControlSize]byte
}

func (r *reader) call(fd uintptr) bool {
	var received uintptr
	for r.errno = unix.EINTR; r.errno == unix.EINTR; {
		received, _, r.errno = unix.Syscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&r.headers[0])), uintptr(r.count), unix.MSG_DONTWAIT, 0, 0)
	}
	if r.errno == 0 {
		r.count = int(received)
	}
	return r.errno != unix.EAGAIN
}

func (s *Socket) read(batch []Datagram) (int, error) {
	if s.reader == nil {
		s.reader = &reader{zones: map[uint32]string{}}
		s.reader.wait = s.reader.call
	}
	r := s.reader
	r.prepare(batch[:min(len(batch), maxBatch)])
	err := s.raw.Read(r.wait)
	if err == nil && r.errno != 0 {
		err = os.NewSyscallError("recvmmsg", r.errno)
	}
	if err != nil {
		return 0, &net.OpError{Op: "read", Net: s.conn.LocalAddr().Network(), Source: s.conn.LocalAddr(), Err: Cause(err)}
	}
	for i, h := range r.headers[:r.count] {
		d := &batch[i]
		*d = Datagram{Data: d.Data[:h.received], Control: d.Control[:0]}
		d.Addr = r.decode(&r.slots[i].name)
		d.ParseReceived(r.slots[i].control[:h.Controllen])
	}
	return r.count, nil
}

func (r *reader) prepare(batch []Datagram) {
	r.count = len(batch)
	if len(r.slots) < r.count {
		r.headers, r.slots = make([]mmsghdr, r.count), make([]slot, r.count)
	}
	for i := range batch {
		s, h := &r.slots[i], &r.headers[i]
		s.part.Base = unsafe.SliceData(batch[i].Data)
		s.part.SetLen(cap(batch[i].Data))
		h.Msghdr = unix.Msghdr{Name: (*byte)(unsafe.Pointer(&s.name)), Namelen: unix.SizeofSockaddrInet6, Iov: &s.part, Control: &s.control[0]}
		h.SetIovlen(1)
		h.SetControllen(ControlSize)
	}
}

// decode is the inverse of Socket.encode.
func (r *reader) decode(name *unix.RawSockaddrInet6) netip.AddrPort {
	port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&name.Port))[:])
	if name.Family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(name)).Addr), port)
	}
	ip := netip.AddrFrom16(name.Addr).Unmap()
	if name.Scope_id != 0 {
		ip = ip.WithZone(r.zoneName(name.Scope_id))
	}
	return netip.AddrPortFrom(ip, port)
}

// zoneName names an interface as package net does.
func (r *reader) zoneName(index uint32) string {
	if r.zones[index] == "" {
		r.zones[index] = strconv.FormatUint(uint64(index), 10)
		if device, err := net.InterfaceByIndex(int(index)); err == nil {
			r.zones[index] = device.Name
		}
	}
	return r.zones[index]
}
