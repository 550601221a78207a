package main

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const page = "Before.\n\n<!-- table: measure -->\n| old |\n<!-- end -->\n\nAfter.\n"

func printing(output string, err error) func(string) (string, error) {
	return func(string) (string, error) { return output, err }
}

func TestTablesReplaceWhatStoodBetweenTheMarks(t *testing.T) {
	run := printing("=== RUN TestX\n    x_test.go:9: | a |\n        |--:|\n    x_test.go:9: | 1 |\nnoise\n| b |\n|---|\n| 2 |\nPASS\n", nil)
	const want = "Before.\n\n<!-- table: measure -->\n```sh\nmeasure\n```\n\n| a |\n|--:|\n| 1 |\n\n| b |\n|---|\n| 2 |\n\n<!-- end -->\n\nAfter.\n"
	for _, text := range []string{page, want} {
		got, err := rewrite(text, run)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestAPageIsNotRewrittenAfterAFailure(t *testing.T) {
	_, err := rewrite(page, printing("| a |", errors.New("exit status 1")))
	assert.ErrorContains(t, err, `"measure": exit status 1`)
	_, err = rewrite(page, printing("SKIP", nil))
	assert.ErrorContains(t, err, "no table")
	_, err = rewrite("<!-- table: open -->\nProse.\n"+page, printing("| a |", nil))
	assert.ErrorContains(t, err, `"open": the table has no`)
}
