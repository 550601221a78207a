// Package textfile reads text as people save it, and returns UTF-8 with "\n"
// at the end of each line.
//
// It accepts UTF-8, UTF-16 and UTF-32 with a byte-order mark, UTF-16 without
// one, and lines that end in LF, CRLF or CR. A byte that is not valid UTF-8 is
// read as Windows-1252, which is what spreadsheets write by default in the West.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// MaxLine is the length of the longest line, in bytes of UTF-8.
const MaxLine = 1 << 20

// sniffed is how many bytes decide the encoding.
const sniffed = 1024

// NewReader returns the text of r. Reading fails, naming the line, at a line
// longer than MaxLine or at a NUL character, which no text file has.
func NewReader(r io.Reader) io.Reader {
	in := bufio.NewReader(r)
	head, err := in.Peek(sniffed)
	r = in
	if err != nil { // Peek has consumed the error, so hand it on
		r = io.MultiReader(bytes.NewReader(head), failing{err})
	}
	if wide := sniff(head); wide != nil {
		r = wide.NewDecoder().Reader(r)
	}
	return transform.NewReader(r, new(lines))
}

// ReadFile returns the text of the named file, which may be gzipped, or an error if
// there are more than limit bytes of it.
func ReadFile(name string, limit int64) ([]byte, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	var text []byte
	content, _, err := Unpack(f)
	if err == nil {
		text, err = io.ReadAll(io.LimitReader(NewReader(content), limit+1))
	}
	if _, named := errors.AsType[*os.PathError](err); named {
		return nil, err
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if int64(len(text)) > limit {
		return nil, fmt.Errorf("%s: the file is larger than the limit of %d bytes", name, limit)
	}
	return text, nil
}

// sniff returns the encoding of a text that starts with head, or nil if it is
// one of single bytes.
func sniff(head []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	// Digits, punctuation and line ends have a zero high byte in UTF-16.
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(head)/8 && zeros[side] > 8*zeros[1-side] }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.ExpectBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), mostly(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case mostly(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	default:
		return nil
	}
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }
