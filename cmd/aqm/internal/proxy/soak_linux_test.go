package proxy_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/proxy"
	"github.com/aqm/aqm/internal/soak"
)

// What the server of a soak does, by a connection's first byte.
const echoes, resets, stalls = 0, 1, 2

func misbehave(ctx context.Context, conn *net.TCPConn) {
	defer conn.Close()
	mode := make([]byte, 1)
	_, _ = conn.Read(mode)
	switch mode[0] {
	case resets:
		reset(conn)
		return
	case stalls:
		select {
		case <-time.After(300 * time.Millisecond):
		case <-ctx.Done():
		}
	}
	_, _ = io.Copy(struct{ io.Writer }{conn}, struct{ io.Reader }{conn})
}

// visit makes one connection, and returns the bytes that came back, if it was to be whole.
func visit(t *testing.T, to net.Addr, rng *rand.Rand, noise []byte) int {
	from := &net.TCPAddr{IP: net.IPv4(127, 0, byte(rng.IntN(3)), byte(1+rng.IntN(4)))}
	conn, err := net.DialTCP("tcp", from, to.(*net.TCPAddr))
	if !assert.NoError(t, err) {
		return 0
	}
	defer conn.Close()
	assert.NoError(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
	mode := []byte{echoes, echoes, echoes, stalls, resets}[rng.IntN(5)]
	data := noise[rng.IntN(1000):][:1+rng.IntN(1<<rng.IntN(20))]
	go func() {
		_, _ = (&net.Buffers{{mode}, data}).WriteTo(conn)
		_ = conn.CloseWrite()
	}()
	switch rng.IntN(6) {
	case 0:
		time.Sleep(time.Duration(rng.IntN(5)) * time.Millisecond)
		reset(conn)
		return 0
	case 1:
		time.Sleep(time.Duration(rng.IntN(300)) * time.Millisecond)
	}
	got, err := io.ReadAll(conn)
	if mode == resets {
		assert.Empty(t, got)
		assert.NotErrorIs(t, err, os.ErrDeadlineExceeded)
		return 0
	}
	assert.NoError(t, err)
	assert.True(t, bytes.Equal(data, got), "%d of %d bytes came back", len(got), len(data))
	return len(got)
}

func openFiles(t *testing.T) int {
	runtime.GC() // twice, for the pipes that splice keeps in a pool
	runtime.GC()
	files, err := os.ReadDir("/proc/self/fd")
	require.NoError(t, err)
	return len(files)
}

func TestSoak(t *testing.T) {
	var configs []proxy.Config
	for i, rate := range []string{"200mbit", "off", "auto", "50mbit"} {
		c := planned(t, fmt.Sprintf(`plan = [
			{name = 'office', cap = '100mbit', quota = '3mb', quota_period = '2s', after_quota = '20mbit'},
			{name = 'plan%d', addresses = '127.0.%d.0/24', tenant = 'office', cap = '40mbit', burst = '100kb'},
			{name = 'late', addresses = '127.0.1.1', suspended = %v}]`, i%3, i%2, i == 3))
		c.Down, c.Up, c.IdleTimeout, c.Drain = at(rate).Down, at(rate).Up, time.Minute, time.Minute
		configs = append(configs, c)
	}
	noise := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	state := filepath.Join(t.TempDir(), "state")
	var seeds, conns, whole, reloads atomic.Uint64
	round := func(length time.Duration) {
		server, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		require.NoError(t, err)
		defer server.Close()
		config := func(i uint64) proxy.Config {
			c := configs[i%uint64(len(configs))]
			c.Listen, c.To, c.State, c.MaxConns, c.Warn = "127.0.0.1:0", server.Addr().String(), state, 1000, func(err error) { t.Error(err) }
			return c
		}
		p, err := proxy.Listen(config(0))
		require.NoError(t, err)
		ctx, stop := context.WithCancel(t.Context())
		var running, clients sync.WaitGroup
		running.Go(func() { assert.NoError(t, p.Run(ctx)) })
		go func() {
			for conn, err := server.AcceptTCP(); err == nil; conn, err = server.AcceptTCP() {
				go misbehave(ctx, conn)
			}
		}()
		running.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(30 * time.Millisecond) {
				assert.NoError(t, p.Reload(config(reloads.Add(1))))
			}
		})
		end := time.Now().Add(length)
		for range 16 {
			rng := rand.New(rand.NewPCG(seeds.Add(1), 0))
			clients.Go(func() {
				for time.Now().Before(end) && !t.Failed() {
					conns.Add(1)
					whole.Add(uint64(visit(t, p.Addr(), rng, noise)))
				}
			})
		}
		clients.Wait()
		assert.Eventually(t, func() bool { return p.Stats().Conns == 0 }, 2*time.Minute, poll, "a session was left open")
		stop()
		running.Wait()
	}
	before := openFiles(t)
	soak.Run(t, round)
	assert.Eventually(t, func() bool { return openFiles(t) <= before+4 }, patience, 10*poll, "beyond the runtime's poller, files were left open")
	t.Logf("%d connections, %d reloads, and %d MB echoed whole", conns.Load(), reloads.Load(), whole.Load()/1e6)
}
