//go:build unix

package proxy

import "syscall"

// spareFiles are kept for the listener, the poller, the resolver and the like.
const spareFiles = 16

// MostConns returns how many clients the process has file descriptors for. With
// more, every descriptor could be a client's and none be left to dial with.
func MostConns() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil || limit.Cur >= 2*MaxConns+spareFiles {
		return MaxConns
	}
	return max((int(limit.Cur)-spareFiles)/2, 1)
}
