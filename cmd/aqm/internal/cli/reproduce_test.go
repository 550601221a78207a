package cli_test

import (
	"encoding/json"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/cli"
)

func TestReproduceRefusesAtOnce(t *testing.T) {
	for _, c := range []struct {
		args   []string
		status int
		want   string
	}{
		{[]string{"dec", "nothing"}, 2, `"nothing"`},
		{[]string{"--json", "--markdown"}, 2, "choose one"},
		{[]string{"--export", t.TempDir(), "--json"}, 2, "no other flag"},
		{[]string{"--export", filepath.Join("reproduce_test.go", "x")}, 1, "cannot write"},
		{[]string{"--html", filepath.Join(t.TempDir(), "none", "x.html")}, 1, "cannot write"},
	} {
		var stderr strings.Builder
		assert.Equal(t, c.status, cli.Run(t.Context(), append([]string{"reproduce"}, c.args...), io.Discard, &stderr))
		assert.Contains(t, stderr.String(), c.want)
	}
}

func TestSimRunsAnExportedNetwork(t *testing.T) {
	var names, figures strings.Builder
	folder := filepath.Join(t.TempDir(), "new", "folder")
	require.Zero(t, cli.Run(t.Context(), []string{"reproduce", "priority", "--export", folder}, &names, io.Discard))
	file := filepath.Join(folder, "priority-simulation-2.toml")
	assert.Contains(t, names.String(), file+"\n")
	require.Zero(t, cli.Run(t.Context(), []string{"sim", file, "--qdisc", "codel", "--seeds", "1", "--json"}, &figures, io.Discard))
	assert.Contains(t, figures.String(), "priority_loss_pct")
}

func TestExportSparesAnEditedFile(t *testing.T) {
	folder := t.TempDir()
	for range 2 {
		_, stderr, status := outputs(t, "reproduce", "priority", "--export", folder)
		require.Zero(t, status, stderr)
	}
	file := filepath.Join(folder, "priority-simulation-2.toml")
	require.NoError(t, os.WriteFile(file, []byte("# mine"), 0o600))
	_, stderr, status := outputs(t, "reproduce", "priority", "--export", folder)
	assert.Equal(t, 1, status)
	assert.Contains(t, stderr, "priority-simulation-2.toml")
	text, err := os.ReadFile(file)
	require.NoError(t, err)
	assert.Equal(t, "# mine", string(text))
}

func TestReproducePrintsClaimsAndWritesAPage(t *testing.T) {
	if testing.Short() {
		t.Skip("runs an experiment")
	}
	var stdout strings.Builder
	file := filepath.Join(t.TempDir(), "claims.html")
	require.Zero(t, cli.Run(t.Context(), []string{"reproduce", "psand", "--json", "--html", file}, &stdout, io.Discard))
	require.NotEmpty(t, stdout.String())
	for line := range strings.Lines(stdout.String()) {
		var claim map[string]any
		require.NoError(t, json.Unmarshal([]byte(line), &claim))
		keys := []string{"claim", "experiment", "holds", "measured", "paper", "verdict"}
		if claim["holds"] == false {
			keys = append(keys, "cause", "why")
			assert.Contains(t, []any{"ours", "paper", "unknown"}, claim["cause"])
		}
		assert.ElementsMatch(t, keys, slices.Collect(maps.Keys(claim)))
		assert.Equal(t, claim["verdict"] == "holds", claim["holds"])
	}
	page, err := os.ReadFile(file)
	require.NoError(t, err)
	assert.Contains(t, string(page), "<svg")
}
