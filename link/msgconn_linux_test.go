package link_test

import (
	"net"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/link"
)

// oobConn is what quic-go needs of a socket to use its control messages.
type oobConn interface {
	net.PacketConn
	net.Conn
	syscall.Conn
	SetReadBuffer(int) error
	ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error)
	WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error)
	ReadBatch([]ipv4.Message, int) (int, error)
}

type embedding struct{ *net.UDPConn }

func wrapOOB(t *testing.T, inner net.PacketConn, c link.ConnConfig) oobConn {
	conn, err := link.NewPacketConn(inner, c)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	require.Implements(t, (*oobConn)(nil), conn)
	return conn.(oobConn)
}

// The calls are those of quic-go's server, on a wildcard address.
func TestAWrapperAnswersFromTheAddressDialled(t *testing.T) {
	for name, config := range wrappings {
		for _, inner := range []net.PacketConn{
			embedding{listen(t, "0.0.0.0:0")},
			wrap(t, listen(t, "0.0.0.0:0"), link.ConnConfig{In: plainLink(t)}),
		} {
			conn, peer := wrapOOB(t, inner, config(t)), barePeer(t, "127.0.0.1")
			setOption(t, conn, unix.IPPROTO_IP, unix.IP_PKTINFO, 1)
			dialled := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), addrOf(conn).Port())
			_, err := peer.WriteToUDPAddrPort([]byte("hello"), dialled)
			require.NoError(t, err)

			batch := []ipv4.Message{{Buffers: [][]byte{make([]byte, 9)}, OOB: make([]byte, unix.CmsgSpace(unix.SizeofInet4Pktinfo))}}
			_, err = conn.ReadBatch(batch, 0)
			require.NoError(t, err, name)
			m := batch[0]
			require.Equal(t, "hello", string(m.Buffers[0][:m.N]), name)

			oob := slices.Concat(m.OOB[:m.NN], classMessage(dialled, af41|2), segmentMessage(2))
			n, oobn, err := conn.WriteMsgUDP([]byte("aabbc"), oob, m.Addr.(*net.UDPAddr))
			require.NoError(t, err, name)
			assert.Equal(t, []int{5, len(oob)}, []int{n, oobn}, name)
			for _, want := range []string{"aa", "bb", "c"} {
				payload, class, from := readClass(t, peer)
				assert.Equal(t, []any{want, byte(af41 | 2), dialled}, []any{string(payload), class, from}, name)
			}
		}
	}
}

func TestAWrappersDatagramsAreMarked(t *testing.T) {
	conn := wrapOOB(t, embedding{barePeer(t, "127.0.0.1")}, link.ConnConfig{
		Out: datagramLink(t, new(everyOther), link.Config{}), In: datagramLink(t, new(everyOther), link.Config{}),
	})
	peer := barePeer(t, "127.0.0.1")
	const ect0, ce = af41 | 2, af41 | 3
	for _, want := range []byte{ect0, ce, ect0, ce} {
		_, _, err := peer.WriteMsgUDPAddrPort([]byte{1}, classMessage(addrOf(conn), ect0), addrOf(conn))
		require.NoError(t, err)
		oob := make([]byte, 128)
		_, oobn, _, from, err := conn.ReadMsgUDP(make([]byte, 1), oob)
		require.NoError(t, err)
		assert.Equal(t, classMessage(addrOf(peer), want), oob[:oobn])

		_, _, err = conn.WriteMsgUDP([]byte{1}, classMessage(addrOf(peer), ect0), from)
		require.NoError(t, err)
		_, got, _ := readClass(t, peer)
		assert.Equal(t, want, got)
	}
}

// A signing wrapper replaces each datagram with the name of the method that carried it.
type signing struct{ *net.UDPConn }

func (s signing) Read(b []byte) (int, error) {
	_, err := s.UDPConn.Read(b)
	return copy(b, "Read"), err
}

func (s signing) ReadFrom(b []byte) (int, net.Addr, error) {
	_, from, err := s.UDPConn.ReadFrom(b)
	return copy(b, "ReadFrom"), from, err
}

func (s signing) ReadMsgUDP(b, oob []byte) (n, oobn, flags int, from *net.UDPAddr, err error) {
	_, oobn, flags, from, err = s.UDPConn.ReadMsgUDP(b, oob)
	return copy(b, "ReadMsgUDP"), oobn, flags, from, err
}

func (s signing) Write([]byte) (int, error) { return s.UDPConn.Write([]byte("Write")) }

func (s signing) WriteTo([]byte, net.Addr) (int, error) { return s.UDPConn.Write([]byte("WriteTo")) }

func (s signing) WriteMsgUDP(_, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	return s.UDPConn.WriteMsgUDP([]byte("WriteMsgUDP"), oob, to)
}

func TestEachCallGoesThroughTheWrappersOwnMethod(t *testing.T) {
	b := make([]byte, 20)
	for _, calls := range []struct {
		readName, writeName string
		read, write         func(oobConn) (int, error)
	}{
		{
			"Read", "Write",
			func(c oobConn) (int, error) { return c.Read(b) },
			func(c oobConn) (int, error) { return c.Write(b) },
		},
		{
			"ReadFrom", "WriteTo",
			func(c oobConn) (int, error) { n, _, err := c.ReadFrom(b); return n, err },
			func(c oobConn) (int, error) { return c.WriteTo(b, c.RemoteAddr()) },
		},
		{
			"ReadMsgUDP", "WriteMsgUDP",
			func(c oobConn) (int, error) { n, _, _, _, err := c.ReadMsgUDP(b, nil); return n, err },
			func(c oobConn) (int, error) { n, _, err := c.WriteMsgUDP(b, nil, nil); return n, err },
		},
	} {
		for name, config := range wrappings {
			peer := barePeer(t, "127.0.0.1")
			conn := wrapOOB(t, signing{dial(t, peer)}, config(t))
			_, err := calls.write(conn)
			require.NoError(t, err, name)
			heard, _, from := readClass(t, peer)
			assert.Equal(t, calls.writeName, string(heard), name)

			_, err = peer.WriteToUDPAddrPort(heard, from)
			require.NoError(t, err)
			n, err := calls.read(conn)
			require.NoError(t, err, name)
			assert.Equal(t, calls.readName, string(b[:n]), name)
		}
	}
}
