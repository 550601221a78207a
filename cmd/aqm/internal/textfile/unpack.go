package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
)

const gzipMagic, zipMagic = "\x1f\x8b", "PK\x03\x04"

// unpackers are the commands for the other compressions that files come in.
var unpackers = map[string]string{"\x28\xb5\x2f\xfd": "zstdcat", "\x04\x22\x4d\x18": "lz4cat", "\xfd7zX": "xzcat", "BZh9": "bzcat"}

// Unpack returns the content of a file that may be gzipped, and up to four bytes of
// its start. For another compression the error says how to unpack it.
func Unpack(r io.Reader) (content *bufio.Reader, magic []byte, err error) {
	content, magic, err = peek(r)
	if err == nil && bytes.HasPrefix(magic, []byte(gzipMagic)) {
		r, err = gzip.NewReader(content)
		if err != nil {
			return nil, nil, fmt.Errorf("damaged gzip header: %w", err)
		}
		content, magic, err = peek(r)
	}
	switch {
	case err != nil:
		return nil, nil, err
	case unpackers[string(magic)] != "":
		return nil, nil, fmt.Errorf("the file is compressed, and not by gzip; unpack it with %s", unpackers[string(magic)])
	case string(magic) == zipMagic:
		return nil, nil, errors.New("the file is a zip archive or a spreadsheet; unpack it, or save it as CSV")
	}
	return content, magic, nil
}

func peek(r io.Reader) (*bufio.Reader, []byte, error) {
	in := bufio.NewReaderSize(r, 64<<10)
	magic, err := in.Peek(4)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return in, magic, err
}
