package cake_test

import (
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/link"
)

// The socket sends to itself. The first datagram finds the queue idle, and the second waits.
func TestAConnIsWashed(t *testing.T) {
	for spec, class := range map[aqm.Spec]uint8{"cake wash": uint8(ecn.ECT1), "cake": efECT1} {
		socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		require.NoError(t, err)
		require.NoError(t, ipv4.NewConn(socket).SetTOS(int(efECT1)))
		out, err := link.New(build[*link.Datagram](t, spec+" bandwidth 1mbit"), link.Config{})
		require.NoError(t, err)
		conn, err := link.NewConn(socket, link.ConnConfig{Out: out})
		require.NoError(t, err)
		t.Cleanup(func() { conn.Close() })
		require.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		for range 2 {
			_, err := conn.WriteTo(make([]byte, 1000), conn.LocalAddr())
			require.NoError(t, err)
		}
		for range 2 {
			oob := make([]byte, 256)
			_, n, _, _, err := conn.ReadMsgUDP(make([]byte, 1000), oob)
			require.NoError(t, err)
			messages, err := unix.ParseSocketControlMessage(oob[:n])
			require.NoError(t, err)
			require.Len(t, messages, 1)
			assert.Equal(t, class, messages[0].Data[0], "%s", spec)
		}
	}
}
