package main

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/aqm/aqm/cmd/aqm/internal/outfile"
)

// A folder has pages and plots, and under "data" the data files and their manifest.
type folder struct {
	path         string
	Measurements []measurement `toml:"measurement"`
	Charts       []chart       `toml:"plot"`
}

// A measurement is one entry of the manifest, whose first lines explain the keys.
type measurement struct {
	Files                                  []string
	Command, Shows, Method, Machine, Notes string
	Copied                                 bool
}

func open(path string) (*folder, error) {
	manifest, err := os.ReadFile(filepath.Join(path, "data", "manifest.toml"))
	if err != nil {
		return nil, err
	}
	f := &folder{path: path}
	return f, toml.NewDecoder(bytes.NewReader(manifest)).DisallowUnknownFields().Decode(f)
}

func (f *folder) file(name string) string { return filepath.Join(f.path, "data", name+".csv") }

// measure runs the command of the named data file, or all commands.
func (f *folder) measure(name string, run func(command string) (string, error)) error {
	chosen := slices.DeleteFunc(slices.Clone(f.Measurements), func(m measurement) bool {
		return m.Copied || name != "all" && !slices.Contains(m.Files, name)
	})
	if len(chosen) == 0 {
		return errors.New("the manifest has no command that prints this table")
	}
	for _, m := range chosen {
		output, err := run(m.Command)
		if err == nil {
			err = f.store(m.Files, output)
		}
		if err != nil {
			return fmt.Errorf("%q: %w", m.Command, err)
		}
	}
	return nil
}

// store writes the tables in a command's output to the named data files.
func (f *folder) store(names []string, output string) error {
	text, err := tables(output)
	if err != nil {
		return err
	}
	printed := strings.Split(text, "\n\n")
	if len(printed) != len(names) {
		return fmt.Errorf("it printed %d tables for %d files", len(printed), len(names))
	}
	for i, name := range names {
		write := func(w io.Writer) error { return csv.NewWriter(w).WriteAll(cells(printed[i])) }
		if err := outfile.Write(f.file(name), write); err != nil {
			return err
		}
	}
	return nil
}

// read returns a data file's heading and rows. The selection is its name, and may go on
// with a regular expression that a row must match when its cells are joined by commas.
func (f *folder) read(selection string) (rows [][]string, _ error) {
	name, pattern, _ := strings.Cut(selection, " ")
	wanted, err := regexp.Compile(pattern)
	if err != nil {
		return nil, err
	}
	text, err := os.ReadFile(f.file(name))
	if err != nil {
		return nil, err
	}
	all, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil {
		return nil, err
	}
	for i, row := range all {
		if i == 0 || wanted.MatchString(strings.Join(row, ",")) {
			rows = append(rows, row)
		}
	}
	if len(rows) < 2 {
		return nil, errors.New("there is no such row")
	}
	return rows, nil
}

// show returns the page with each table that has a data file copied from it.
func (f *folder) show(page string) (string, error) {
	return fill(page, "data", func(selection string) (string, error) {
		rows, err := f.read(selection)
		if err != nil {
			return "", err
		}
		return markdown(rows), nil
	})
}

// redraw makes the pages' tables and plots agree with the data files.
func (f *folder) redraw() error {
	pages, _ := filepath.Glob(filepath.Join(f.path, "*.md")) // the pattern is valid
	for _, page := range pages {
		if err := update(page, f.show); err != nil {
			return fmt.Errorf("%s: %w", page, err)
		}
	}
	for _, c := range f.Charts {
		draw := func(w io.Writer) error { return c.draw(f, w) }
		if err := outfile.Write(filepath.Join(f.path, c.File), draw); err != nil {
			return fmt.Errorf("%s: %w", c.File, err)
		}
	}
	return nil
}
