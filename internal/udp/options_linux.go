package udp

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The control messages that a Socket needs.
const (
	reportClass4 reports = 1 << iota
	reportClass6
	reportLocal4
	reportLocal6
)

var reportOptions = [...]struct {
	report        reports
	level, option int
}{
	{reportClass4, unix.IPPROTO_IP, unix.IP_RECVTOS},
	{reportClass6, unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS},
	{reportLocal4, unix.IPPROTO_IP, unix.IP_PKTINFO},
	{reportLocal6, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO},
}

func (s *Socket) setOptions() error {
	var failed error
	if err := s.raw.Control(func(fd uintptr) { s.readName(int(fd)); failed = s.adopt(int(fd)) }); err != nil {
		return err
	}
	return os.NewSyscallError("setsockopt", failed)
}

// readName asks the kernel what the socket is bound to. LocalAddr may not say: pion
// writes a relay's public address over it.
func (s *Socket) readName(fd int) {
	switch name, _ := unix.Getsockname(fd); name := name.(type) {
	case *unix.SockaddrInet4:
		s.ipv4, s.wildcard = true, name.Addr == [4]byte{}
	case *unix.SockaddrInet6:
		s.ipv4, s.wildcard = false, name.Addr == [16]byte{}
	}
}

// Control runs f on the socket as its owner left it, and then heeds whatever
// options f has set.
func (s *Socket) Control(f func(fd uintptr)) error {
	return s.raw.Control(func(fd uintptr) {
		s.lend(int(fd), 1)
		defer s.lend(int(fd), -1)
		f(fd)
	})
}

// lend counts the calls of Control. While there are any, the Socket's own options
// are off, or it could not tell that the owner has asked for one of them too.
func (s *Socket) lend(fd, change int) {
	s.lending.Lock()
	defer s.lending.Unlock()
	s.lent += change
	switch s.lent {
	case 0:
		_ = s.adopt(fd) // the same options were set before
	case change:
		for _, r := range reportOptions {
			if s.options.Load().unasked&r.report != 0 {
				_ = unix.SetsockoptInt(fd, r.level, r.option, 0) // as above
			}
		}
	}
}

// adopt reads the owner's options, and sets those that the Socket needs.
func (s *Socket) adopt(fd int) (failed error) {
	get := func(level, option int) int {
		value, _ := unix.GetsockoptInt(fd, level, option) // what a kernel lacks is not set
		return max(value, 0)
	}
	o := &options{
		class4:    uint8(get(unix.IPPROTO_IP, unix.IP_TOS)),
		headers4:  optionLength(fd, unix.IPPROTO_IP, unix.IP_OPTIONS),
		segment:   get(unix.IPPROTO_UDP, unix.UDP_SEGMENT),
		corked:    get(unix.IPPROTO_UDP, unix.UDP_CORK) != 0,
		allErrors: get(unix.IPPROTO_IP, unix.IP_RECVERR) != 0 || get(unix.IPPROTO_IPV6, unix.IPV6_RECVERR) != 0,
	}
	// IPv4 datagrams obey the IPv4 options even on an IPv6 socket.
	needed, essential := reportClass4|reportLocal4, unix.IPPROTO_IP
	if !s.ipv4 {
		needed, essential = needed|reportClass6|reportLocal6, unix.IPPROTO_IPV6
		o.class6 = uint8(get(unix.IPPROTO_IPV6, unix.IPV6_TCLASS))
		for _, header := range []int{unix.IPV6_HOPOPTS, unix.IPV6_RTHDRDSTOPTS, unix.IPV6_RTHDR, unix.IPV6_DSTOPTS} {
			o.headers6 += optionLength(fd, unix.IPPROTO_IPV6, header)
		}
	}
	if !s.wildcard {
		needed &^= reportLocal4 | reportLocal6
	}
	for _, r := range reportOptions {
		if needed&r.report == 0 || get(r.level, r.option) != 0 {
			continue
		}
		if err := unix.SetsockoptInt(fd, r.level, r.option, 1); err == nil {
			o.unasked |= r.report
		} else if r.level == essential {
			failed = err
		}
	}
	s.options.Store(o)
	s.forgetChecks()
	return failed
}

// optionLength returns the length of an option whose value is a header.
func optionLength(fd, level, option int) int {
	var value [2048]byte
	length := uint32(len(value))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), uintptr(level), uintptr(option),
		uintptr(unsafe.Pointer(&value)), uintptr(unsafe.Pointer(&length)), 0)
	if errno != 0 {
		return 0
	}
	return int(length)
}
