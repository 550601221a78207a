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
		{[]string{"--html", filepath.Join(t.TempDir(), "none", "x.html")}, 1, "cannot write"},
	} {
		var stderr strings.Builder
		assert.Equal(t, c.status, cli.Run(t.Context(), append([]string{"reproduce"}, c.args...), io.Discard, &stderr))
		assert.Contains(t, stderr.String(), c.want)
	}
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
		keys := []string{"claim", "experiment", "holds", "measured", "paper"}
		if claim["holds"] == false {
			keys = append(keys, "cause", "why")
			assert.Contains(t, []any{"ours", "paper", "unknown"}, claim["cause"])
		}
		assert.ElementsMatch(t, keys, slices.Collect(maps.Keys(claim)))
		assert.IsType(t, true, claim["holds"])
	}
	page, err := os.ReadFile(file)
	require.NoError(t, err)
	assert.Contains(t, string(page), "<svg")
}
