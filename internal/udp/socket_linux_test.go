package udp

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func open(t *testing.T, ip net.IP) (*Socket, netip.AddrPort) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: ip})
	if err != nil && ip.Equal(net.IPv6loopback) {
		t.Skip("no IPv6:", err)
	}
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	s, err := New(conn)
	require.NoError(t, err)
	return s, conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func read(t *testing.T, s *Socket, count int) []Datagram {
	batch := make([]Datagram, count)
	for i := range batch {
		batch[i].Data = make([]byte, 0, 4)
	}
	for got := 0; got < count; {
		n, err := s.ReadBatch(batch[got:])
		require.NoError(t, err)
		got += n
	}
	return batch
}

func TestEchoFromTheAddressThatWasAsked(t *testing.T) {
	for asked, own := range map[string]net.IP{"127.0.0.2": net.IPv4(127, 0, 0, 1), "::1": net.IPv6loopback} {
		t.Run(asked, func(t *testing.T) {
			server, wildcard := open(t, nil)
			client, _ := open(t, own)
			sent := make([]Datagram, maxBatch+6)
			for i := range sent {
				sent[i] = Datagram{Data: []byte{byte(i)}, Class: byte(3 * i), Addr: netip.AddrPortFrom(netip.MustParseAddr(asked), wildcard.Port())}
			}
			n, err := client.WriteBatch(sent)
			require.NoError(t, err)
			require.Equal(t, len(sent), n)
			_, err = server.WriteBatch(read(t, server, n))
			require.NoError(t, err)
			assert.Equal(t, sent, read(t, client, n))
		})
	}
}

func TestWriteNamesTheDatagramThatFailed(t *testing.T) {
	s, self := open(t, net.IPv4(127, 0, 0, 1))
	n, err := s.WriteBatch([]Datagram{{Addr: self, Data: []byte("longer")}, {Addr: self, Data: make([]byte, MaxPayload)}, {Addr: self}})
	assert.Equal(t, 1, n)
	assert.ErrorIs(t, err, unix.EMSGSIZE)
	assert.Equal(t, []Datagram{{Addr: self, Data: []byte("long")}}, read(t, s, 1))
}

func FuzzControl(f *testing.F) {
	peer := netip.MustParseAddrPort("192.0.2.1:1")
	f.Add(AppendClass(AppendLocal(nil, peer.Addr()), peer.Addr(), 2))
	f.Add(appendMessage(AppendLocal(nil, netip.IPv6Loopback()), kindGSO, []byte{1, 1}))
	f.Fuzz(func(t *testing.T, control []byte) {
		d := Datagram{Addr: peer}
		received := Datagram{Control: make([]byte, 0, 1)}
		received.ParseReceived(control)
		received.StoreClass()
		for _, unasked := range []reports{0, reportClass4 | reportLocal4 | reportLocal6} {
			var s Socket
			s.options.Store(&options{unasked: unasked})
			oob := make([]byte, len(control)/2)
			n, _ := s.Deliver(oob, received.Control)
			_, err := unix.ParseSocketControlMessage(oob[:n])
			require.NoError(t, err)
		}
		if d.ParseControl(control) != nil {
			return
		}
		// What is kept is well formed, and holds no class or segment size.
		_, err := unix.ParseSocketControlMessage(d.Control)
		require.NoError(t, err)
		again := Datagram{Addr: peer}
		require.NoError(t, again.ParseControl(d.Control))
		require.Equal(t, Datagram{Addr: peer, Control: d.Control}, again)
	})
}
