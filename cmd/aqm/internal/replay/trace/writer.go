package trace

import (
	"fmt"
	"io"
	"math"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// A Writer saves packets that came from a Capture.
type Writer interface {
	Write(p Packet) error
	// Flush completes the file, even if it has no packets.
	Flush() error
}

func (p Packet) captureInfo() gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: p.Time, CaptureLength: len(p.Frame), Length: int(p.Meta.Size)}
}

type pcapWriter struct {
	out    io.Writer
	source *Capture
	file   *pcapgo.Writer // nil until the source's format is needed
	link   layers.LinkType
}

// NewPcapWriter returns a Writer of a pcap file with the link type, snapshot
// length and clock resolution of source.
func NewPcapWriter(w io.Writer, source *Capture) Writer { return &pcapWriter{out: w, source: source} }

func (w *pcapWriter) Write(p Packet) error {
	if err := w.Flush(); err != nil {
		return err
	}
	if p.Link != w.link {
		return fmt.Errorf("the capture mixes link types %d and %d, which pcap cannot hold; write to a name that ends in .pcapng", w.link, p.Link)
	}
	if s := p.Time.Unix(); s < 0 || s > math.MaxUint32 {
		return fmt.Errorf("a packet leaves in the year %d, which pcap cannot hold", p.Time.Year())
	}
	return w.file.WritePacket(p.captureInfo(), p.Frame)
}

func (w *pcapWriter) Flush() error {
	if w.file != nil {
		return nil
	}
	f := w.source.format()
	if w.file, w.link = pcapgo.NewWriter(w.out), f.link; f.nanos {
		w.file = pcapgo.NewWriterNanos(w.out)
	}
	return w.file.WriteFileHeader(f.snap, f.link)
}

type pcapngWriter struct {
	out     io.Writer
	file    *pcapgo.NgWriter
	devices map[layers.LinkType]int
}

// NewPcapngWriter returns a Writer of a pcapng file with one interface for each
// link type.
func NewPcapngWriter(w io.Writer) Writer {
	return &pcapngWriter{out: w, devices: map[layers.LinkType]int{}}
}

// device returns the interface for a link type, and adds it at first use.
func (w *pcapngWriter) device(link layers.LinkType) (index int, err error) {
	index, known := w.devices[link]
	if known {
		return index, nil
	}
	device := pcapgo.NgInterface{LinkType: link, TimestampResolution: 9}
	if w.file == nil {
		w.file, err = pcapgo.NewNgWriterInterface(w.out, device, pcapgo.NgWriterOptions{})
	} else {
		index, err = w.file.AddInterface(device)
	}
	w.devices[link] = index
	return index, err
}

func (w *pcapngWriter) Write(p Packet) (err error) {
	info := p.captureInfo()
	if info.InterfaceIndex, err = w.device(p.Link); err != nil {
		return err
	}
	return w.file.WritePacket(info, p.Frame)
}

func (w *pcapngWriter) Flush() error {
	if w.file == nil {
		if _, err := w.device(layers.LinkTypeEthernet); err != nil {
			return err
		}
	}
	return w.file.Flush()
}
