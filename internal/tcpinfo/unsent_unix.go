//go:build linux || darwin

package tcpinfo

import (
	"cmp"
	"syscall"

	"golang.org/x/sys/unix"
)

// LimitUnsent makes the connection count as writable only while fewer than that
// many bytes wait to be sent (TCP_NOTSENT_LOWAT).
func LimitUnsent(conn syscall.RawConn, bytes int) error {
	var failure error
	err := conn.Control(func(fd uintptr) {
		failure = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, bytes)
	})
	return cmp.Or(err, failure)
}

// AwaitRoom waits until the connection is writable, or a write would fail. A write
// alone can go far past LimitUnsent, by filling a buffer that it has begun.
func AwaitRoom(conn syscall.RawConn) {
	_ = conn.Write(func(fd uintptr) bool { // the write that follows meets the same error
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, 0)
		return n > 0 || err != nil
	})
}
