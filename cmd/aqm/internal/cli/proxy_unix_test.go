//go:build unix

package cli_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestProxyReloadsAndOutlivesAKill(t *testing.T) {
	t.Parallel()
	name := filepath.Join(t.TempDir(), "proxy.toml")
	to := fmt.Sprintf("to = %q\n", echoServer(t, "tcp"))
	saveProxyFile(t, name, to)
	process, output, address := startDaemon(t, "proxy --config "+name)
	client, err := net.Dial("tcp", address)
	require.NoError(t, err)
	defer client.Close()
	lines := bufio.NewScanner(output)
	reload := func(text, want string) {
		saveProxyFile(t, name, to+text)
		require.NoError(t, process.Process.Signal(syscall.SIGHUP))
		require.True(t, lines.Scan())
		require.Contains(t, lines.Text(), want)
	}
	reload("[[plan]]\nname = 'ann'\ncap = 'fast'", "nothing has changed: "+name+": line 6: cap:")
	reload("[[plan]]\nname = 'ann'\naddresses = '127.0.0.1'\nquota = '1mb'", "reloaded")
	require.Eventually(t, func() bool {
		_, _ = client.Write([]byte{1})
		_, _ = io.ReadFull(client, make([]byte, 1))
		state, _ := os.ReadFile(name + ".state")
		return strings.Contains(string(state), `"ann"`)
	}, time.Minute, 50*time.Millisecond)
	require.NoError(t, process.Process.Kill())

	status, stdout, stderr := runLine(stopped(t), "proxy --json --config "+name)
	require.Zero(t, status, stderr)
	require.Regexp(t, `"client":"ann".*"quota_used":[1-9]`, stdout)
}
