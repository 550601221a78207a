package trace

import (
	"errors"
	"fmt"
	"io"
	"time"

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

func newPcapng(r io.Reader) (Reader, error) {
	file, err := pcapgo.NewNgReader(r, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	if err != nil {
		return nil, fmt.Errorf("pcapng header: %w", damage(err))
	}
	f := format{link: layers.LinkTypeEthernet, snap: usualSnap}
	return &Capture{
		format: func() format { return f },
		read: func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error) {
			frame, info, err := file.ZeroCopyReadPacketData()
			if err != nil {
				return nil, info, 0, err
			}
			device, err := file.Interface(info.InterfaceIndex)
			if err == nil {
				info.Timestamp, err = exactTime(info.Timestamp, device.TimestampResolution)
			}
			f.link, f.snap = device.LinkType, max(f.snap, device.SnapLength)
			f.nanos = f.nanos || device.Resolution().ToDuration() < time.Microsecond
			return frame, info, device.LinkType, err
		},
	}, nil
}

// exactTime mends pcapgo's reading of a clock that counts in 2^-n s, whose tick
// it rounds down to whole nanoseconds.
func exactTime(t time.Time, resolution pcapgo.NgResolution) (time.Time, error) {
	if t.IsZero() {
		return t, errors.New("it has no timestamp")
	}
	if !resolution.Binary() {
		return t, nil
	}
	n := resolution.Exponent()
	tick := int64(time.Second) >> n
	if tick == 0 {
		return t, fmt.Errorf("its clock counts in 2^-%d s; convert the file with editcap -F nsecpcap", n)
	}
	return time.Unix(t.Unix(), int64(t.Nanosecond())/tick*int64(time.Second)>>n), nil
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
		return Packet{}, fmt.Errorf("packet %d: %w", c.count, damage(err))
	}
	p := Packet{Time: info.Timestamp, Frame: frame, Link: link}
	p.Meta.Size = size
	if ip, ok := p.ip(); ok {
		p.Meta = classifier.Describe(ip)
		p.Meta.Size = size
	}
	return p, nil
}

func damage(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return errors.New("the file is truncated")
	}
	return err
}
