package main

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

const end = "<!-- end -->"

var (
	// row matches a table's row, also as go test logs one.
	row  = regexp.MustCompile(`^\s*(?:\w+\.go:\d+: )?(\|.*\|)\s*$`)
	rule = regexp.MustCompile(`^\|( *:?-+:? *\|)+$`)
	cell = regexp.MustCompile(`((?:\\.|[^|])*)\|`)
	// markup matches a backquote, or an escaped sign.
	markup = regexp.MustCompile("`|" + `\\([[:punct:]])`)
)

// rewrite returns the page with each table that has a command made again by run.
func rewrite(page string, run func(command string) (string, error)) (string, error) {
	return fill(page, "table", func(command string) (string, error) {
		output, err := run(command)
		if err == nil {
			output, err = tables(output)
		}
		return fmt.Sprintf("```sh\n%s\n```\n\n%s", command, output), err
	})
}

// fill replaces what stands between each mark of a kind and its end.
func fill(page, kind string, content func(argument string) (string, error)) (string, error) {
	var out strings.Builder
	start := regexp.MustCompile(`(?m)^<!-- ` + kind + `: (.+) -->$`)
	for {
		at := start.FindStringSubmatchIndex(page)
		if at == nil {
			return out.String() + page, nil
		}
		argument := page[at[2]:at[3]]
		old, rest, closed := strings.Cut(page[at[1]:], end)
		if !closed || strings.Contains(old, "<!--") {
			return "", fmt.Errorf("%q: the table has no %s", argument, end)
		}
		text, err := content(argument)
		if err != nil {
			return "", fmt.Errorf("%q: %w", argument, err)
		}
		fmt.Fprintf(&out, "%s\n%s\n%s", page[:at[1]], text, end)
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

// cells returns the heading and the rows of one Markdown table, as plain text.
func cells(table string) (rows [][]string) {
	for _, line := range strings.Split(strings.TrimSpace(table), "\n") {
		if rule.MatchString(line) {
			continue
		}
		var texts []string
		for _, match := range cell.FindAllStringSubmatch(line[1:], -1) {
			texts = append(texts, markup.ReplaceAllString(strings.TrimSpace(match[1]), "$1"))
		}
		rows = append(rows, texts)
	}
	return rows
}

// markdown is the reverse of cells.
func markdown(rows [][]string) string {
	var lines []string
	for _, texts := range rows {
		escaped := strings.ReplaceAll(strings.Join(texts, "\t"), "|", `\|`)
		lines = append(lines, "| "+strings.ReplaceAll(escaped, "\t", " | ")+" |\n")
	}
	return lines[0] + "|" + strings.Repeat("---|", len(rows[0])) + "\n" + strings.Join(lines[1:], "")
}
