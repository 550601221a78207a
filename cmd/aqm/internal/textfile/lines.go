package textfile

import (
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

const byteOrderMark = '\uFEFF'

// lines is the transformer that mends line ends and stray bytes, and bounds a
// line's length.
type lines struct {
	ended   int  // lines so far
	length  int  // of the present one
	afterCR bool // so that a line feed now ends no further line
}

func (l *lines) Reset() { *l = lines{} }

func (l *lines) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		r, size := rune(src[read]), 1
		if r >= utf8.RuneSelf {
			if !atEOF && !utf8.FullRune(src[read:]) {
				return written, read, transform.ErrShortSrc
			}
			if r, size = utf8.DecodeRune(src[read:]); size == 1 {
				r = charmap.Windows1252.DecodeByte(src[read])
			}
		}
		switch {
		case r == 0:
			return written, read, fmt.Errorf("line %d: it holds a NUL character, so this is not a text file", l.ended+1)
		case r == '\n' && l.afterCR:
		case r == '\n' || r == '\r':
			dst[written] = '\n'
			written++
			l.ended, l.length = l.ended+1, 0
		case r == byteOrderMark && l.length == 0: // also where files were joined
		default:
			n := utf8.EncodeRune(dst[written:], r)
			if l.length += n; l.length > MaxLine {
				return written, read, fmt.Errorf("line %d: it is longer than the limit of %d bytes", l.ended+1, MaxLine)
			}
			written += n
		}
		l.afterCR = r == '\r'
		read += size
	}
	return written, read, nil
}
