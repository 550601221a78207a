package scenario

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/textfile"
	"github.com/aqm/aqm/sim"
)

// The limits of a trace: 40 minutes at 1 Gbit/s, and 80 of distinct milliseconds.
const (
	maxTraceLines = 200_000_000
	maxInstants   = 5_000_000
)

// LoadCapacity reads the named trace. See [ReadCapacity].
func LoadCapacity(name string) (*sim.Capacity, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	c, err := ReadCapacity(f)
	if _, named := errors.AsType[*os.PathError](err); err != nil && !named {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return c, err
}

// ReadCapacity reads a trace in Mahimahi's format: on each line, a millisecond at
// which 1500 bytes may cross. Empty lines are skipped, and so are comments, which
// begin with "# " so that a spreadsheet's #N/A is not one.
func ReadCapacity(r io.Reader) (*sim.Capacity, error) {
	t := traceReader{lines: bufio.NewScanner(textfile.NewReader(r))}
	t.lines.Buffer(nil, textfile.MaxLine+2)
	c, err := sim.NewCapacity(t.instants)
	switch {
	case t.lines.Err() != nil:
		return nil, t.lines.Err()
	case t.err != nil:
		return nil, fmt.Errorf("line %d: %w", t.line, t.err)
	case err != nil && !t.finished:
		return nil, fmt.Errorf("line %d: %w", t.line, err)
	}
	return c, err
}

type traceReader struct {
	lines    *bufio.Scanner
	line     int
	err      error // of that line
	finished bool
}

func (t *traceReader) instants(yield func(time.Duration) bool) {
	for last, distinct := time.Duration(-1), 0; t.lines.Scan(); {
		if t.line++; t.line > maxTraceLines || distinct > maxInstants {
			t.err = fmt.Errorf("a trace may have at most %d lines, and %d different times", maxTraceLines, maxInstants)
			return
		}
		// A spreadsheet saves a column with quotes, and with empty cells beside it.
		text, _, _ := bytes.Cut(t.lines.Bytes(), []byte("# "))
		if text = bytes.Trim(text, " \t\u00a0\x1a\",;"); len(text) == 0 || string(text) == "#" {
			continue
		}
		ms, err := strconv.ParseFloat(string(text), 64)
		if err != nil || ms != math.Trunc(ms) || ms < 0 || ms > math.MaxUint32 {
			t.err = fmt.Errorf("%.40q is not a time; each line must be one whole number of milliseconds from the start, such as 250", text)
			return
		}
		at := time.Duration(ms) * time.Millisecond
		if at != last {
			last, distinct = at, distinct+1
		}
		if !yield(at) {
			return
		}
	}
	t.finished = true
}
