// Package trace streams packets from captures (pcap, pcapng) and CSV files, and
// writes captures.
package trace

import (
	"errors"
	"io"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/aqm/aqm/cmd/aqm/internal/textfile"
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
	pcapngMagic = "\n\r\r\n"
	pcapMagics  = []string{"\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d"}

	modifiedMagics = []string{"\x34\xcd\xb2\xa1", "\xa1\xb2\xcd\x34"}
)

// NewReader tells the format from the content, which may be gzipped. For a
// capture the Reader is a *Capture.
func NewReader(r io.Reader) (Reader, error) {
	in, magic, err := textfile.Unpack(r)
	switch {
	case err != nil:
		return nil, err
	case len(magic) == 0:
		return nil, errors.New("the file is empty")
	case string(magic) == pcapngMagic:
		return newPcapng(in)
	case slices.Contains(pcapMagics, string(magic)):
		return newPcap(in)
	case slices.Contains(modifiedMagics, string(magic)):
		return newModifiedPcap(in)
	default:
		return newCSV(in)
	}
}
