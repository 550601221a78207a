//go:build unix

package outfile_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/outfile"
)

func text(s string, result error) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, s)
		return errors.Join(err, result)
	}
}

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	files := map[string]string{}
	for _, e := range entries {
		b, err := os.ReadFile(filepath.Join(dir, e.Name()))
		require.NoError(t, err)
		files[e.Name()] = string(b)
	}
	return files
}

func TestAFailureLeavesNothing(t *testing.T) {
	dir, failed := t.TempDir(), errors.New("failed")
	name, half := filepath.Join(dir, "out"), text(strings.Repeat("x", 1<<20), failed)
	require.ErrorIs(t, outfile.Write(name, half), failed)
	assert.Empty(t, contents(t, dir))

	require.NoError(t, outfile.Write(name, text("old", nil)))
	require.ErrorIs(t, outfile.Write(name, half), failed)
	assert.Equal(t, map[string]string{"out": "old"}, contents(t, dir))
}

func TestReplacingKeepsModeAndLinks(t *testing.T) {
	dir := t.TempDir()
	file, link := filepath.Join(dir, "file"), filepath.Join(dir, "link")
	require.NoError(t, os.WriteFile(file, []byte("old"), 0o600))
	require.NoError(t, os.Symlink("file", link))
	require.NoError(t, outfile.Write(link, text("new", nil)))
	assert.Equal(t, map[string]string{"file": "new", "link": "new"}, contents(t, dir))
	info, err := os.Stat(file)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())
}

func TestAPipeIsWrittenDirectly(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	require.NoError(t, syscall.Mkfifo(pipe, 0o600))
	done := make(chan error)
	go func() { done <- outfile.Write(pipe, text("through", nil)) }()
	got, err := os.ReadFile(pipe)
	require.NoError(t, errors.Join(err, <-done))
	assert.Equal(t, "through", string(got))
}

func TestErrorsNameTheUsersFile(t *testing.T) {
	dir := t.TempDir()
	_, err := outfile.Create(dir + "/none/out")
	require.EqualError(t, err, `cannot write "`+dir+`/none/out": no such file or directory`)
	_, err = outfile.Create(dir)
	require.EqualError(t, err, `cannot write "`+dir+`": is a directory`)
}
