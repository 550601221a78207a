package examples

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The test is in this module because a guide may use its network stacks.
func TestEachGuideBeginsWithAProgramThatCompiles(t *testing.T) {
	if _, err := exec.LookPath("go"); err != nil || testing.Short() {
		t.Skip("needs the go command")
	}
	guides, err := filepath.Glob("../docs/guides/*.md")
	require.NoError(t, err)
	require.NotEmpty(t, guides)
	for _, guide := range guides {
		text, err := os.ReadFile(guide)
		require.NoError(t, err)
		program := regexp.MustCompile("(?s)```go\n(.+?)```").FindSubmatch(text)
		require.NotNil(t, program, guide)
		require.Contains(t, string(program[1]), "func main()", guide)
		file := filepath.Join(t.TempDir(), "main.go")
		require.NoError(t, os.WriteFile(file, program[1], 0o600))
		output, err := exec.CommandContext(t.Context(), "go", "vet", file).CombinedOutput()
		assert.NoError(t, err, "%s: %s", guide, output)
	}
}
