package realtraffic

import (
	"io"
	"net"
	"regexp"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestProxyOutlivesItsFileDescriptorsAndDrains(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the command")
	}
	t.Parallel()
	t.Run("by default", func(t *testing.T) { exhaust(t, "new ones wait") })
	t.Run("with no bound", func(t *testing.T) { exhaust(t, "too many open files", "--max-conns=1000") })
}

func exhaust(t *testing.T, warning string, flags ...string) {
	aqm, err := build()
	require.NoError(t, err)
	server, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer server.Close()
	go func() {
		for conn, err := server.Accept(); err == nil; conn, err = server.Accept() {
			go func() {
				defer conn.Close()
				_, _ = io.Copy(conn, conn)
			}()
		}
	}()
	p := command(t, "sh", "-c", `ulimit -n 40 && exec "$@"`, "sh",
		aqm, "proxy", "--listen", "127.0.0.1:0", "--to", server.Addr().String(), "--rate", "50mbit")
	p.Args = append(p.Args, flags...)
	p.Env = append(p.Env, "GOMAXPROCS=1") // so that it accepts all it can before it dials
	require.NoError(t, p.Start())
	p.stderr.await(t, "Ctrl-C")
	front := regexp.MustCompile(`from (\S+)`).FindStringSubmatch(p.stderr.String())[1]

	dial := func() *net.TCPConn {
		conn, err := net.Dial("tcp", front)
		require.NoError(t, err)
		t.Cleanup(func() { conn.Close() })
		require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
		return conn.(*net.TCPConn)
	}
	echo := func(conn *net.TCPConn) {
		_, err := conn.Write(make([]byte, 20_000))
		assert.NoError(t, err)
		assert.NoError(t, conn.CloseWrite())
		n, err := io.Copy(io.Discard, conn)
		assert.NoError(t, err)
		assert.EqualValues(t, 20_000, n)
	}
	// On a busy machine the whole crowd is waiting by the time that the proxy runs.
	require.NoError(t, p.Process.Signal(syscall.SIGSTOP))
	last := dial()
	var crowd []*net.TCPConn
	for range 100 {
		crowd = append(crowd, dial())
	}
	require.NoError(t, p.Process.Signal(syscall.SIGCONT))
	p.stderr.await(t, warning)
	require.NoError(t, p.Process.Signal(syscall.SIGHUP)) // which changes nothing
	var all sync.WaitGroup
	for _, conn := range crowd {
		all.Go(func() { echo(conn) })
	}
	all.Wait()

	require.NoError(t, p.Process.Signal(syscall.SIGTERM))
	p.stderr.await(t, "waiting up to")
	echo(last)
	require.Contains(t, p.finish(t), " 2020000 ")
}
