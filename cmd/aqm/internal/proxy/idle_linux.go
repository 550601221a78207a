package proxy

import (
	"io"
	"math"
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// An activity tells how long a session has moved no byte. Here the kernel does the
// copying, and keeps the time.
type activity struct{}

func (*activity) track(w io.Writer) io.Writer { return w }

func (*activity) silence(sockets ...*net.TCPConn) time.Duration {
	least := uint32(math.MaxUint32)
	for _, socket := range sockets {
		least = min(least, ask(socket, func(fd uintptr) uint32 {
			info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
			if err != nil {
				return 0
			}
			return min(info.Last_data_recv, info.Last_data_sent)
		}))
	}
	return time.Duration(least) * time.Millisecond
}
