package scenario

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/textfile"
	"github.com/aqm/aqm/sim"
)

// The limits of a trace: 40 minutes at 1 Gbit/s, and 80 of distinct milliseconds.
const (
	maxTraceLines = 200_000_000
	maxInstants   = 5_000_000
	maxHeadings   = 10 // lines
	// maxMillis leaves room for times since 1970.
	maxMillis = math.MaxInt64 / int64(time.Millisecond)
)

var errLongTrace = fmt.Errorf("a trace may have at most %d lines or packets, and %d different times", maxTraceLines, maxInstants)

// A Trace is a link's capacity as a file gave it.
type Trace struct {
	*sim.Capacity
	Note string // says how the file was read, if that is not plain
}

// LoadCapacity reads the named trace. See [ReadCapacity].
func LoadCapacity(name string) (Trace, error) {
	f, err := os.Open(name)
	if err != nil {
		return Trace{}, err
	}
	defer f.Close()
	t, err := ReadCapacity(f)
	_, named := errors.AsType[*os.PathError](err)
	if err != nil && !named {
		return Trace{}, fmt.Errorf("%s: %w", name, err)
	}
	if t.Note != "" {
		t.Note = name + " " + t.Note
	}
	return t, err
}

// ReadCapacity reads a trace, which may be gzipped. Each line has either a millisecond
// at which 1500 bytes may cross, as for Mahimahi, or a time in seconds and a rate in
// Mbit/s, as for Pensieve. Headings and empty lines are skipped, and so are comments,
// which begin with "# " so that a spreadsheet's #N/A is not one.
func ReadCapacity(r io.Reader) (Trace, error) {
	content, _, err := textfile.Unpack(r)
	if err != nil {
		return Trace{}, err
	}
	t := traceReader{lines: bufio.NewScanner(textfile.NewReader(content))}
	t.lines.Buffer(nil, textfile.MaxLine+2)
	c, err := sim.NewCapacity(t.instants)
	switch {
	case errors.Is(t.lines.Err(), io.ErrUnexpectedEOF):
		return Trace{}, errors.New("the gzip file is cut short")
	case t.lines.Err() != nil:
		return Trace{}, t.lines.Err()
	case t.err != nil:
		return Trace{}, fmt.Errorf("line %d: %w", t.line, t.err)
	case t.packets == 0:
		return Trace{}, errors.New("the file holds no times")
	case err != nil && !t.finished:
		return Trace{}, fmt.Errorf("line %d: %w", t.line, err)
	case err != nil:
		return Trace{}, err
	}
	return Trace{c, t.note(c)}, nil
}

type traceReader struct {
	lines    *bufio.Scanner
	line     int
	text     string // of that line, without its padding
	err      error  // of that line
	columns  string // the last comment that names columns, as numpy and gnuplot write them
	finished bool
	hasRates bool

	packets, distinct int
	last              time.Duration
}

func (t *traceReader) note(c *sim.Capacity) string {
	switch {
	case t.hasRates:
		return fmt.Sprintf("is read as seconds and Mbit/s: a mean of %.3g Mbit/s over %v", float64(c.Mean())/1e6, c.Period())
	case t.last > c.Period():
		return fmt.Sprintf("starts at %v and is played from there; to begin with an outage, add a first line of 0", t.last-c.Period())
	}
	return ""
}

// next moves to the next line that holds anything.
func (t *traceReader) next() bool {
	for t.lines.Scan() {
		t.line++
		if t.line > maxTraceLines {
			t.err = errLongTrace
			return false
		}
		// A spreadsheet saves a column with quotes, and with empty cells beside it.
		text, comment, _ := strings.Cut(t.lines.Text(), "# ")
		if text == "" && namesColumns(comment) {
			t.columns = comment
		}
		t.text = strings.Trim(text, " \t\u00a0\x1a\",;")
		if t.text != "" && t.text != "#" {
			return true
		}
	}
	t.finished = true
	return false
}

func (t *traceReader) instants(yield func(time.Duration) bool) {
	heading, more := "", t.next()
	for n := 0; more && n < maxHeadings && isHeading(t.text); n++ {
		heading = t.text
		more = t.next()
	}
	if !more {
		return
	}
	counted := func(at time.Duration) bool {
		t.packets++
		if at != t.last {
			t.last, t.distinct = at, t.distinct+1
		}
		if t.packets > maxTraceLines || t.distinct > maxInstants {
			t.err = errLongTrace
		}
		return t.err == nil && yield(at)
	}
	t.hasRates = len(cells(t.text)) > 1
	if t.hasRates {
		heading = cmp.Or(heading, t.columns)
	}
	t.err = checkUnits(heading, t.hasRates)
	switch {
	case t.err != nil:
	case t.hasRates:
		t.readRates(rateFirst.MatchString(heading), counted)
	default:
		t.readTimes(counted)
	}
}

func (t *traceReader) readTimes(yield func(time.Duration) bool) {
	for more := true; more; more = t.next() {
		ms, err := strconv.ParseFloat(t.text, 64)
		if err != nil || ms != math.Trunc(ms) || ms < 0 || ms > float64(maxMillis) {
			t.err = fmt.Errorf("%.40q is not a time; each line must be one whole number of milliseconds, such as 250", t.text)
			return
		}
		if !yield(time.Duration(ms) * time.Millisecond) {
			return
		}
	}
}

var (
	startsWithWord = regexp.MustCompile(`^#?\pL`)
	// damagedRow ends in a number, or is what spreadsheets write in place of one.
	damagedRow = regexp.MustCompile(`(?i)[\s,;"][\d.]+(e[-+]?\d+)?$|^(#?n/?a|nan|#[\w/]+[!?])$`)
)

func isHeading(text string) bool {
	return startsWithWord.MatchString(text) && !damagedRow.MatchString(text)
}

// capacity reads a trace whose name counts from the scenario's folder.
func (f *File) capacity(name string) (*sim.Capacity, error) {
	if f.folder == "" {
		return nil, errors.New("only a scenario that is read from a file may name another")
	}
	if !filepath.IsAbs(name) {
		name = filepath.Join(f.folder, name)
	}
	t, err := LoadCapacity(name)
	f.NoteTrace(t)
	return t.Capacity, err
}

// NoteTrace keeps the note of a trace that f uses, if it has one.
func (f *File) NoteTrace(t Trace) {
	if t.Note != "" {
		f.Notes = append(f.Notes, t.Note)
	}
}
