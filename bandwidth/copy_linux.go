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
		if n > 0 && atUrgentByte(fd) {
			n = 0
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

// atUrgentByte reports whether the next byte was sent with MSG_OOB. A read skips that
// byte, but splice stops at it until the stream ends.
func atUrgentByte(fd uintptr) bool {
	at, err := unix.IoctlGetUint32(int(fd), unix.SIOCATMARK)
	return err == nil && at != 0
}
