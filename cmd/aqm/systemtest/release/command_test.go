//go:build release

package release_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/cli"
)

func run(t *testing.T, args ...string) string {
	var stdout, stderr strings.Builder
	require.Zero(t, cli.Run(t.Context(), args, &stdout, &stderr), "%v: %s", args, &stderr)
	return stdout.String()
}

// keys returns the path of each key in a stream of JSON objects.
func keys(t *testing.T, text string) (paths []string) {
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for key, inner := range value {
				paths = append(paths, path+"."+key)
				walk(path+"."+key, inner)
			}
		case []any:
			for _, inner := range value {
				walk(path, inner)
			}
		}
	}
	for line := range strings.Lines(text) {
		var value any
		require.NoError(t, json.Unmarshal([]byte(line), &value))
		walk("", value)
	}
	require.NotEmpty(t, paths)
	slices.Sort(paths)
	return slices.Compact(paths)
}

func TestCommandKeepsItsFlagsAndKeys(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "aqm")
	output(t, released(t), "", "go", "build", "-trimpath", "-o", binary, "./cmd/aqm")
	old := func(args ...string) string { return output(t, "", "", append([]string{binary}, args...)...) }

	commands := matches(`(?m)^  (\w+)  `, old("help"))
	require.NotEmpty(t, commands)
	for _, name := range commands {
		const flag = `(?m)^ +(?:-\w, )?(--[\w-]+)`
		assert.Subset(t, matches(flag, run(t, name, "--help")), matches(flag, old(name, "--help")), name)
	}
	assert.Subset(t, matches(`(?m)^(\w+)`, run(t, "reproduce", "--list")), matches(`(?m)^(\w+)`, old("reproduce", "--list")))

	for _, line := range []string{
		"list --json",
		"sim --json --duration 4s --qdisc auto --qdisc red --qdisc pie --per-flow",
		"sim --json --duration 4s --qdisc pcpi --priority 2 --seeds 2",
		"sim --json --duration 4s --qdisc pi --fluid",
	} {
		args := strings.Fields(line)
		assert.Subset(t, keys(t, run(t, args...)), keys(t, old(args...)), line)
	}

	trace := filepath.Join(t.TempDir(), "trace.csv")
	require.NoError(t, os.WriteFile(trace, []byte("time,size\n0,1500\n0,1500\n0,1500\n"), 0o600))
	replay := []string{"replay", trace, "--qdisc", "fifo limit=2", "--rate", "1mbit"}
	assert.Equal(t, old(replay...), run(t, replay...))
}

// The other commands need privileges or minutes, so their keys are read from the source.
func TestEveryJSONKeyIsStillDeclared(t *testing.T) {
	tags := func(tree string) []string {
		source := slices.DeleteFunc(files(t, tree, ".go"), func(path string) bool { return strings.HasSuffix(path, "_test.go") })
		return matches(`json:"(\w+)`, read(t, source))
	}
	assert.Subset(t, tags(present), tags(released(t)))
}
