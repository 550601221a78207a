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
	text    *tail
	numbers numbers
}

// A tail is a reader that remembers how its text ends.
type tail struct {
	io.Reader
	length int64
	last   byte
}

func (t *tail) Read(p []byte) (int, error) {
	n, err := t.Reader.Read(p)
	if t.length += int64(n); n > 0 {
		t.last = p[n-1]
	}
	return n, err
}

// cutAt reports whether a row that ends at the offset lacks the end of its line.
func (t *tail) cutAt(offset int64) bool { return offset == t.length && t.last != '\n' }

func newCSV(r io.Reader) (Reader, error) {
	text := bufio.NewReader(textfile.NewReader(r))
	h, err := findHeader(text)
	if err != nil {
		return nil, err
	}
	c := &csvReader{header: h, text: &tail{Reader: text}, numbers: numbers{delimiter: h.delimiter}}
	c.budget.R = c.text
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
		if errors.Is(err, io.ErrUnexpectedEOF) { // of gzip
			return Packet{}, CutError{damage(err)}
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
			err = fmt.Errorf("line %d: %w", c.header.line+line, err)
			if c.budget.N > 0 && c.text.cutAt(c.rows.InputOffset()) {
				err = CutError{fmt.Errorf("%w, and the file ends within that line", err)}
			}
			return Packet{}, err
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
		return p, fmt.Errorf("%d cells under a header of %d; a number with a decimal comma needs quotes, or semicolons between cells, and tshark needs -E occurrence=f", len(row), width)
	}
	var known [roles]bool
	for i, column := range columns {
		at := c.header.index[i]
		if at < 0 || at >= len(row) || row[at] == "" || known[column.role] {
			continue
		}
		known[column.role] = true
		if err := column.read(c, row[at], &p); err != nil {
			return p, fmt.Errorf("%s %.40q %w", column.names[0], row[at], err)
		}
	}
	switch {
	case !known[timeRole]:
		return p, errors.New("the time is missing")
	case !known[sizeRole] && c.header.index[sizeColumn] >= 0:
		return p, errors.New("the size is missing")
	}
	p.Opaque = !known[sizeRole]
	return p, nil
}
