package proxy_test

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/cmd/aqm/internal/proxy"
)

// leaveAnswer sends more than the other side has room for, and its end. It returns
// once the proxy has acknowledged it all.
func leaveAnswer(t *testing.T, conn *net.TCPConn) (size int) {
	size, err := conn.Write(make([]byte, 150_000))
	require.NoError(t, err)
	require.NoError(t, conn.CloseWrite())
	raw, err := conn.SyscallConn()
	require.NoError(t, err)
	require.Eventually(t, func() bool {
		queued := -1
		_ = raw.Control(func(fd uintptr) { queued, _ = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ) })
		return queued == 0
	}, patience, poll)
	return size
}

var unlimited = map[string]proxy.Config{"unlimited": {}}

func TestAResetIsSeenBehindAnEndThatIsNotRead(t *testing.T) {
	eachWay(t, unlimited, func(t *testing.T, r *rig, leaves, _ *net.TCPConn) {
		leaveAnswer(t, leaves)
		reset(leaves)
		r.awaitNoSession()
	})
}

func TestAWholeAnswerWaitsForAReaderThatWroteTooLate(t *testing.T) {
	eachWay(t, unlimited, func(t *testing.T, _ *rig, leaves, stays *net.TCPConn) {
		size := leaveAnswer(t, leaves)
		leaves.Close()
		_, err := stays.Write([]byte{1})
		require.NoError(t, err)
		time.Sleep(800 * time.Millisecond)
		got, err := io.ReadAll(stays)
		require.NoError(t, err)
		require.Equal(t, size, len(got))
	})
}

func TestAClientThatResetsEndsItsDial(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Config{})
	raw, err := r.server.SyscallConn()
	require.NoError(t, err)
	require.NoError(t, raw.Control(func(fd uintptr) { err = unix.Listen(int(fd), 0) }))
	require.NoError(t, err)
	filler, err := net.Dial("tcp", r.server.Addr().String()) // after which the server ignores handshakes
	require.NoError(t, err)
	defer filler.Close()

	client, err := net.DialTCP("tcp", nil, r.Addr().(*net.TCPAddr))
	require.NoError(t, err)
	require.Eventually(t, func() bool { return r.Stats().Conns == 1 }, patience, poll)
	reset(client)
	r.awaitNoSession()
	require.Empty(t, r.warnings, "the dial ran until its timeout")
}
