package relay

import (
	"errors"
	"fmt"
	"net"

	"golang.org/x/sys/unix"
)

// inboxes are shared by all sessions. A session borrows one only when its socket
// has a datagram, so that an idle session holds no buffer.
type inboxes chan *inbox

func newInboxes() inboxes {
	const count, size = 4, 16
	shared := make(inboxes, count)
	for range count {
		shared <- newInbox(size)
	}
	return shared
}

// read waits for datagrams from the server and gives them to use.
func (shared inboxes) read(s *session, use func(in *inbox, n int)) error {
	conn, plain := s.conn.(*net.UDPConn)
	if !plain { // a Limiter reads the socket
		return s.readAlone(use)
	}
	if err := awaitDatagram(conn); err != nil {
		return err
	}
	in := <-shared
	defer func() { shared <- in }()
	n, err := s.socket.ReadBatch(in.datagrams)
	if err == nil {
		use(in, n)
	}
	return err
}

func awaitDatagram(conn *net.UDPConn) error {
	socket, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var peeked error
	err = socket.Read(func(fd uintptr) bool {
		_, _, peeked = unix.Recvfrom(int(fd), nil, unix.MSG_PEEK)
		return !errors.Is(peeked, unix.EAGAIN)
	})
	if err == nil && peeked != nil {
		return fmt.Errorf("%v: %w", conn.RemoteAddr(), peeked)
	}
	return err
}
