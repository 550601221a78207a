package realtraffic

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/redistest"
	"github.com/aqm/aqm/internal/testenv"
)

const storePassword = "open-sesame"

// A proxyFleet is three proxies on one store, before a server that sends without end.
type proxyFleet struct {
	t       *testing.T
	store   *redistest.Server
	proxies []*process
	fronts  []string
}

func startFleet(t *testing.T, settings string) *proxyFleet {
	if testing.Short() {
		t.Skip("it builds the command")
	}
	f := &proxyFleet{t: t, store: redistest.Start(t, "--requirepass", storePassword)}
	aqm, err := build()
	require.NoError(t, err)
	server, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { server.Close() })
	go func() {
		data := make([]byte, 64<<10)
		for conn, err := server.Accept(); err == nil; conn, err = server.Accept() {
			go func() {
				defer conn.Close()
				for err := error(nil); err == nil; {
					_, err = conn.Write(data)
				}
			}()
		}
	}()
	file := filepath.Join(t.TempDir(), "proxy.toml")
	head := fmt.Sprintf("version = 1\nlisten = '127.0.0.1:0'\nto = '%v'\nstate = 'off'\nstore = 'redis://:%s@%s'\n", server.Addr(), storePassword, f.store.Addr)
	require.NoError(t, os.WriteFile(file, []byte(head+settings), 0o600))
	for range 3 {
		p := command(t, aqm, "proxy", "--config", file, "--drain", "0s", "--json", "--stats", "200ms")
		require.NoError(t, p.Start())
		p.stderr.await(t, "Ctrl-C")
		f.proxies = append(f.proxies, p)
		f.fronts = append(f.fronts, regexp.MustCompile(`from (\S+)`).FindStringSubmatch(p.stderr.String())[1])
	}
	for _, p := range f.proxies {
		p.stdout.await(t, `"members":3`)
	}
	return f
}

// A fleetClient downloads from an address of its own on loopback.
type fleetClient struct {
	fleet *proxyFleet
	host  byte
	conns []net.Conn
	bytes atomic.Int64
	ended atomic.Int32
}

func (c *fleetClient) Write(b []byte) (int, error) {
	c.bytes.Add(int64(len(b)))
	return len(b), nil
}

func (f *proxyFleet) download(host byte, at ...int) *fleetClient {
	c := &fleetClient{fleet: f, host: host}
	c.moveTo(at...)
	f.t.Cleanup(func() { c.moveTo() })
	return c
}

func (c *fleetClient) moveTo(at ...int) {
	for _, conn := range c.conns {
		conn.Close()
	}
	c.conns = nil
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, c.host)}}
	for _, i := range at {
		conn, err := dialer.Dial("tcp", c.fleet.fronts[i])
		require.NoError(c.fleet.t, err)
		c.conns = append(c.conns, conn)
		go func() {
			_, _ = io.Copy(c, conn) // it ends by a reset
			c.ended.Add(1)
		}()
	}
}

// expect checks these Mbit/s over 5 s, after a wait.
func (f *proxyFleet) expect(what string, wait time.Duration, want []float64, clients ...*fleetClient) {
	time.Sleep(wait)
	got, start := make([]float64, len(clients)), time.Now()
	for i, c := range clients {
		got[i] = -float64(c.bytes.Load())
	}
	time.Sleep(5 * time.Second)
	for i, c := range clients {
		got[i] = (got[i] + float64(c.bytes.Load())) * 8e-6 / time.Since(start).Seconds()
	}
	f.t.Logf("%s: %.2f Mbit/s for %.2f", what, got, want)
	assert.InEpsilonSlice(f.t, want, got, 0.05, what)
}

func TestProxiesShareAQuotaThroughARestartOfTheStore(t *testing.T) {
	t.Parallel()
	const quota, perSecond = 6 << 20, 2e6
	f := startFleet(t, fmt.Sprintf("[[plan]]\nname = 'ann'\naddresses = '127.0.0.2'\ncap = '16mbit'\nquota = %d\nafter_quota = 'close'\n", quota))
	ann := f.download(2, 0, 1)
	until(t, "the end of the quota", func() bool { return ann.ended.Load() == 2 })
	t.Logf("over by %.2f s of her rate", float64(ann.bytes.Load()-quota)/perSecond)
	if testenv.Full() {
		assert.InDelta(t, quota+perSecond/2, ann.bytes.Load(), perSecond/2)
	}
	f.proxies[2].stdout.await(t, `"over_quota":true`) // she has never been there

	f.store.Kill()
	f.proxies[0].stderr.await(t, "the store is down")
	bob := f.download(3, 0)
	until(t, "a new client's bytes", func() bool { return bob.bytes.Load() > 0 })
	bob.moveTo()
	f.store.Restart()
	for _, p := range f.proxies {
		p.stdout.await(t, `"restores":1`)
	}
	f.proxies[0].stderr.await(t, "the store answers")
	for _, p := range f.proxies {
		assert.NotContains(t, p.stop(t, syscall.SIGTERM)+p.stderr.String(), storePassword)
	}
}

func TestProxiesShareTheirRates(t *testing.T) {
	testenv.NeedFull(t, "a measurement for a quiet machine")
	f := startFleet(t, `down = "100mbit"
[[plan]]
name = "capped"
addresses = "127.0.0.4"
cap = "10mbit"
[[plan]]
name = "office"
weight = 2
[[plan]]
name = "guaranteed"
addresses = "127.0.0.5"
tenant = "office"
guarantee = "25mbit"
[[plan]]
name = "colleague"
addresses = "127.0.0.6"
tenant = "office"
`)
	const settle = 2 * time.Second
	ann, bob, capped := f.download(2, 0, 1, 2), f.download(3, 0, 1, 2), f.download(4, 0, 1, 2)
	f.expect("even", settle, []float64{45, 45, 10}, ann, bob, capped)
	bob.moveTo(0)
	f.expect("skewed", settle, []float64{45, 45, 10}, ann, bob, capped)
	ann.moveTo(0)
	bob.moveTo(2)
	capped.moveTo(1)
	f.expect("moved", settle, []float64{45, 45, 10}, ann, bob, capped)
	guaranteed, colleague := f.download(5, 0, 1), f.download(6, 1, 2)
	all, shares := []*fleetClient{ann, bob, capped, guaranteed, colleague}, []float64{22.5, 22.5, 10, 35, 10}
	f.expect("a tenant", settle, shares, all...)

	require.NoError(t, f.store.Process.Signal(syscall.SIGSTOP))
	f.expect("the store stands still", 0, shares, all...)
	f.store.Kill()
	start, fresh := time.Now(), f.download(7, 0)
	for fresh.bytes.Load() == 0 && time.Since(start) < patience {
		time.Sleep(time.Millisecond)
	}
	t.Logf("a new client has its first bytes after %v", time.Since(start))
	fresh.moveTo()
	f.expect("the store is down", 0, shares, all...)
	f.store.Restart()
	f.expect("the store has restarted", 0, shares, all...)

	require.NoError(t, f.proxies[2].Process.Kill())
	f.expect("4 s after a proxy was killed", 4*time.Second, []float64{30, 10, 42.5, 17.5}, ann, capped, guaranteed, colleague)
}
