package trace

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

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
	last    time.Time // of the row before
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
	c.rows = splitter(&c.budget, h.delimiter, h.padded)
	return c, nil
}

func splitter(r io.Reader, delimiter rune, padded bool) *csv.Reader {
	rows := csv.NewReader(r)
	rows.Comma, rows.FieldsPerRecord, rows.ReuseRecord = delimiter, -1, true
	rows.TrimLeadingSpace = padded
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
		c.last = p.Time
		return p, nil
	}
}

// comment tells a remark from a row that starts with an error such as #DIV/0!.
func comment(row []string) bool {
	return strings.HasPrefix(row[0]+" ", "# ") || len(row) == 1 && strings.HasPrefix(row[0], "#")
}

func filled(cell string) bool { return cell != "" }

func (c *csvReader) packet(row []string) (Packet, error) {
	h := &c.header
	if h.protocols != nil {
		for i := range row {
			row[i] = strings.Trim(row[i], "'") // -E quote=s
		}
	}
	if len(row) > h.width && h.countable && h.delimiter == ',' {
		if p, err := c.regroup(row); err == nil {
			return p, nil
		}
	}
	if len(row) <= h.width || !slices.ContainsFunc(row[h.width:], filled) {
		return c.cells(row)
	}
	advice := "a number with a decimal comma needs quotes, or semicolons between cells"
	if h.protocols != nil {
		advice = "run tshark with -E quote=d or -E occurrence=f"
	}
	return Packet{}, fmt.Errorf("%d cells under a header of %d; %s", len(row), h.width, advice)
}

// cells reads a row that has one cell for each name in the header.
func (c *csvReader) cells(row []string) (Packet, error) {
	var (
		p     Packet
		known [roles]bool
	)
	inIPv6 := c.inIPv6(row)
	for i, column := range columns {
		at := c.header.index[i]
		if c.cell(row, i) == "" || known[column.role] || inIPv6 && strings.HasPrefix(column.names[0], "ip.") {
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

func (c *csvReader) cell(row []string, column int) string {
	if at := c.header.index[column]; at >= 0 && at < len(row) {
		return row[at]
	}
	return ""
}

// inIPv6 reports whether the row's lengths show an IPv4 packet inside an IPv6 one.
func (c *csvReader) inIPv6(row []string) bool {
	var v4, v6 Packet
	return c.cell(row, v6LengthColumn) != "" &&
		columns[v4LengthColumn].read(c, c.cell(row, v4LengthColumn), &v4) == nil &&
		columns[v6LengthColumn].read(c, c.cell(row, v6LengthColumn), &v6) == nil && v6.Meta.Size > v4.Meta.Size
}
