// Package trace streams packets from captures (pcap, pcapng) and CSV files, and
// writes captures.
package trace

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/aqm/aqm/queue"
)

// MaxSize is the size of the largest packet, in bytes.
const MaxSize = 1 << 30

// A Packet is one arrival.
type Packet struct {
	Time time.Time
	Meta queue.Meta // its Size is the length on the wire

	// Frame is what a capture kept of the packet, and Link says how it starts.
	Frame []byte
	Link  layers.LinkType
	ipAt  int // in Frame

	// Opaque is set if a capture's frame has no IP header that can be read, or a
	// table of IP lengths has none for this row.
	Opaque bool
}

// A CutError says why a file cannot be read past some packet. Those before it
// are sound.
type CutError struct{ error }

func (e CutError) Unwrap() error { return e.error }

// A Reader yields a trace's packets in the file's order.
type Reader interface {
	// Next returns the next packet, or io.EOF. Its Frame is valid until the next
	// call. An error names the line or the packet.
	Next() (Packet, error)
}

var (
	gzipMagic   = "\x1f\x8b"
	pcapngMagic = "\n\r\r\n"
	pcapMagics  = []string{"\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d"}
)

// NewReader tells the format from the content, which may be gzipped. For a
// capture the Reader is a *Capture.
func NewReader(r io.Reader) (Reader, error) {
	in, magic, err := peek(r)
	if err == nil && bytes.HasPrefix(magic, []byte(gzipMagic)) {
		if r, err = gzip.NewReader(in); err != nil {
			return nil, fmt.Errorf("damaged gzip header: %w", err)
		}
		in, magic, err = peek(r)
	}
	switch {
	case err != nil:
		return nil, err
	case string(magic) == pcapngMagic:
		return newPcapng(in)
	case slices.Contains(pcapMagics, string(magic)):
		return newPcap(in)
	default:
		return newCSV(in)
	}
}

func peek(r io.Reader) (*bufio.Reader, []byte, error) {
	in := bufio.NewReaderSize(r, 64<<10)
	magic, err := in.Peek(4)
	switch {
	case !errors.Is(err, io.EOF):
		return in, magic, err
	case len(magic) == 0:
		return nil, nil, errors.New("the file is empty")
	default:
		return in, magic, nil
	}
}
