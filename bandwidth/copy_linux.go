package bandwidth

import (
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// peekRoom gives a peek its length. With MSG_TRUNC, TCP never writes to it (tcp(7)).
var peekRoom [1 << 20]byte

func socketReadiness(conn tcpSocket) func() (int, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil
	}
	var n int
	var failure error
	peek := func(fd uintptr) bool {
		for failure = unix.EINTR; failure == unix.EINTR; {
			n, _, failure = unix.Recvfrom(int(fd), peekRoom[:], unix.MSG_PEEK|unix.MSG_TRUNC)
		}
		return failure != unix.EAGAIN
	}
	return func() (int, error) {
		if err := raw.Read(peek); err != nil {
			return 0, err
		}
		if failure != nil {
			return 0, &net.OpError{Op: "read", Net: "tcp", Source: conn.LocalAddr(), Addr: conn.RemoteAddr(), Err: os.NewSyscallError("recv", failure)}
		}
		return n, nil
	}
}
