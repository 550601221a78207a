package trace

import (
	"errors"
	"hash/fnv"
	"strconv"
	"strings"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/iphdr"
	"github.com/aqm/aqm/internal/units"
)

// A role is what a column says about a packet. They are read in this order.
type role int

const (
	timeRole role = iota
	sizeRole
	flowRole
	classRole // the byte that holds both DSCP and ECN
	ecnRole
	dscpRole
	roles
)

// The places in columns of the usual time and size.
const timeColumn, sizeColumn = 0, 1

type cellReader func(c *csvReader, text string, p *Packet) error

// columns are what a CSV trace can say about a packet. Of a column's names, the
// first that the header has is used, and of a role's columns the first that a row
// fills. A read error continues "size "x" …".
var columns = []struct {
	names []string
	role  role
	read  cellReader
}{
	timeColumn: {[]string{"time", "timestamp", "frame.time_epoch", "frame.time_relative"}, timeRole, readTime},
	sizeColumn: {[]string{"size", "length", "len", "bytes", "frame.len"}, sizeRole, readSize},
	{[]string{"ip.len"}, sizeRole, outer(readIPLength(0))},
	{[]string{"ipv6.plen"}, sizeRole, outer(readIPLength(iphdr.V6Size))},
	{[]string{"flow", "flow_id", "flow id"}, flowRole, readFlow},
	{[]string{"udp.stream"}, flowRole, readStream("udp")}, // a tunnel's UDP is outside any TCP
	{[]string{"tcp.stream"}, flowRole, readStream("tcp")},
	{[]string{"ip.dsfield", "ip.tos"}, classRole, outer(readClass)},
	{[]string{"ipv6.tclass"}, classRole, outer(readClass)},
	{[]string{"ecn", "ip.dsfield.ecn"}, ecnRole, outer(readECN)},
	{[]string{"ipv6.tclass.ecn"}, ecnRole, outer(readECN)},
	{[]string{"dscp", "ip.dsfield.dscp"}, dscpRole, outer(readDSCP)},
	{[]string{"ipv6.tclass.dscp"}, dscpRole, outer(readDSCP)},
}

// outer reads a field that tshark repeats for each header of a tunnelled packet,
// as in "2,2". The first value is the outer header's.
func outer(read cellReader) cellReader {
	return func(c *csvReader, text string, p *Packet) error {
		first, rest, repeated := strings.Cut(text, ",")
		if !repeated {
			return read(c, text, p)
		}
		for value := range strings.SplitSeq(rest, ",") {
			if read(c, value, new(Packet)) != nil {
				return read(c, text, p)
			}
		}
		if read(c, first, p) != nil {
			return read(c, text, p) // the comma may be a thousands separator
		}
		return nil
	}
}

// readIPLength reads a length that leaves out a header of the given size.
func readIPLength(header uint32) cellReader {
	return func(c *csvReader, text string, p *Packet) error {
		least := uint32(iphdr.V4Size)
		if header > 0 {
			least = 0
		}
		length, err := c.numbers.whole(text, least, MaxSize-header)
		p.Meta.Size = header + length
		return err
	}
}

// readStream reads tshark's number for a conversation, which each protocol counts from zero.
func readStream(protocol string) cellReader {
	return func(c *csvReader, text string, p *Packet) error {
		number, _, _ := strings.Cut(text, ",")
		return readFlow(c, protocol+number, p)
	}
}

func readClass(_ *csvReader, text string, p *Packet) error {
	class, err := strconv.ParseUint(text, 0, 8)
	if err != nil {
		return errors.New("is not a byte, such as 0xb8 or 184")
	}
	p.Meta = p.Meta.WithDSCP(uint8(class) >> 2)
	p.Meta.ECN = ecn.Codepoint(class) & ecn.CE
	return nil
}

func readTime(c *csvReader, text string, p *Packet) (err error) {
	p.Time, err = c.numbers.instant(text, c.header.timeScale)
	return err
}

func readSize(c *csvReader, text string, p *Packet) (err error) {
	p.Meta.Size, err = c.numbers.whole(text, 1, MaxSize)
	return err
}

// readFlow takes a number as the flow's ID, and hashes any other name.
func readFlow(_ *csvReader, text string, p *Packet) error {
	if id, err := strconv.ParseUint(text, 10, 32); err == nil {
		p.Meta.Flow = uint32(id)
		return nil
	}
	hash := fnv.New32a()
	hash.Write([]byte(text))
	p.Meta.Flow = hash.Sum32()
	return nil
}

var (
	punctuation = strings.NewReplacer("(", "", ")", "", "-", "", "_", "", " ", "")
	ecnNames    = map[string]ecn.Codepoint{
		"notect": ecn.NotECT, "nonect": ecn.NotECT, "ect1": ecn.ECT1, "ect0": ecn.ECT0, "ce": ecn.CE,
	}
)

func readECN(c *csvReader, text string, p *Packet) error {
	if n, err := c.numbers.whole(text, 0, uint32(ecn.CE)); err == nil {
		p.Meta.ECN = ecn.Codepoint(n)
		return nil
	}
	codepoint, ok := ecnNames[punctuation.Replace(strings.ToLower(text))]
	if !ok {
		return errors.New("is not 0 to 3, Not-ECT, ECT(1), ECT(0) or CE")
	}
	p.Meta.ECN = codepoint
	return nil
}

func readDSCP(c *csvReader, text string, p *Packet) error {
	if n, err := c.numbers.whole(text, 0, 63); err == nil { // also as a spreadsheet's "46.0"
		p.Meta = p.Meta.WithDSCP(uint8(n))
		return nil
	}
	dscp, err := units.DSCP(text)
	if err != nil {
		return errors.New("is not 0 to 63, or a name such as EF, AF21 or CS1")
	}
	p.Meta = p.Meta.WithDSCP(dscp)
	return nil
}
