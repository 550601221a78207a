//go:build unix

package tcpinfo

import (
	"net/netip"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// State reports whether a stream socket can carry nothing more, and whether it has an
// error that no call has reported. It changes nothing, and never waits.
func State(conn syscall.RawConn) (hungUp, failed bool) {
	_ = conn.Control(func(fd uintptr) { // nothing is known of a closed socket
		polled := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}
		_, _ = unix.Poll(polled, 0) // nor after an error
		hungUp = polled[0].Revents&unix.POLLHUP != 0
		failed = polled[0].Revents&unix.POLLERR != 0
	})
	return hungUp, failed
}

// TakeError returns the error that the socket's next call would have met, or nil. That
// call no longer does: a read finds what looks like the end of the stream.
func TakeError(fd uintptr) error {
	code, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ERROR) // any open socket has the option
	if code == 0 {
		return nil
	}
	return unix.Errno(code)
}

// WriteError returns the error of a socket that has hung up, as a write does: the
// pending one once, and EPIPE afterwards.
func WriteError(conn syscall.RawConn) error {
	var pending error
	_ = conn.Control(func(fd uintptr) { pending = TakeError(fd) }) // a closed socket has none
	if pending == nil {
		return unix.EPIPE
	}
	return pending
}

// Peer returns the IP address that a socket is connected to, or "" if it has none.
func Peer(conn syscall.RawConn) (host string) {
	_ = conn.Control(func(fd uintptr) {
		peer, _ := unix.Getpeername(int(fd)) // nil after an error
		switch peer := peer.(type) {
		case *unix.SockaddrInet4:
			host = netip.AddrFrom4(peer.Addr).String()
		case *unix.SockaddrInet6:
			host = netip.AddrFrom16(peer.Addr).Unmap().String()
			if peer.ZoneId != 0 {
				host += "%" + strconv.FormatUint(uint64(peer.ZoneId), 10)
			}
		}
	})
	return host
}
