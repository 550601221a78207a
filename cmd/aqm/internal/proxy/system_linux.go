package proxy

import (
	"time"

	"golang.org/x/sys/unix"
)

func readSendQueue(fd uintptr) sendQueue {
	queued, err := unix.IoctlGetInt(int(fd), unix.SIOCOUTQ)
	if err != nil {
		return sendQueue{}
	}
	q := sendQueue{empty: queued == 0, waiting: queued > 0}
	info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
	if err == nil {
		q.acknowledged, q.rtt = info.Bytes_acked, time.Duration(info.Rtt)*time.Microsecond
	}
	return q
}
