package link_test

import (
	"net"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/link"
)

type (
	ownRead           struct{ *net.UDPConn }
	ownWrite          struct{ *net.UDPConn }
	ownGeneric[T any] struct{ *net.UDPConn }
	ownBothWrites     struct{ *net.UDPConn }
	ownMessages       struct{ *net.UDPConn }
	ownClose          struct{ *net.UDPConn }
	ownButBatch       struct{ *link.Conn }
	overOwnWrite      struct{ ownWrite }
	byInterface       struct{ messageConn }

	messageConn interface {
		net.PacketConn
		net.Conn
		syscall.Conn
		SetReadBuffer(int) error
		SetWriteBuffer(int) error
		ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error)
		WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error)
	}
)

func (c ownRead) ReadFrom(b []byte) (int, net.Addr, error)         { return c.UDPConn.ReadFrom(b) }
func (c *ownWrite) WriteTo(b []byte, to net.Addr) (int, error)     { return c.UDPConn.WriteTo(b, to) }
func (c ownGeneric[T]) WriteTo(b []byte, to net.Addr) (int, error) { return c.UDPConn.WriteTo(b, to) }
func (c ownBothWrites) WriteTo(b []byte, to net.Addr) (int, error) { return c.UDPConn.WriteTo(b, to) }
func (c ownClose) Close() error                                    { return c.UDPConn.Close() }
func (c ownButBatch) ReadFrom(b []byte) (int, net.Addr, error)     { return c.Conn.ReadFrom(b) }

func (c ownButBatch) ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error) {
	return c.Conn.ReadMsgUDP(b, oob)
}

func (c ownBothWrites) WriteMsgUDP(b, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	return c.UDPConn.WriteMsgUDP(b, oob, to)
}

func (c ownMessages) WriteMsgUDP(b, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	return c.UDPConn.WriteMsgUDP(b, oob, to)
}

// quic-go calls ReadFrom and WriteTo only on a socket that lacks the other methods.
func TestNoMethodLeadsPastAWrappersReadFromOrWriteTo(t *testing.T) {
	socket := func() *net.UDPConn { return listen(t, "127.0.0.1:0") }
	queued := func() *link.Conn { return wrap(t, socket(), link.ConnConfig{Out: plainLink(t)}) }
	for hasMessages, wrappers := range map[bool][]net.PacketConn{
		false: {
			ownRead{socket()},
			&ownRead{socket()},
			&ownWrite{socket()},
			ownGeneric[int]{socket()},
			&ownGeneric[*int]{socket()},
			ownButBatch{queued()},
			&overOwnWrite{ownWrite{socket()}},
			struct{ *ownWrite }{&ownWrite{socket()}},
			byInterface{ownRead{socket()}},
		},
		true: {
			ownBothWrites{socket()},
			&ownMessages{socket()},
			ownClose{socket()},
			&ownClose{socket()},
			struct{ *link.Conn }{queued()},
			&struct{ ownBothWrites }{ownBothWrites{socket()}},
			byInterface{socket()},
			&byInterface{ownClose{socket()}},
		},
	} {
		for _, inner := range wrappers {
			conn, err := link.NewPacketConn(inner, link.ConnConfig{Out: plainLink(t), In: plainLink(t)})
			require.NoError(t, err)
			_, has := conn.(messageConn)
			assert.Equal(t, hasMessages, has, "%T", inner)
			assert.Implements(t, (*syscall.Conn)(nil), conn)
			require.NoError(t, conn.Close())
		}
	}
}
