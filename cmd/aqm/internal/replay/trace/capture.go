package trace

import (
	"errors"
	"fmt"
	"io"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	usualSnap = 1 << 18 // libpcap's snapshot length
	maxSnap   = 1 << 24 // the most bytes that a pcap file may keep of a packet
)

// A Capture is the Reader of a pcap or pcapng file.
type Capture struct {
	read   func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error)
	format func() format
	count  int64
	finder finder
}

// A format is what the header of a pcap file says.
type format struct {
	link  layers.LinkType
	snap  uint32
	nanos bool
}

func newPcap(r io.Reader) (Reader, error) {
	file, err := pcapgo.NewReader(r)
	if err != nil {
		return nil, fmt.Errorf("pcap header: %w", damage(err))
	}
	f := format{file.LinkType(), file.Snaplen(), file.Resolution() == gopacket.TimestampResolutionNanosecond}
	file.SetSnaplen(min(f.snap, maxSnap))
	return &Capture{
		format: func() format { return f },
		read: func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error) {
			frame, info, err := file.ZeroCopyReadPacketData()
			if errors.Is(err, io.EOF) && info.CaptureLength != 0 {
				err = io.ErrUnexpectedEOF // it ends after a packet's header
			}
			return frame, info, f.link, err
		},
	}, nil
}

// Next implements Reader.
func (c *Capture) Next() (Packet, error) {
	frame, info, link, err := c.read()
	if errors.Is(err, io.EOF) {
		return Packet{}, io.EOF
	}
	c.count++
	size := max(uint32(info.Length), uint32(len(frame)))
	if err == nil && size > MaxSize {
		err = fmt.Errorf("its length is %d bytes; the limit is %d", size, MaxSize)
	}
	if err != nil {
		return Packet{}, CutError{fmt.Errorf("packet %d: %w", c.count, damage(err))}
	}
	p := Packet{Time: info.Timestamp, Frame: frame, Link: link}
	p.Meta.Size = size
	var found bool
	p.ipAt, found = c.finder.find(link, frame, int(size))
	if ip, ok := p.ip(); ok && found {
		p.Meta = classifier.Describe(ip)
		p.Meta.Size = size
	} else {
		p.Opaque = true
	}
	return p, nil
}

func damage(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return errors.New("the file is truncated")
	}
	return err
}
