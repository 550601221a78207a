package link_test

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// The peers in this file are bare sockets, and their control messages are made
// and read without the code under test.

const af41 = 34 << 2

type msgConn interface {
	ReadMsgUDPAddrPort(b, oob []byte) (n, oobn, flags int, addr netip.AddrPort, err error)
}

func controlMessage(level, kind int32, body []byte) []byte {
	b := make([]byte, unix.CmsgSpace(len(body)))
	h := (*unix.Cmsghdr)(unsafe.Pointer(&b[0]))
	h.Level, h.Type = level, kind
	h.SetLen(unix.CmsgLen(len(body)))
	copy(b[unix.CmsgLen(0):], body)
	return b
}

func classMessage(to netip.AddrPort, class byte) []byte {
	if to.Addr().Unmap().Is4() {
		return controlMessage(unix.IPPROTO_IP, unix.IP_TOS, []byte{class})
	}
	return controlMessage(unix.IPPROTO_IPV6, unix.IPV6_TCLASS, binary.NativeEndian.AppendUint32(nil, uint32(class)))
}

func segmentMessage(size uint16) []byte {
	return controlMessage(unix.IPPROTO_UDP, unix.UDP_SEGMENT, binary.NativeEndian.AppendUint16(nil, size))
}

func control(t *testing.T, socket syscall.Conn, f func(fd int) error) {
	raw, err := socket.SyscallConn()
	require.NoError(t, err)
	require.NoError(t, raw.Control(func(fd uintptr) { err = f(int(fd)) }))
	require.NoError(t, err)
}

func setOption(t *testing.T, socket syscall.Conn, level, option, value int) {
	control(t, socket, func(fd int) error { return unix.SetsockoptInt(fd, level, option, value) })
}

func addrOf(c interface{ LocalAddr() net.Addr }) netip.AddrPort {
	return c.LocalAddr().(*net.UDPAddr).AddrPort()
}

func barePeer(t *testing.T, host string) *net.UDPConn {
	socket := listen(t, net.JoinHostPort(host, "0"))
	if addrOf(socket).Addr().Is4() {
		setOption(t, socket, unix.IPPROTO_IP, unix.IP_RECVTOS, 1)
	} else {
		setOption(t, socket, unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS, 1)
	}
	return socket
}

func readClass(t *testing.T, c msgConn) (payload []byte, class byte, from netip.AddrPort) {
	t.Helper()
	b, oob := make([]byte, 2000), make([]byte, 128)
	n, oobn, _, from, err := c.ReadMsgUDPAddrPort(b, oob)
	require.NoError(t, err)
	messages, err := unix.ParseSocketControlMessage(oob[:oobn])
	require.NoError(t, err)
	for _, m := range messages {
		switch h := m.Header; {
		case h.Level == unix.IPPROTO_IP && h.Type == unix.IP_TOS:
			require.Len(t, m.Data, 1) // quic-go insists
			return b[:n], m.Data[0], from
		case h.Level == unix.IPPROTO_IPV6 && h.Type == unix.IPV6_TCLASS:
			return b[:n], byte(binary.NativeEndian.Uint32(m.Data)), from
		}
	}
	require.Fail(t, "no class was delivered")
	return nil, 0, from
}

func TestEveryCodepointSurvivesBothWays(t *testing.T) {
	for address, hosts := range map[string][]string{"127.0.0.1:0": {"127.0.0.1"}, "[::1]:0": {"::1"}, ":0": {"127.0.0.1", "::1"}} {
		eachWay(t, func(t *testing.T, c link.ConnConfig) {
			conn := wrap(t, listen(t, address), c)
			for _, host := range hosts {
				peer := barePeer(t, host)
				to := netip.AddrPortFrom(netip.MustParseAddr(host), addrOf(conn).Port())
				for _, class := range []byte{0, 1, 2, 3, af41, af41 | 1, af41 | 2, 0xff} {
					_, _, err := peer.WriteMsgUDPAddrPort([]byte{class}, classMessage(to, class), to)
					require.NoError(t, err)
					_, got, from := readClass(t, conn)
					assert.Equal(t, class, got, "from %s to %s", host, address)

					_, _, err = conn.WriteMsgUDP([]byte{class}, classMessage(from, class), net.UDPAddrFromAddrPort(from))
					require.NoError(t, err)
					_, got, _ = readClass(t, peer)
					assert.Equal(t, class, got, "from %s to %s", address, host)
				}
			}
		})
	}
}

// everyOther is a law that signals the second packet, the fourth, and so on.
type everyOther struct{ seen int }

func (*everyOther) Stage() queue.Stage { return queue.Arrival }

func (l *everyOther) Mark(_ time.Duration, m queue.Meta, _ *queue.Backlog) queue.Verdict {
	if l.seen++; l.seen%2 == 0 {
		return queue.Signal(m, true)
	}
	return queue.Pass
}

