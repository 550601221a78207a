//go:build release

package release_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/cli"
)

// proxyFiles is where a tree stores a proxy's file of each version, beside its state file.
const proxyFiles = "/cmd/aqm/systemtest/release/testdata/proxy"

func TestProxyStartsFromStoredFiles(t *testing.T) {
	stopped, stop := context.WithCancel(t.Context())
	stop()
	for _, tree := range []string{present, released(t)} {
		if _, err := os.Stat(tree + proxyFiles); err != nil && tree != present {
			continue // the release is older than these files
		}
		scratch := t.TempDir() // since the proxy writes its state
		require.NoError(t, os.CopyFS(scratch, os.DirFS(tree+proxyFiles)))
		for _, path := range files(t, scratch, ".toml") {
			var stdout, stderr strings.Builder
			require.Zero(t, cli.Run(stopped, []string{"proxy", "--config", path}, &stdout, &stderr), "%s", &stderr)
			assert.Regexp(t, `"client":"ann".*"tenant":"office"`, stdout.String(), filepath.Base(path))
			assert.Regexp(t, `"client":"office".*"quota_used":1234,"over_quota":true`, stdout.String(), filepath.Base(path))
		}
	}
}
