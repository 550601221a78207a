package trace

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

// maxPreamble is how many lines of titles and comments may precede the header.
const maxPreamble = 1000

// A header says where a CSV file keeps each of the columns.
type header struct {
	line      int
	delimiter rune
	width     int   // cells, up to the last that has a name
	index     []int // of each column's cell, or -1
	timeScale int   // the power of ten that turns the time into seconds

	// If tshark wrote the table, protocols has that of each field, and countable
	// says that each comes once for every header of its protocol.
	protocols []string
	countable bool
	padded    bool // spaces may stand before a cell
}

var (
	withUnit   = regexp.MustCompile(`^(.+?)(?: *[(\[](.*)[)\]]|[_ ](s|sec|seconds|ms|us|ns|bytes))$`)
	timeScales = map[string]int{"": 0, "s": 0, "sec": 0, "secs": 0, "seconds": 0, "ms": -3, "us": -6, "µs": -6, "ns": -9}
	sizeUnits  = []string{"", "b", "byte", "bytes", "octets"}
)

// findHeader reads up to the first line that names a time and a size.
func findHeader(text *bufio.Reader) (header, error) {
	var nearest error
	for number := 1; number <= maxPreamble; number++ {
		line, err := text.ReadString('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return header{}, fmt.Errorf("not pcap, pcapng or readable CSV: %w", err)
		}
		for _, delimiter := range ",;\t| " {
			cells, _ := splitter(strings.NewReader(strings.Trim(line, "# \n")), delimiter, delimiter != '\t').Read()
			h, named, problem := readHeader(cells)
			if delimiter == ' ' && named < len(cells) && h.protocols == nil {
				continue // a sentence that happens to hold the words
			}
			if problem == nil {
				h.line, h.delimiter = number, delimiter
				// Two tabs, or two of tshark's spaces, have an empty cell between them.
				h.padded = delimiter != '\t' && (delimiter != ' ' || h.protocols == nil || strings.Contains(line, "  "))
				return h, nil
			}
			if named > 0 && nearest == nil {
				nearest = fmt.Errorf("line %d: %w", number, problem)
			}
		}
		if err != nil {
			break
		}
	}
	if nearest == nil {
		nearest = errors.New(`line 1: not pcap or pcapng, and no CSV header names the columns "time" and "size" (tshark needs -E header=y)`)
	}
	return header{}, nearest
}

// readHeader also returns how many of the cells name a column.
func readHeader(cells []string) (h header, named int, err error) {
	names, units := make([]string, len(cells)), make([]string, len(cells))
	for i, cell := range cells {
		names[i] = strings.ToLower(strings.TrimSpace(cell))
		if names[i] != "" {
			h.width = i + 1
		}
		if parts := withUnit.FindStringSubmatch(names[i]); parts != nil {
			names[i], units[i] = parts[1], parts[2]+parts[3]
		}
	}
	h.protocols = protocolsOf(names)
	h.countable = h.protocols != nil && !slices.ContainsFunc(names, func(name string) bool { return !countable(name) })
	var present [roles]bool
	for _, column := range columns {
		at := -1
		for _, name := range column.names {
			if at = slices.Index(names, name); at >= 0 {
				if named++; !present[column.role] && slices.Contains(names[at+1:], name) {
					err = fmt.Errorf("the header has two columns named %q", name)
				}
				break
			}
		}
		h.index, present[column.role] = append(h.index, at), present[column.role] || at >= 0
	}
	for _, required := range []int{timeColumn, sizeColumn} {
		if column := columns[required]; !present[column.role] {
			err = fmt.Errorf("the header has no %q column", column.names[0])
		}
	}
	if err != nil {
		return h, named, err
	}
	unit := func(column int) string {
		if at := h.index[column]; at >= 0 {
			return units[at]
		}
		return ""
	}
	timeUnit, sizeUnit := unit(timeColumn), unit(sizeColumn)
	var known bool
	if h.timeScale, known = timeScales[timeUnit]; !known {
		err = fmt.Errorf("the time is in %.40q; it must be in s, ms, us or ns", timeUnit)
	} else if !slices.Contains(sizeUnits, sizeUnit) {
		err = fmt.Errorf("the size is in %.40q; it must be in bytes", sizeUnit)
	}
	return h, named, err
}
