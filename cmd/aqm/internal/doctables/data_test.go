package main

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const twoTables = "    x_test.go:9: | Law | Wait |\n| --- | --: |\n| `red` | 1, 2 ms |\n| a \\| b \\< c | |\nnoise\n| n |\n|---|\n| 3 |\n"

func scratch(t *testing.T) *folder {
	f := &folder{path: t.TempDir(), Measurements: []measurement{
		{Files: []string{"waits", "counts"}, Command: "measure"},
		{Files: []string{"copy"}, Copied: true},
	}}
	require.NoError(t, os.Mkdir(filepath.Join(f.path, "data"), 0o700))
	require.NoError(t, f.measure("counts", printing(twoTables, nil)))
	return f
}

func text(t *testing.T, path string) string {
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

func TestEachPrintedTableBecomesADataFile(t *testing.T) {
	f := scratch(t)
	assert.Equal(t, "Law,Wait\nred,\"1, 2 ms\"\na | b < c,\n", text(t, f.file("waits")))
	assert.Equal(t, "n\n3\n", text(t, f.file("counts")))
	require.NoError(t, f.measure("all", printing("| a |\n|---|\n| 1 |\n| b |\n|---|\n| 2 |\n", nil)))
	assert.Equal(t, "b\n2\n", text(t, f.file("counts")))
}

func TestDataIsKeptAfterAFailure(t *testing.T) {
	f := scratch(t)
	before := text(t, f.file("waits"))
	assert.ErrorContains(t, f.measure("waits", printing("| a |", errors.New("exit status 1"))), "exit status 1")
	assert.ErrorContains(t, f.measure("waits", printing("| a |", nil)), "1 tables for 2 files")
	assert.ErrorContains(t, f.measure("copy", printing("| a |", nil)), "no command")
	assert.ErrorContains(t, f.measure("unknown", printing("| a |", nil)), "no command")
	assert.Equal(t, before, text(t, f.file("waits")))
}

func TestAPageShowsTheChosenRows(t *testing.T) {
	f := scratch(t)
	got, err := f.show("<!-- data: waits ^red,1 -->\nold\n<!-- end -->\n")
	require.NoError(t, err)
	assert.Equal(t, "<!-- data: waits ^red,1 -->\n| Law | Wait |\n|---|---|\n| red | 1, 2 ms |\n\n<!-- end -->\n", got)
	_, err = f.show("<!-- data: waits ^blue -->\n<!-- end -->\n")
	assert.ErrorContains(t, err, "no such row")
}

func TestAColumnIsOneNumberOfEachCell(t *testing.T) {
	rows := [][]string{{"Law", "Wait"}, {"red", "99.5 %, 12 ms"}, {"pie", "80 %, 0.5 ms"}}
	got, err := column{"Wait", 1}.values(rows)
	require.NoError(t, err)
	assert.Equal(t, []float64{12, 0.5}, got)
	_, err = column{"Wait", 2}.values(rows)
	assert.ErrorContains(t, err, "too few numbers")
	_, err = column{"Loss", 0}.values(rows)
	assert.ErrorContains(t, err, "no column")
}

func TestTheManualAgreesWithItsData(t *testing.T) {
	f, err := open("../../../../docs/results")
	require.NoError(t, err)
	var listed []string
	for _, m := range f.Measurements {
		for _, field := range []string{m.Command, m.Shows, m.Method, m.Machine} {
			assert.NotEmpty(t, field, m.Files)
		}
		for _, name := range m.Files {
			listed = append(listed, f.file(name))
			_, err := f.read(name)
			assert.NoError(t, err, name)
		}
	}
	present, err := filepath.Glob(f.file("*"))
	require.NoError(t, err)
	assert.ElementsMatch(t, listed, present)

	pages, err := filepath.Glob(filepath.Join(f.path, "*.md"))
	require.NoError(t, err)
	for _, page := range pages {
		want, err := f.show(text(t, page))
		require.NoError(t, err, page)
		assert.Equal(t, want, text(t, page), "run doctables with no argument")
	}
	for _, c := range f.Charts {
		assert.NoError(t, c.draw(f, io.Discard), c.File)
	}
}
