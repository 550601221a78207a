package proxy_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/netns"
)

func runOrSkip(t *testing.T, name string, args ...string) {
	output, err := exec.CommandContext(t.Context(), name, args...).CombinedOutput()
	if err != nil {
		t.Skipf("%v: %s", err, output)
	}
}

// TCP outlasts an ICMP error, but SO_ERROR shows it as it does a reset. The test runs
// itself again in a network namespace, where it may set a firewall rule.
func TestAnOutageIsNoReset(t *testing.T) {
	t.Parallel()
	if !netns.Inside() {
		cmd := netns.AsRoot(t.Context(), "-test.run=^"+t.Name()+"$", "-test.v")
		output, err := cmd.CombinedOutput()
		if cmd.ProcessState == nil || bytes.Contains(output, []byte("--- SKIP")) {
			t.Skipf("no firewall: %v: %s", err, output)
		}
		require.NoError(t, err, "%s", output)
		return
	}
	runOrSkip(t, "ip", "link", "set", "lo", "up")
	r := start(t, slow["rate"])
	client, server := r.join()
	const size = 30_000 // a second's worth, so the session is still under way
	_, err := client.Write(make([]byte, size))
	require.NoError(t, err)
	require.NoError(t, client.CloseWrite())

	const rule = "table ip test { chain in { type filter hook input priority 0; tcp dport %d reject with icmp type host-unreachable; }; }"
	runOrSkip(t, "nft", fmt.Sprintf(rule, client.LocalAddr().(*net.TCPAddr).Port))
	_, err = server.Write([]byte("answer"))
	require.NoError(t, err)
	time.Sleep(100 * time.Millisecond) // for the ICMP error to come first
	require.NoError(t, server.CloseWrite())
	question, err := io.ReadAll(server)
	require.NoError(t, err)
	require.Len(t, question, size)

	runOrSkip(t, "nft", "delete table ip test")
	answer, err := io.ReadAll(client)
	require.NoError(t, err)
	require.Equal(t, "answer", string(answer))
}
