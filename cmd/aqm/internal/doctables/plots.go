package main

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
)

// A chart is a plot of data files. Each series has a point for each row of its Data.
type chart struct {
	File, Title string
	X, Y        report.Axis
	Lines       bool
	Series      []struct {
		Name, Data string
		X, Y       column
	}
}

// A column names one of the numbers in the cells under a heading. The first is number 0.
type column struct {
	Heading string
	Number  int
}

var number = regexp.MustCompile(`\d+(\.\d+)?`)

func (c chart) draw(f *folder, w io.Writer) error {
	plot := report.Plot{Title: c.Title, X: c.X, Y: c.Y, Wide: true}
	style := report.Points
	if c.Lines {
		style = report.LinePoints
	}
	for _, s := range c.Series {
		rows, err := f.read(s.Data)
		if err != nil {
			return err
		}
		x, errX := s.X.values(rows)
		y, errY := s.Y.values(rows)
		if err := errors.Join(errX, errY); err != nil {
			return err
		}
		plot.Series = append(plot.Series, report.Series{Name: s.Name, X: x, Y: y, Style: style})
	}
	return plot.WriteSVG(w)
}

func (c column) values(rows [][]string) (values []float64, _ error) {
	at := slices.Index(rows[0], c.Heading)
	if at < 0 {
		return nil, fmt.Errorf("there is no column %q", c.Heading)
	}
	for _, texts := range rows[1:] {
		numbers := number.FindAllString(texts[at], -1)
		if c.Number >= len(numbers) {
			return nil, fmt.Errorf("%q has too few numbers", texts[at])
		}
		value, _ := strconv.ParseFloat(numbers[c.Number], 64) // it is digits
		values = append(values, value)
	}
	return values, nil
}
