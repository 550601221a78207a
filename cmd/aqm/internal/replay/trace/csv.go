package trace

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/aqm/aqm/cmd/aqm/internal/textfile"
)

// maxRow bounds a row, which an open quote would carry on to the end of the file.
const maxRow = 2 * textfile.MaxLine

type csvReader struct {
	header  header
	rows    *csv.Reader
	budget  io.LimitedReader // what the present row may still read
	numbers numbers
}

func newCSV(r io.Reader) (Reader, error) {
	text := bufio.NewReader(textfile.NewReader(r))
	h, err := findHeader(text)
	if err != nil {
		return nil, err
	}
	c := &csvReader{header: h, budget: io.LimitedReader{R: text}, numbers: numbers{delimiter: h.delimiter}}
	c.rows = splitter(&c.budget, h.delimiter)
	return c, nil
}

func splitter(r io.Reader, delimiter rune) *csv.Reader {
	rows := csv.NewReader(r)
	rows.Comma, rows.FieldsPerRecord, rows.ReuseRecord = delimiter, -1, true
	rows.TrimLeadingSpace = delimiter != '\t' // which would swallow empty cells
	return rows
}

func (c *csvReader) Next() (Packet, error) {
	for {
		c.budget.N = maxRow
		row, err := c.rows.Read()
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return Packet{}, fmt.Errorf("line %d: a quote is misplaced or never closed", c.header.line+bad.StartLine)
		}
		if err != nil {
			return Packet{}, err
		}
		for i := range row {
			row[i] = strings.TrimSpace(row[i])
		}
		if c.budget.N > 0 && !slices.ContainsFunc(row, filled) {
			continue
		}
		p, err := c.packet(row)
		if c.budget.N == 0 {
			err = fmt.Errorf("the row is longer than the limit of %d bytes", maxRow)
		} else if err != nil && comment(row) {
			continue
		}
		if err != nil {
			line, _ := c.rows.FieldPos(0)
			return Packet{}, fmt.Errorf("line %d: %w", c.header.line+line, err)
		}
		return p, nil
	}
}

// comment tells a remark from a row that starts with an error such as #DIV/0!.
func comment(row []string) bool {
	return strings.HasPrefix(row[0]+" ", "# ") || len(row) == 1 && strings.HasPrefix(row[0], "#")
}

func filled(cell string) bool { return cell != "" }

func (c *csvReader) packet(row []string) (Packet, error) {
	var p Packet
	if width := c.header.width; len(row) > width && slices.ContainsFunc(row[width:], filled) {
		return p, fmt.Errorf("%d cells under a header of %d; a number with a decimal comma needs quotes, or semicolons between cells", len(row), width)
	}
	for i, column := range columns {
		at := c.header.index[i]
		if at < 0 || at >= len(row) || row[at] == "" {
			if column.required {
				return p, fmt.Errorf("the %s is missing", column.names[0])
			}
			continue
		}
		if err := column.read(c, row[at], &p); err != nil {
			return p, fmt.Errorf("%s %.40q %w", column.names[0], row[at], err)
		}
	}
	return p, nil
}
