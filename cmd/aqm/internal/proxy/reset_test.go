package proxy_test

import (
	"errors"
	"io"
	"net"
	"os"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/proxy"
)

func reset(conn *net.TCPConn) {
	_ = conn.SetLinger(0)
	conn.Close()
}

// flood writes until the connection has taken nothing for a while.
func flood(t *testing.T, conn *net.TCPConn) {
	for data := make([]byte, 64<<10); ; {
		require.NoError(t, conn.SetWriteDeadline(time.Now().Add(100*time.Millisecond)))
		_, err := conn.Write(data)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return
		}
		require.NoError(t, err)
	}
}

func (r *rig) awaitNoSession() {
	require.Eventually(r.t, func() bool { return r.Stats().Conns == 0 }, patience, poll)
}

// eachWay runs a test with the client as the side that leaves, and with the server.
// The runs mostly wait, so they share the time.
func eachWay(t *testing.T, limits map[string]proxy.Config, test func(t *testing.T, r *rig, leaves, stays *net.TCPConn)) {
	t.Parallel()
	var all sync.WaitGroup
	for name, config := range limits {
		for _, leaver := range []string{"client", "server"} {
			all.Go(func() {
				t.Run(name+"/"+leaver, func(t *testing.T) {
					r := start(t, config)
					leaves, stays := r.join()
					if leaver == "server" {
						leaves, stays = stays, leaves
					}
					test(t, r, leaves, stays)
				})
			})
		}
	}
	all.Wait()
}

var (
	fast = map[string]proxy.Config{"rate": at("1gbit"), "auto": at("auto")}
	slow = map[string]proxy.Config{"rate": at("240kbit")}
)

func TestAResetIsSeenWhileTheOtherSideDoesNotRead(t *testing.T) {
	eachWay(t, fast, func(t *testing.T, r *rig, leaves, _ *net.TCPConn) {
		flood(t, leaves)
		reset(leaves)
		r.awaitNoSession()
	})
}

func TestAResetBehindABacklogIsPassedOn(t *testing.T) {
	eachWay(t, fast, func(t *testing.T, r *rig, leaves, stays *net.TCPConn) {
		flood(t, leaves)
		reset(leaves)
		r.awaitNoSession()
		_, err := io.Copy(io.Discard, stays)
		require.Error(t, err, "a broken stream must not look whole")
	})
}

func TestAResetIsSeenAfterAHalfClose(t *testing.T) {
	eachWay(t, fast, func(t *testing.T, r *rig, leaves, stays *net.TCPConn) {
		require.NoError(t, leaves.CloseWrite())
		_, err := io.ReadAll(stays)
		require.NoError(t, err)
		reset(leaves)
		r.awaitNoSession()
		require.Eventually(t, func() bool {
			_, err := stays.Write([]byte{1})
			return err != nil
		}, patience, poll)
	})
}

// A write and a read race for the one report of the reset.
func TestAResetNeverLooksLikeAnEnd(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Config{})
	var all sync.WaitGroup
	for range 30 {
		client, server := r.join()
		all.Go(func() {
			_, err := io.ReadAll(client)
			assert.Error(t, err)
		})
		_, err := client.Write(make([]byte, 20_000))
		require.NoError(t, err)
		reset(server)
	}
	all.Wait()
}

func skipUnlessLinux(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("other systems may discard what was received before a reset")
	}
}

// A bare connection has room for these bytes, so it delivers them before the reset.
func TestBytesBeforeAResetWaitForTheirTurns(t *testing.T) {
	skipUnlessLinux(t)
	eachWay(t, slow, func(t *testing.T, r *rig, leaves, stays *net.TCPConn) {
		const size = 30_000 // a second's worth
		_, err := leaves.Write(make([]byte, size))
		require.NoError(t, err)
		_, err = io.ReadFull(stays, make([]byte, 1))
		require.NoError(t, err)
		reset(leaves)
		r.awaitNoSession()
		rest, err := io.ReadAll(stays)
		require.Error(t, err)
		require.Equal(t, size-1, len(rest))
	})
}

func TestAHalfClosedSessionWaitsForAReaderThatPauses(t *testing.T) {
	eachWay(t, fast, func(t *testing.T, _ *rig, leaves, stays *net.TCPConn) {
		const size = 1 << 20
		require.NoError(t, stays.CloseWrite())
		go func() {
			_, _ = leaves.Write(make([]byte, size))
			leaves.Close()
		}()
		time.Sleep(800 * time.Millisecond)
		n, err := io.Copy(io.Discard, stays)
		require.NoError(t, err)
		require.EqualValues(t, size, n)
	})
}
