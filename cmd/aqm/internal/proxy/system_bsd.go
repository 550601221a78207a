//go:build unix && !linux

package proxy

import "golang.org/x/sys/unix"

// readSendQueue counts a queue that has room as empty.
func readSendQueue(fd uintptr) sendQueue {
	polled := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}
	ready, err := unix.Poll(polled, 0)
	if err != nil {
		return sendQueue{}
	}
	return sendQueue{empty: ready > 0, waiting: ready == 0}
}
