// Package report writes headings, text, tables and plots as one HTML page that
// needs no network and runs no script. All strings are shown as text.
package report

import (
	_ "embed"
	"html/template"
	"io"
	"regexp"
)

// A Page is a title and the blocks under it.
type Page struct {
	Title    string
	Subtitle string
	Blocks   []Block
}

// A Block is a Heading, Text, Table or Plot. Plots that follow each other
// are set two to a row.
type Block interface {
	// view returns the name of the block's template, and its data.
	view() (string, any, error)
}

// A Heading starts a section. A page with several gets a list of contents.
type Heading string

// Text is a paragraph.
type Text string

// A Table has a row of column names and rows of cells. Columns of numbers are
// aligned right, and cells that give a verdict, such as Yes or No, are coloured.
type Table struct {
	Caption string
	Header  []string
	Rows    [][]string
}

// The cells that a Table colours.
const (
	Yes = "yes"
	No  = "no"
)

// colours has the class of each cell that is coloured.
var colours = map[string]string{Yes: Yes, "holds": Yes, No: No, "fails": No}

//go:embed page.html
var layout string

var (
	templates = template.Must(template.New("page").Parse(layout))
	number    = regexp.MustCompile(`^([-+−]?[0-9.]+(e[-+]?\d+)?( ?± ?[0-9.]+)? ?[%a-zA-Zµ/]{0,7}|[-–—]?)$`)
)

// Add appends blocks to the page.
func (p *Page) Add(blocks ...Block) { p.Blocks = append(p.Blocks, blocks...) }

// WriteHTML writes the page.
func (p *Page) WriteHTML(w io.Writer) error {
	var contents []Heading
	for _, b := range p.Blocks {
		if h, ok := b.(Heading); ok {
			contents = append(contents, h)
		}
	}
	if err := templates.ExecuteTemplate(w, "top", map[string]any{"Page": p, "Contents": contents}); err != nil {
		return err
	}
	for _, b := range p.Blocks {
		name, data, err := b.view()
		if err != nil {
			return err
		}
		if err := templates.ExecuteTemplate(w, name, data); err != nil {
			return err
		}
	}
	return templates.ExecuteTemplate(w, "bottom", nil)
}

func (h Heading) view() (string, any, error) { return "heading", h, nil }
func (t Text) view() (string, any, error)    { return "text", t, nil }

type cell struct{ Text, Class string }

func (t Table) view() (string, any, error) {
	wordy := map[int]bool{}
	for _, row := range t.Rows {
		for i, text := range row {
			wordy[i] = wordy[i] || !number.MatchString(text)
		}
	}
	cells := func(row []string) []cell {
		out := make([]cell, len(row))
		for i, text := range row {
			out[i].Text = text
			if colour, ok := colours[text]; ok {
				out[i].Class = colour
			} else if !wordy[i] {
				out[i].Class = "number"
			}
		}
		return out
	}
	rows := make([][]cell, len(t.Rows))
	for i, row := range t.Rows {
		rows[i] = cells(row)
	}
	return "table", map[string]any{"Caption": t.Caption, "Header": cells(t.Header), "Rows": rows}, nil
}
