package cli_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// One instant every 2 ms is 6 Mbit/s.
func TestSimFollowsATraceWithAndWithoutAutorate(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("link.trace", []byte("2\n"), 0o600))
	const line = "sim --trace link.trace --flows 4 --cc cubic --rtt 50ms --duration 20s --json "
	run := func(flags string) (r struct {
		Used  float64 `json:"utilization_pct"`
		Light float64 `json:"probe_delay_p50_ms"`
		Tail  float64 `json:"probe_delay_p95_ms"`
	},
	) {
		status, stdout, stderr := runLine(t.Context(), line+flags)
		require.Zero(t, status, stderr)
		require.NoError(t, json.Unmarshal([]byte(stdout), &r))
		assert.Greater(t, r.Used, 90.0, flags)
		assert.GreaterOrEqual(t, r.Tail, r.Light, flags)
		return r
	}
	assert.Greater(t, run("--qdisc fifo").Light, 250.0)
	assert.Less(t, run("--autorate --html page.html").Light, 25.0)
	page, err := os.ReadFile("page.html")
	require.NoError(t, err)
	assert.Contains(t, string(page), "Capacity and rate")
}

func TestSimNamesTheLineOfABadTrace(t *testing.T) {
	name := filepath.Join(t.TempDir(), "bad.trace")
	require.NoError(t, os.WriteFile(name, []byte("5\n4\n"), 0o600))
	status, _, stderr := runLine(t.Context(), "sim --trace "+filepath.ToSlash(name))
	assert.Equal(t, 1, status)
	assert.Contains(t, stderr, "bad.trace: line 2:")
}
