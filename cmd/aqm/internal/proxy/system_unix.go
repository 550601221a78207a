//go:build unix

package proxy

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/internal/tcpinfo"
)

// spareFiles are kept for the listener, the poller, the resolver and the like.
const spareFiles = 16

var (
	outOfFilesCodes = []error{unix.EMFILE, unix.ENFILE}
	hadClosedCodes  = []error{unix.EPIPE, unix.ENOTCONN}
)

// MostConns returns how many clients the process has file descriptors for, at two each.
func MostConns() int {
	var limit syscall.Rlimit
	err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit)
	if err != nil || limit.Cur >= 2*MaxConns+spareFiles {
		return MaxConns
	}
	return max((int(limit.Cur)-spareFiles)/2, 1)
}

// lockedByAnother locks f until it is closed, or reports that someone else has.
func lockedByAnother(f *os.File) bool {
	return errors.Is(unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK)
}

func takeError(fd uintptr) error { return tcpinfo.TakeError(fd) }

func isConnected(fd uintptr) bool {
	_, err := unix.Getpeername(int(fd))
	return err == nil
}

func hasUnread(fd uintptr) bool {
	n, _, _ := unix.Recvfrom(int(fd), make([]byte, 1), unix.MSG_PEEK)
	return n > 0
}
