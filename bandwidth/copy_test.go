package bandwidth_test

import (
	"bytes"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// A prefixed is a connection with bytes put back, as a protocol sniffer makes.
type prefixed struct {
	*net.TCPConn
	all     io.Reader
	WriteTo struct{} // hides the method
}

func (p prefixed) Read(b []byte) (int, error) { return p.all.Read(b) }

func TestCopyIsLimitedAndWholeFromEverySource(t *testing.T) {
	data := randomBytes(4, 200_000)
	socket := func(t *testing.T, data []byte) *net.TCPConn {
		near, far := tcpPair(t)
		go func() {
			_, err := far.Write(data)
			assert.NoError(t, err)
			far.Close()
		}()
		return near
	}
	file := func(t *testing.T, data []byte) *os.File {
		name := filepath.Join(t.TempDir(), "data")
		require.NoError(t, os.WriteFile(name, data, 0o600))
		f, err := os.Open(name)
		require.NoError(t, err)
		t.Cleanup(func() { f.Close() })
		return f
	}
	type copier = func(t *testing.T, l *bandwidth.Limiter, dst *net.TCPConn) (int64, error)
	for name, run := range map[string]copier{
		"socket": func(t *testing.T, l *bandwidth.Limiter, dst *net.TCPConn) (int64, error) {
			return io.Copy(l.Conn(dst), socket(t, data))
		},
		"wrapped socket": func(t *testing.T, l *bandwidth.Limiter, dst *net.TCPConn) (int64, error) {
			return io.Copy(dst, l.Conn(socket(t, data)))
		},
		"both wrapped": func(t *testing.T, l *bandwidth.Limiter, dst *net.TCPConn) (int64, error) {
			return io.Copy(l.Conn(dst), l.Conn(socket(t, data)))
		},
		"embedded socket": func(t *testing.T, l *bandwidth.Limiter, dst *net.TCPConn) (int64, error) {
			rest := socket(t, data[100:])
			return l.Conn(dst).ReadFrom(prefixed{TCPConn: rest, all: io.MultiReader(bytes.NewReader(data[:100]), rest)})
		},
		"file": func(t *testing.T, l *bandwidth.Limiter, dst *net.TCPConn) (int64, error) {
			return io.Copy(l.Conn(dst), file(t, data))
		},
		"part of a file": func(t *testing.T, l *bandwidth.Limiter, dst *net.TCPConn) (int64, error) {
			return io.CopyN(l.Conn(dst), file(t, append(bytes.Clone(data), "more"...)), int64(len(data)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := limiter(t, bandwidth.Config{Read: 8 * queue.Mbit, Write: 8 * queue.Mbit})
			dst, peer := tcpPair(t)
			start := time.Now()
			go func() {
				defer dst.Close()
				n, err := run(t, l, dst)
				assert.NoError(t, err)
				assert.EqualValues(t, len(data), n)
			}()
			got, err := io.ReadAll(peer)
			require.NoError(t, err)
			require.True(t, bytes.Equal(data, got))
			require.Greater(t, time.Since(start), 170*ms)
			s := l.Stats()
			require.EqualValues(t, len(data)*(1+strings.Count(name, "both")), s.Read.Bytes+s.Write.Bytes)
		})
	}
}

func TestCopyReportsAResetAndADeadline(t *testing.T) {
	l := limiter(t, bandwidth.Config{Read: queue.Mbit})
	src, far := tcpPair(t)
	dst, _ := tcpPair(t)
	c := l.Conn(src)
	require.NoError(t, c.SetReadDeadline(time.Now().Add(10*ms)))
	_, err := io.Copy(dst, c)
	requireTimeout(t, err)
	require.NoError(t, c.SetReadDeadline(time.Time{}))
	require.NoError(t, far.SetLinger(0))
	far.Close()
	_, err = io.Copy(dst, c)
	require.Error(t, err)
}
