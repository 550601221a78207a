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

func TestSimPlaysAnExcerptFromItsStart(t *testing.T) {
	t.Chdir(t.TempDir())
	files := map[string]string{
		"whole": "0\n2\n4\n6\n", "excerpt": "1200000\n1200002\n1200004\n1200006\n", "outage": "0\n1200000\n",
		"s.toml": "version = 1\n[[link]]\ntrace = 'excerpt'\n[[class]]\n",
	}
	for name, text := range files {
		require.NoError(t, os.WriteFile(name, []byte(text), 0o600))
	}
	run := func(args string) (stdout, stderr string) {
		status, stdout, stderr := runLine(t.Context(), "sim --duration 4s --json "+args)
		require.Zero(t, status, stderr)
		return stdout, stderr
	}
	want, stderr := run("--trace whole")
	assert.Empty(t, stderr)
	got, stderr := run("--trace excerpt")
	assert.Equal(t, want, got)
	assert.Contains(t, stderr, "excerpt starts at 20m0s")
	_, stderr = run("s.toml")
	assert.Contains(t, stderr, "excerpt starts at 20m0s")
	_, stderr = run("--trace outage")
	assert.Contains(t, stderr, "nothing was delivered in the measured time, from 2s to 4s")
}

func TestSimNamesNoClassThatTheUserDidNotWrite(t *testing.T) {
	for flags, want := range map[string]string{
		"--trace link.trace": "--fluid cannot follow a --trace",
		"--autorate":         "--fluid has no --autorate",
		"--cc cubic":         "fluid: the model has no congestion control but",
		"--priority 2":       "fluid: the model has no loss requirements",
	} {
		status, _, stderr := runLine(t.Context(), "sim --fluid --qdisc red "+flags)
		assert.Equal(t, 2, status, flags)
		assert.Contains(t, stderr, want)
	}
}

func TestSimNamesTheLineOfABadTrace(t *testing.T) {
	name := filepath.Join(t.TempDir(), "bad.trace")
	require.NoError(t, os.WriteFile(name, []byte("5\n4\n"), 0o600))
	status, _, stderr := runLine(t.Context(), "sim --trace "+filepath.ToSlash(name))
	assert.Equal(t, 1, status)
	assert.Contains(t, stderr, "bad.trace: line 2:")
}