func TestEachSegmentKeepsItsOwnCodepoint(t *testing.T) {
	const ect, ce = af41 | byte(ecn.ECT0), af41 | byte(ecn.CE)
	payload := slices.Concat(bytes.Repeat([]byte{0}, 1200), bytes.Repeat([]byte{1}, 1200), bytes.Repeat([]byte{2}, 1200), []byte{3})
	expectSegments := func(t *testing.T, at msgConn) {
		for i, want := range []byte{ect, ce, ect, ce} {
			got, class, _ := readClass(t, at)
			assert.Equal(t, payload[i*1200:min(i*1200+1200, len(payload))], got)
			assert.Equal(t, want, class)
		}
	}
	for _, host := range []string{"127.0.0.1", "::1"} {
		t.Run("GSO/"+host, func(t *testing.T) {
			conn, peer := wrap(t, listen(t, ":0"), link.ConnConfig{Out: datagramLink(t, &everyOther{}, link.Config{})}), barePeer(t, host)
			oob := append(segmentMessage(1200), classMessage(addrOf(peer), ect)...)
			n, oobn, err := conn.WriteMsgUDPAddrPort(payload, oob, addrOf(peer))
			require.NoError(t, err)
			assert.Equal(t, []int{len(payload), len(oob)}, []int{n, oobn})
			expectSegments(t, peer)
		})
		t.Run("GRO/"+host, func(t *testing.T) {
			socket, peer := barePeer(t, host), barePeer(t, host)
			setOption(t, socket, unix.IPPROTO_UDP, unix.UDP_GRO, 1)
			conn := wrap(t, socket, link.ConnConfig{In: datagramLink(t, &everyOther{}, link.Config{})})
			_, _, err := peer.WriteMsgUDPAddrPort(payload, append(segmentMessage(1200), classMessage(addrOf(conn), ect)...), addrOf(conn))
			require.NoError(t, err)
			expectSegments(t, conn)
		})
	}
}

func TestSocketsOwnClassIsTheDefault(t *testing.T) {
	socket, peer := listen(t, "127.0.0.1:0"), barePeer(t, "127.0.0.1")
	setOption(t, socket, unix.IPPROTO_IP, unix.IP_TOS, af41|int(ecn.ECT1))
	conn := wrap(t, socket, link.ConnConfig{Out: datagramLink(t, &everyOther{}, link.Config{})})
	for _, c := range []struct {
		oob  []byte
		want byte
	}{{nil, af41 | 1}, {nil, af41 | 3}, {classMessage(addrOf(peer), 0), 0}} {
		_, _, err := conn.WriteMsgUDPAddrPort(nil, c.oob, addrOf(peer))
		require.NoError(t, err)
		_, class, _ := readClass(t, peer)
		assert.Equal(t, c.want, class)
	}
}

func TestOtherControlMessagesPassThrough(t *testing.T) {
	conn, peer := wrap(t, listen(t, ":0"), link.ConnConfig{Out: plainLink(t), In: plainLink(t)}), barePeer(t, "127.0.0.1")
	second := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), addrOf(conn).Port())
	writeTo(t, peer, []byte("long"), net.UDPAddrFromAddrPort(second))
	oob := make([]byte, 128)
	n, oobn, flags, from, err := conn.ReadMsgUDPAddrPort(make([]byte, 2), oob)
	require.NoError(t, err)
	assert.Equal(t, []int{2, unix.MSG_TRUNC}, []int{n, flags})
	var info ipv4.ControlMessage
	require.NoError(t, info.Parse(oob[:oobn]))
	assert.Equal(t, "127.0.0.2", info.Dst.String())

	_, _, err = conn.WriteMsgUDPAddrPort(nil, (&ipv4.ControlMessage{Src: info.Dst}).Marshal(), from)
	require.NoError(t, err)
	_, _, from = readClass(t, peer)
	assert.Equal(t, second, from)
}

func TestBadControlMessages(t *testing.T) {
	conn := wrap(t, listen(t, "127.0.0.1:0"), link.ConnConfig{Out: plainLink(t)})
	_, _, err := conn.WriteMsgUDPAddrPort(nil, bytes.Repeat([]byte{0xff}, 32), addrOf(conn))
	assert.ErrorContains(t, err, "malformed control message")
	_, _, err = conn.WriteMsgUDPAddrPort(make([]byte, 1000), segmentMessage(1), addrOf(conn))
	assert.ErrorIs(t, err, unix.EMSGSIZE)
}

func TestConnOutlivesAVanishedPeer(t *testing.T) {
	// A socket that is connected elsewhere keeps its port and refuses others.
	peer, err := net.DialUDP("udp", nil, listen(t, "127.0.0.1:0").LocalAddr().(*net.UDPAddr))
	require.NoError(t, err)
	defer peer.Close()
	socket, err := net.DialUDP("udp", nil, peer.LocalAddr().(*net.UDPAddr))
	require.NoError(t, err)
	heard := make(chan error, 1)
	conn := wrap(t, socket, link.ConnConfig{Out: plainLink(t), In: plainLink(t), OnError: func(err error) { heard <- err }})

	_, err = conn.Write([]byte("anyone?"))
	require.NoError(t, err)
	select {
	case err := <-heard:
		assert.ErrorIs(t, err, unix.ECONNREFUSED)
	case <-time.After(patience):
		require.Fail(t, "the refusal was not reported")
	}

	control(t, peer, func(fd int) error {
		return unix.Connect(fd, &unix.SockaddrInet4{Addr: addrOf(conn).Addr().As4(), Port: int(addrOf(conn).Port())})
	})
	_, err = peer.Write([]byte("back"))
	require.NoError(t, err)
	payload, _, _ := readClass(t, conn)
	assert.Equal(t, "back", string(payload))
}
