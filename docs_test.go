package aqm_test

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
)

// words returns a file's text with each run of white space as one space.
func words(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return strings.Join(strings.Fields(string(text)), " ")
}

func pages(t *testing.T, patterns ...string) (paths []string) {
	for _, pattern := range patterns {
		found, err := filepath.Glob(pattern)
		require.NoError(t, err)
		require.NotEmpty(t, found, pattern)
		paths = append(paths, found...)
	}
	return paths
}

func TestREADMEShowsCompiledExamples(t *testing.T) {
	var compiled string
	for _, file := range pages(t, "example_test.go", "bandwidth/*_test.go") {
		compiled += words(t, file)
	}
	text, err := os.ReadFile("README.md")
	require.NoError(t, err)
	blocks := regexp.MustCompile("(?s)```go\n(.+?)```").FindAllSubmatch(text, -1)
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		for line := range strings.Lines(string(block[1])) {
			code, _, _ := strings.Cut(line, "//")
			assert.True(t, strings.Contains(compiled, strings.TrimSpace(code)), code)
		}
	}
}

// anchors returns the fragments that lead to a page's headings.
func anchors(t *testing.T, page string) (all []string) {
	text, err := os.ReadFile(page)
	require.NoError(t, err)
	punctuation := regexp.MustCompile(`[^\w -]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.+)$`).FindAllSubmatch(text, -1) {
		all = append(all, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(string(heading[1])), ""), " ", "-"))
	}
	return all
}

func TestDocsLinkToPlacesThatExist(t *testing.T) {
	link := regexp.MustCompile(`\]\(([\w./-]*)(?:#([\w-]+))?\)`)
	for _, page := range pages(t, "*.md", "docs/*.md", "docs/*/*.md", "examples/*.md") {
		for _, match := range link.FindAllStringSubmatch(words(t, page), -1) {
			target := filepath.Join(filepath.Dir(page), cmp.Or(match[1], filepath.Base(page)))
			if _, err := os.Stat(target); assert.NoError(t, err, page) && match[2] != "" {
				assert.Contains(t, anchors(t, target), match[2], page)
			}
		}
	}
}

func TestEveryDisciplineIsOnAPage(t *testing.T) {
	var all string
	for _, page := range pages(t, "docs/reference/disciplines.md", "docs/reference/cake.md", "docs/reference/research.md") {
		all += words(t, page)
	}
	for _, d := range aqm.List() {
		assert.True(t, strings.Contains(all, "`"+d.Name+"`"), d.Name)
	}
}
