//go:build release

// Package release_test holds the command, specs and files to a release.
// .ci/release-check runs it, with that release's tree in AQM_RELEASE.
package release_test

import (
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
)

const present = "../../../.."

func released(t *testing.T) string {
	tree := os.Getenv("AQM_RELEASE")
	require.NotEmpty(t, tree, "run .ci/release-check")
	return tree
}

// files lists the files of a tree whose names end so.
func files(t *testing.T, tree, suffix string) (paths []string) {
	require.NoError(t, filepath.WalkDir(tree, func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, suffix) && !strings.Contains(path, "/examples/") {
			paths = append(paths, path)
		}
		return err
	}))
	require.NotEmpty(t, paths)
	return paths
}

// matches returns the distinct texts of the pattern's group.
func matches(pattern, text string) []string {
	found := map[string]bool{}
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found[match[1]] = true
	}
	return slices.Sorted(maps.Keys(found))
}

func read(t *testing.T, paths []string) string {
	var all strings.Builder
	for _, path := range paths {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		all.Write(text)
	}
	return all.String()
}

func output(t *testing.T, dir, stdin string, args ...string) string {
	var stderr strings.Builder
	c := exec.CommandContext(t.Context(), args[0], args[1:]...)
	c.Dir, c.Stdin, c.Stderr = dir, strings.NewReader(stdin), &stderr
	out, err := c.Output()
	require.NoError(t, err, "%v: %s", args, &stderr)
	return string(out)
}

func TestScenarioFilesOpen(t *testing.T) {
	for _, path := range files(t, released(t), ".toml") {
		if !strings.Contains(path, proxyFiles) {
			_, err := scenario.Load(path)
			assert.NoError(t, err)
		}
	}
}

// The keys are found by trial, so that aliases and those that List hides count too.
// Whatever the release quotes in its source or its manual is also tried as a spec.
func TestSpecsAreAccepted(t *testing.T) {
	tree := released(t)
	words := slices.Concat(
		matches(`"([a-z][^"\n\\]*)"`, read(t, files(t, tree, ".go"))),
		matches("`([a-z][^`\n]*)`", read(t, files(t, tree, ".md"))))
	program, err := filepath.Abs("testdata/accepted/main.go")
	require.NoError(t, err)
	specs := output(t, tree, strings.Join(words, "\n"), "go", "run", "-trimpath", program)
	require.Greater(t, strings.Count(specs, "\n"), 1000)
	for spec := range strings.Lines(specs) {
		_, err := aqm.New[int](aqm.Spec(spec))
		assert.NoError(t, err)
	}
}
