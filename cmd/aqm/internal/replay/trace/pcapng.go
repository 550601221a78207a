package trace

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// Block types and option codes, from the IETF's draft "PCAP Now Generic".
const (
	interfaceBlock = 1
	obsoleteBlock  = 2
	simpleBlock    = 3
	enhancedBlock  = 6
	sectionBlock   = 0x0a0d0d0a

	commentOption    = 1
	resolutionOption = 9
	offsetOption     = 14

	leastBlock       = 12      // bytes
	longestInterface = 1 << 20 // bytes
)

func newPcapng(r *bufio.Reader) (Reader, error) {
	b := &blocks{order: binary.LittleEndian}
	b.pieces = pieces{in: r, next: b.next}
	file, err := pcapgo.NewNgReader(b, pcapgo.NgReaderOptions{WantMixedLinkType: true})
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
			if err != nil {
				return nil, info, 0, err
			}
			c := clock([]byte(device.Comment))
			info.Timestamp, err = c.read(info.Timestamp)
			f.link, f.snap = device.LinkType, max(f.snap, device.SnapLength)
			f.nanos = f.nanos || c.perSecond() > 1e6
			return frame, info, device.LinkType, err
		},
	}, nil
}

// A clock is an interface's if_tsresol, and then its if_tsoffset in little-endian order.
type clock [9]byte

// perSecond returns the ticks in a second, or zero if 64 bits cannot hold them.
func (c clock) perSecond() uint64 {
	switch exponent := int(c[0] & 0x7f); {
	case c[0]&0x80 != 0:
		return 1 << exponent
	case exponent <= 19:
		return uint64(math.Pow10(exponent)) // exact up to 10²²
	default:
		return 0
	}
}

// read returns the instant of a timestamp whose ticks were taken for nanoseconds.
func (c clock) read(t time.Time) (time.Time, error) {
	const latest = 1 << 60 // seconds; a time.Time holds the sum of two
	if t.IsZero() {
		return t, errors.New("it has no timestamp")
	}
	ticks, perSecond := uint64(t.Unix())*1e9+uint64(t.Nanosecond()), c.perSecond()
	if perSecond == 0 {
		return t, fmt.Errorf("its interface has if_tsresol %#x, which is too fine to count a second", c[0])
	}
	high, low := bits.Mul64(ticks%perSecond, 1e9)
	nanos, _ := bits.Div64(high, low, perSecond)
	offset := min(max(int64(binary.LittleEndian.Uint64(c[1:])), -latest), latest)
	return time.Unix(int64(min(ticks/perSecond, latest))+offset, int64(nanos)).UTC(), nil
}

// blocks passes a pcapng file on in a form that pcapgo reads rightly. It takes an
// if_tsresol of zero for microseconds and rounds binary ones, so each interface
// is shown with a clock in nanoseconds, and its real clock as a comment. Blocks
// that hold no packet are left out, so that none of them can stop a replay.
type blocks struct {
	pieces
	order byteOrder
}

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

func (b *blocks) next() error {
	start, err := b.in.Peek(leastBlock)
	if len(start) == 0 {
		return err
	}
	if err != nil {
		return unexpected(err)
	}
	kind := b.order.Uint32(start)
	if kind == sectionBlock {
		if b.order = binary.LittleEndian; start[8] == 0x1a {
			b.order = binary.BigEndian
		}
	}
	length := int64(b.order.Uint32(start[4:]))
	switch {
	case length < leastBlock || kind == interfaceBlock && (length < 20 || length > longestInterface) || kind == sectionBlock && length < 28:
		return fmt.Errorf("the file is damaged: a block is %d bytes long", length)
	case kind == sectionBlock:
		b.pending, b.rest = make([]byte, 16), length-16
		if _, err = io.ReadFull(b.in, b.pending); b.order.Uint16(b.pending[14:]) == 2 {
			clear(b.pending[14:]) // some programs wrote version 1.2 for 1.0
		}
	case kind == interfaceBlock:
		block := make([]byte, length)
		_, err = io.ReadFull(b.in, block)
		b.pending = b.rewrite(block)
	case kind == enhancedBlock || kind == obsoleteBlock || kind == simpleBlock:
		b.rest = length
	default:
		_, err = io.CopyN(io.Discard, b.in, length)
	}
	if err != nil {
		b.pending, b.rest = nil, 0
	}
	return unexpected(err)
}

// rewrite returns the interface block that pcapgo is shown.
func (b *blocks) rewrite(block []byte) []byte {
	c := clock{6}
	for options := block[16 : len(block)-4]; len(options) >= 4; {
		code, length := b.order.Uint16(options), int(b.order.Uint16(options[2:]))
		value := options[4:min(4+length, len(options))]
		if code == resolutionOption && len(value) >= 1 {
			c[0] = value[0]
		} else if code == offsetOption && len(value) >= 8 {
			binary.LittleEndian.PutUint64(c[1:], b.order.Uint64(value))
		}
		options = options[min(4+(length+3)&^3, len(options)):]
	}
	out := append([]byte(nil), block[:16]...)
	option := func(code uint16, value ...byte) {
		out = append(b.order.AppendUint16(b.order.AppendUint16(out, code), uint16(len(value))), value...)
		out = append(out, make([]byte, -len(value)&3)...)
	}
	option(resolutionOption, 9)
	option(commentOption, c[:]...)
	option(0)
	length := uint32(len(out) + 4)
	b.order.PutUint32(out[4:], length)
	return b.order.AppendUint32(out, length)
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
