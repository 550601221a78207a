package replay

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"strconv"
	"time"

	"github.com/aqm/aqm/queue"
)

// A fate is what became of a packet.
type fate byte

const (
	pending fate = iota
	sent
	marked
	dropped // plus the queue.Reason
)

const (
	entrySize = 9       // bytes: a fate and a time
	logMemory = 1 << 20 // entries held in memory
	chunk     = 256     // entries read from the file at once
	batch     = 64 << 10
)

// A log takes packets' fates in any order and writes them in the order of
// arrival. A scheduler can hold one packet back while any number of later ones
// leave, so the older entries of a long wait move to a temporary file.
//
// After an error it does nothing.
type log struct {
	out  io.Writer
	rows []byte // whole rows not yet written
	err  error

	next   int64  // the first packet that has no row yet
	recent []byte // the entries from base on
	base   int64
	most   int // bytes of recent

	file     *os.File // the entries from next up to base
	fileBase int64    // the entry at its start
}

func newLog(out io.Writer, entries int) *log {
	return &log{out: out, most: entries * entrySize, rows: []byte("packet,verdict,at,reason\n")}
}

// open adds a pending entry for the next arrival.
func (l *log) open() {
	if len(l.recent) >= l.most && l.err == nil {
		if l.err = l.spill(); l.err != nil {
			l.err = fmt.Errorf("cannot keep waiting rows in a temporary file: %w", l.err)
		}
	}
	l.recent = append(l.recent, make([]byte, entrySize)...)
}

func (l *log) spill() (err error) {
	if l.file == nil {
		if l.file, err = os.CreateTemp("", "aqm-replay-"); err != nil {
			return err
		}
	}
	if l.next == l.base {
		l.fileBase = l.base
	}
	_, err = l.file.WriteAt(l.recent, (l.base-l.fileBase)*entrySize)
	l.base, l.recent = l.base+int64(len(l.recent)/entrySize), l.recent[:0]
	return err
}

// record sets the fate of a packet that was opened.
func (l *log) record(index int64, at time.Duration, f fate) {
	if l.err != nil {
		return
	}
	if index >= l.base {
		putEntry(l.recent[(index-l.base)*entrySize:], at, f)
	} else {
		entry := make([]byte, entrySize)
		putEntry(entry, at, f)
		_, l.err = l.file.WriteAt(entry, (index-l.fileBase)*entrySize)
	}
	if index == l.next {
		l.advance()
	}
}

func putEntry(entry []byte, at time.Duration, f fate) {
	entry[0] = byte(f)
	binary.LittleEndian.PutUint64(entry[1:], uint64(at))
}

// advance makes rows of all entries up to the first that is pending.
func (l *log) advance() {
	for l.next < l.base {
		entries := make([]byte, min(l.base-l.next, chunk)*entrySize)
		_, err := l.file.ReadAt(entries, (l.next-l.fileBase)*entrySize)
		if l.err = cmp.Or(l.err, err); l.err != nil || len(l.emit(entries)) > 0 {
			return
		}
	}
	l.recent = l.emit(l.recent)
	l.base = l.next
}

// emit returns the entries from the first that is pending.
func (l *log) emit(entries []byte) []byte {
	for ; len(entries) > 0 && fate(entries[0]) != pending; entries = entries[entrySize:] {
		l.next++
		l.rows = appendRow(l.rows, l.next, fate(entries[0]), time.Duration(binary.LittleEndian.Uint64(entries[1:])))
		if len(l.rows) >= batch {
			l.err = l.flush()
		}
	}
	return entries
}

func appendRow(row []byte, number int64, f fate, at time.Duration) []byte {
	row = strconv.AppendInt(row, number, 10)
	row = append(row, [...]string{sent: ",sent,", marked: ",marked,", dropped: ",dropped,"}[min(f, dropped)]...)
	row = strconv.AppendInt(row, int64(at/time.Second), 10)
	point := len(row) // the leading 1 of the next number keeps its zeros
	row = strconv.AppendInt(row, int64(at%time.Second+time.Second), 10)
	row[point] = '.'
	if row = append(row, ','); f >= dropped {
		row = append(row, queue.Reason(f-dropped).String()...)
	}
	return append(row, '\n')
}

func (l *log) flush() error {
	if l.err == nil {
		_, l.err = l.out.Write(l.rows)
	}
	l.rows = l.rows[:0]
	return l.err
}

func (l *log) close() {
	if l.file != nil {
		l.file.Close()
		os.Remove(l.file.Name())
	}
}
