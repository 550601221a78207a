package udp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// maxJoined is the most datagrams that every kernel takes in one GSO write, and
	// maxSegments the most that any does.
	maxJoined   = 64
	maxSegments = 128
)

var (
	errTooLong = os.NewSyscallError("sendmsg", unix.EMSGSIZE)
	errTooMany = fmt.Errorf("%w: over %d segments make a %w", os.NewSyscallError("sendmsg", unix.EINVAL), maxSegments, unix.EMSGSIZE)
)

func (d *Datagram) checkSize() error {
	switch {
	case len(d.Data) > MaxPayloadTo(d.Addr.Addr()):
		return errTooLong
	case d.Segment > 0 && len(d.Data) > maxSegments*d.Segment:
		return errTooMany
	default:
		return nil
	}
}

// refusesJoin reports whether an error may be about GSO alone: the device cannot
// do it, or each segment needs to be fragmented.
func refusesJoin(err error) bool {
	return errors.Is(err, unix.EIO) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EMSGSIZE)
}

// A writer is the memory for one call of sendmmsg. Package ipv4 has that call too,
// but makes every caller queue up behind one that waits for room.
type writer struct {
	headers  [maxBatch]mmsghdr
	names    [maxBatch]unix.RawSockaddrInet6
	controls [maxBatch][]byte
	ends     [maxBatch]int // how many datagrams the messages up to each hold
	parts    [maxBatch]unix.Iovec

	count int // of the messages; after the call, of those sent
	errno unix.Errno

	// Made once, since making them allocates.
	try  func(fd uintptr)
	wait func(fd uintptr) bool
}

type mmsghdr struct {
	unix.Msghdr
	received uint32
}

var writers = sync.Pool{New: func() any {
	w := new(writer)
	w.try = w.call
	w.wait = func(fd uintptr) bool {
		w.call(fd)
		return w.errno != unix.EAGAIN
	}
	return w
}}

func (w *writer) call(fd uintptr) {
	var sent uintptr
	for w.errno = unix.EINTR; w.errno == unix.EINTR; {
		sent, _, w.errno = unix.Syscall6(unix.SYS_SENDMMSG, fd, uintptr(unsafe.Pointer(&w.headers)), uintptr(w.count), unix.MSG_DONTWAIT, 0, 0)
	}
	if w.errno == 0 {
		w.count = int(sent)
	}
}

// write makes one system call, and returns either how many datagrams it wrote or
// an error.
func (s *Socket) write(batch []Datagram, m mode) (n int, err error) {
	batch = batch[:min(len(batch), maxBatch)]
	w := writers.Get().(*writer)
	defer writers.Put(w)
	defer clear(w.parts[:len(batch)])
	for w.count = 0; n < len(batch) && (n == 0 || !m.single); w.count++ {
		run := 1
		if m.join {
			run = joinable(batch[n:])
		}
		s.pack(w, batch[n:n+run], w.parts[n:n+run])
		n += run
		w.ends[w.count] = n
	}
	if m.wait {
		err = s.raw.Write(w.wait)
	} else {
		err = s.raw.Control(w.try)
	}
	switch {
	case err != nil:
		return 0, err
	case w.errno == unix.EAGAIN:
		return 0, ErrFull
	case w.errno != 0:
		return 0, os.NewSyscallError("sendmsg", w.errno)
	default:
		return w.ends[w.count-1], nil
	}
}

// joinable returns how many leading datagrams can go as one message.
func joinable(batch []Datagram) int {
	first := &batch[0]
	n, size := 1, len(first.Data)
	for ; n < min(len(batch), maxJoined) && first.Segment > 0 && len(batch[n-1].Data) == first.Segment; n++ {
		d := &batch[n]
		size += len(d.Data)
		if size > MaxPayloadTo(first.Addr.Addr()) || len(d.Data) == 0 || len(d.Data) > first.Segment ||
			d.Segment != first.Segment || d.Addr != first.Addr || d.Class != first.Class || d.Local != first.Local ||
			!bytes.Equal(d.Control, first.Control) {
			break
		}
	}
	return n
}

// pack adds a run of datagrams to w, as one message.
func (s *Socket) pack(w *writer, run []Datagram, parts []unix.Iovec) {
	for i := range run {
		parts[i].Base = unsafe.SliceData(run[i].Data)
		parts[i].SetLen(len(run[i].Data))
	}
	d, h, o := &run[0], &w.headers[w.count], s.options.Load()
	h.Msghdr = unix.Msghdr{Iov: &parts[0]}
	h.SetIovlen(len(parts))
	to := s.peer
	if d.Addr.IsValid() && d.Addr != to {
		to = Unmap(d.Addr)
		name := &w.names[w.count]
		h.Name, h.Namelen = (*byte)(unsafe.Pointer(name)), s.encode(name, to)
	}
	control := AppendLocal(append(w.controls[w.count][:0], d.Control...), d.Local)
	if d.Class != o.class(to.Addr()) {
		control = AppendClass(control, to.Addr(), d.Class)
	}
	if o.segment != 0 || len(run) > 1 || d.Segment > 0 && len(d.Data) > d.Segment {
		control = appendSegment(control, d.Segment)
	}
	w.controls[w.count], h.Control = control, unsafe.SliceData(control)
	h.SetControllen(len(control))
}

// encode writes addr as the kernel wants it, and returns its length.
func (s *Socket) encode(name *unix.RawSockaddrInet6, addr netip.AddrPort) uint32 {
	ip := addr.Addr()
	*name = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: ip.As16(), Scope_id: s.zoneIndex(ip.Zone())}
	binary.BigEndian.PutUint16((*[2]byte)(unsafe.Pointer(&name.Port))[:], addr.Port())
	if !s.ipv4 || !ip.Is4() {
		return unix.SizeofSockaddrInet6
	}
	*(*unix.RawSockaddrInet4)(unsafe.Pointer(name)) = unix.RawSockaddrInet4{Family: unix.AF_INET, Port: name.Port, Addr: ip.As4()}
	return unix.SizeofSockaddrInet4
}

// zoneIndex returns the number of the interface that a zone names.
func (s *Socket) zoneIndex(zone string) uint32 {
	if zone == "" {
		return 0
	}
	if index, ok := s.zones.Load(zone); ok {
		return index.(uint32)
	}
	if index, err := strconv.ParseUint(zone, 10, 32); err == nil {
		return uint32(index)
	}
	device, err := net.InterfaceByName(zone)
	if err != nil {
		return 0
	}
	s.zones.Store(zone, uint32(device.Index))
	return uint32(device.Index)
}
