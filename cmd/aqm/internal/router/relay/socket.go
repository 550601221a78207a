package relay

import (
	"net"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/link"
)

// socketBuffer is asked of the kernel for each socket, so that a burst meets the
// discipline and not a full socket. The kernel may give less.
const socketBuffer = 4 << 20

// A socket is a *udp.Socket or a pacedSocket.
type socket interface {
	ReadBatch([]udp.Datagram) (int, error)
	WriteBatch([]udp.Datagram) (int, error)
}

// prepare takes conn over, and puts it under the Limiter unless that is nil. The
// net.Conn is for closing and deadlines.
func prepare(conn *net.UDPConn, l *bandwidth.Limiter) (net.Conn, socket, error) {
	_ = conn.SetReadBuffer(socketBuffer)
	plain, err := udp.New(conn) // which asks for each datagram's class and local address
	if err == nil && l == nil {
		return conn, plain, nil
	}
	var paced net.PacketConn
	if err == nil {
		paced, err = l.PacketConn(conn)
	}
	if err != nil {
		conn.Close()
		return nil, nil, err
	}
	return paced.(*link.Conn), pacedSocket{paced.(*link.Conn), make([]byte, udp.ControlSize)}, nil
}

// A pacedSocket sends at the rate of each path. One goroutine may read it.
type pacedSocket struct {
	conn    *link.Conn
	control []byte
}

func (s pacedSocket) ReadBatch(batch []udp.Datagram) (int, error) {
	data := batch[0].Data[:cap(batch[0].Data)]
	n, controls, _, from, err := s.conn.ReadMsgUDPAddrPort(data, s.control)
	if err != nil {
		return 0, err
	}
	batch[0] = udp.Datagram{Data: data[:n], Addr: from}
	batch[0].ParseReceived(s.control[:controls])
	return 1, nil
}

func (s pacedSocket) WriteBatch(batch []udp.Datagram) (int, error) {
	for i, d := range batch {
		peer := d.Addr
		if server, connected := s.conn.RemoteAddr().(*net.UDPAddr); connected {
			peer = udp.Unmap(server.AddrPort())
		}
		control := udp.AppendLocal(udp.AppendClass(nil, peer.Addr(), d.Class), d.Local)
		if _, _, err := s.conn.WriteMsgUDPAddrPort(d.Data, control, d.Addr); err != nil {
			return i, err
		}
	}
	return len(batch), nil
}
