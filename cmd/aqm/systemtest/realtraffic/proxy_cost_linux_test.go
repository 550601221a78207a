package realtraffic

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// What a client asks of originServer, in its first byte.
const wantDownload, wantUpload, wantAnswer, wantEcho = 'd', 'u', 'a', 'e'

var bulk = make([]byte, 256<<10)

// pour writes, or reads, until the connection fails, and returns the bytes.
func pour(conn net.Conn, write bool) (total int64) {
	move, data := conn.Write, bulk
	if !write {
		move, data = conn.Read, make([]byte, len(bulk))
	}
	for {
		n, err := move(data)
		total += int64(n)
		if err != nil {
			return total
		}
	}
}

func originServer(t *testing.T) string {
	server, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { server.Close() })
	go func() {
		for conn, err := server.Accept(); err == nil; conn, err = server.Accept() {
			go func() {
				defer conn.Close()
				want := make([]byte, 1)
				_, _ = conn.Read(want)
				switch want[0] {
				case wantDownload, wantUpload:
					pour(conn, want[0] == wantDownload)
				case wantAnswer:
					_, _ = conn.Write(bulk[:100])
				case wantEcho:
					_, _ = io.CopyBuffer(struct{ io.Writer }{conn}, struct{ io.Reader }{conn}, make([]byte, 1000))
				}
			}()
		}
	}()
	return server.Addr().String()
}

func saved(t *testing.T, text string) string {
	name := filepath.Join(t.TempDir(), "config")
	require.NoError(t, os.WriteFile(name, []byte(text), 0o600))
	return name
}

// neverReached has each kind of limit, too high to hold anything back.
const neverReached = `version = 1
rate = "400gbit"
idle_timeout = "10m"
plan = [
  {name = "office", cap = "300gbit"},
  {name = "ann", addresses = "127.0.0.1", tenant = "office", cap = "200gbit", quota = "100000gb", max_conns = 100000},
]`

func startProxy(t *testing.T, aqm, to string, flags ...string) (p *process, address string) {
	p = command(t, aqm, append([]string{"proxy", "--listen", "127.0.0.1:0", "--to", to}, flags...)...)
	require.NoError(t, p.Start())
	p.stderr.await(t, "Ctrl-C")
	return p, regexp.MustCompile(`from (\S+)`).FindStringSubmatch(p.stderr.String())[1]
}

func startHAProxy(t *testing.T, to, option string) (address string) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	defer listener.Close()
	socket, err := listener.File()
	require.NoError(t, err)
	defer socket.Close()
	p := command(t, "haproxy", "-db", "-f", saved(t, fmt.Sprintf(
		"global\n maxconn 1000\nlisten test\n mode tcp\n bind fd@3\n timeout connect 10s\n timeout client 10m\n timeout server 10m\n %s\n server origin %s\n", option, to)))
	p.ExtraFiles = []*os.File{socket}
	require.NoError(t, p.Start())
	return listener.Addr().String()
}

// ask connects and sends a wish. The connection fails at the deadline.
func ask(t *testing.T, address string, want byte, deadline time.Time) net.Conn {
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	_, err = conn.Write([]byte{want})
	require.NoError(t, err)
	require.NoError(t, conn.SetDeadline(deadline))
	return conn
}

// perSecond runs clients for a moment, and returns their bytes, or answers, in a second.
func perSecond(t *testing.T, address string, want byte, clients int) float64 {
	const length = 700 * time.Millisecond
	end := time.Now().Add(length)
	var total atomic.Int64
	var all sync.WaitGroup
	for range clients {
		all.Go(func() {
			for time.Now().Before(end) {
				conn := ask(t, address, want, end)
				if want != wantAnswer {
					total.Add(pour(conn, want == wantUpload))
				} else if answer, err := io.ReadAll(conn); err == nil && len(answer) == 100 {
					total.Add(1)
				}
				conn.Close()
			}
		})
	}
	all.Wait()
	return float64(total.Load()) / length.Seconds()
}

func TestTableProxyBesideHAProxy(t *testing.T) {
	aqm, origin := study(t, "haproxy"), originServer(t)
	_, rated := startProxy(t, aqm, origin, "--rate", "400gbit")
	_, planned := startProxy(t, aqm, origin, "--config", saved(t, neverReached))
	fronts := []string{startHAProxy(t, origin, ""), startHAProxy(t, origin, "option splice-request\n option splice-response"), rated, planned}
	heading("Load", "HAProxy", "HAProxy with splice", "`aqm proxy` with a rate", "With a tenant, caps and a quota")
	for _, load := range []struct {
		name    string
		want    byte
		clients int
		scale   float64
	}{
		{"One download (Gbit/s)", wantDownload, 1, 8e-9},
		{"One upload (Gbit/s)", wantUpload, 1, 8e-9},
		{"Eight downloads (Gbit/s)", wantDownload, 8, 8e-9},
		{"New connections (thousands a second)", wantAnswer, 8, 1e-3},
	} {
		const rounds = 7
		results := make([][]float64, len(fronts))
		for range rounds {
			for i, front := range fronts {
				results[i] = append(results[i], load.scale*perSecond(t, front, load.want, load.clients))
			}
		}
		medians := make([]float64, len(fronts))
		for i := range results {
			medians[i] = slices.Sorted(slices.Values(results[i]))[rounds/2]
		}
		fmt.Printf("| %s | %.1f | %.1f | %.1f | %.1f |\n", load.name, medians[0], medians[1], medians[2], medians[3])
		if load.want != wantAnswer {
			assert.Greater(t, min(medians[2], medians[3]), 0.9*medians[0], load.name)
		}
	}
}

func TestTableProxyMemory(t *testing.T) {
	aqm := study(t)
	var files syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files))
	count := int(min(10_000, (files.Cur-100)/2))
	heading("Proxy", "Open connections", "Peak resident memory (MB)", "After each has been replaced")
	for _, c := range []struct {
		name  string
		flags []string
	}{
		{"With a tenant, caps and a quota", []string{"--config", saved(t, neverReached)}},
		{"`--rate auto`", []string{"--rate", "auto"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			p, front := startProxy(t, aqm, originServer(t), c.flags...)
			open := make([]net.Conn, count)
			var peaks [2]float64
			for round := range peaks {
				for i, old := range open {
					if old != nil {
						old.Close()
					}
					open[i] = ask(t, front, wantEcho, time.Now().Add(patience))
					defer open[i].Close()
					_, err := open[i].Write(bulk[:10_000])
					require.NoError(t, err)
					_, err = io.ReadFull(open[i], make([]byte, 10_000))
					require.NoError(t, err)
				}
				peaks[round] = peakMB(t, p)
			}
			fmt.Printf("| %s | %d | %.0f | %.0f |\n", c.name, count, peaks[0], peaks[1])
			assert.Less(t, peaks[0]*10_000/float64(count), 200.0)
		})
	}
}

func peakMB(t *testing.T, p *process) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid))
	require.NoError(t, err)
	kilobytes, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s+(\d+)`).FindSubmatch(status)[1]), 64)
	require.NoError(t, err)
	return kilobytes * 1024 / 1e6
}
