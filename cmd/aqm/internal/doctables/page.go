package main

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

const end = "<!-- end -->"

var (
	start = regexp.MustCompile(`(?m)^<!-- table: (.+) -->$`)
	// row matches a table's row, also as go test logs one.
	row  = regexp.MustCompile(`^\s*(?:\w+\.go:\d+: )?(\|.*\|)\s*$`)
	rule = regexp.MustCompile(`^\|( *:?-+:? *\|)+$`)
)

// rewrite returns the page with each marked table made again by run.
func rewrite(page string, run func(command string) (string, error)) (string, error) {
	var out strings.Builder
	for {
		at := start.FindStringSubmatchIndex(page)
		if at == nil {
			return out.String() + page, nil
		}
		command := page[at[2]:at[3]]
		old, rest, closed := strings.Cut(page[at[1]:], end)
		if !closed || start.MatchString(old) {
			return "", fmt.Errorf("%q: the table has no %s", command, end)
		}
		output, err := run(command)
		if err == nil {
			output, err = tables(output)
		}
		if err != nil {
			return "", fmt.Errorf("%q: %w", command, err)
		}
		fmt.Fprintf(&out, "%s\n```sh\n%s\n```\n\n%s\n%s", page[:at[1]], command, output, end)
		page = rest
	}
}

// tables picks the Markdown tables out of a command's output.
func tables(output string) (string, error) {
	var rows []string
	for line := range strings.Lines(output) {
		if match := row.FindStringSubmatch(line); match != nil {
			if n := len(rows); n > 1 && rule.MatchString(match[1]) {
				rows[n-1] = "\n" + rows[n-1] // the heading of another table
			}
			rows = append(rows, match[1])
		}
	}
	if len(rows) == 0 {
		return "", errors.New("it printed no table")
	}
	return strings.Join(rows, "\n") + "\n", nil
}
