package trace

import (
	"errors"
	"hash/fnv"
	"strconv"
	"strings"
	"time"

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

// Places in columns.
const (
	timeColumn = iota
	sizeColumn
	v4LengthColumn
	v6LengthColumn
)

type cellReader func(c *csvReader, text string, p *Packet) error

// columns are what a CSV trace can say about a packet. Of a column's names, the
// first that the header has is used, and of a role's columns the first that a row
// fills. A read error continues "size "x" …".
var columns = []struct {
	names []string
	role  role
	read  cellReader
}{
	timeColumn:     {[]string{"time", "timestamp", "frame.time_epoch", "frame.time_relative", "_ws.col.time", "_ws.col.cls_time"}, timeRole, readTime},
	sizeColumn:     {[]string{"size", "length", "len", "bytes", "frame.len", "_ws.col.length", "_ws.col.packet_length"}, sizeRole, readSize},
	v4LengthColumn: {[]string{"ip.len"}, sizeRole, outer(readIPLength(0))},
	v6LengthColumn: {[]string{"ipv6.plen"}, sizeRole, outer(readIPLength(iphdr.V6Size))},
	{[]string{"frame.cap_len"}, sizeRole, readSize},
	{[]string{"frame.time_utc", "frame.time"}, timeRole, readTime},
	{[]string{"frame.time_delta_displayed", "frame.time_delta"}, timeRole, readGap},
	{[]string{"flow", "flow_id", "flow id"}, flowRole, readFlow},
	{[]string{"udp.stream"}, flowRole, readStream("udp")}, // a tunnel's UDP is outside any TCP
	{[]string{"tcp.stream"}, flowRole, readStream("tcp")},
	{[]string{"ip.dsfield", "ip.tos"}, classRole, outer(readClass)},
	{[]string{"ipv6.tclass"}, classRole, outer(readClass)},
	{[]string{"ecn"}, ecnRole, outer(readECN)},
	{[]string{"ip.dsfield.ecn"}, ecnRole, outer(readECN)},
	{[]string{"ipv6.tclass.ecn"}, ecnRole, outer(readECN)},
	{[]string{"dscp"}, dscpRole, outer(readDSCP)},
	{[]string{"ip.dsfield.dscp"}, dscpRole, outer(readDSCP)},
	{[]string{"ipv6.tclass.dscp"}, dscpRole, outer(readDSCP)},
}

// aggregators are what tshark is commonly told to put between repeated values.
const aggregators = ",; |"

func isAggregator(r rune) bool { return strings.ContainsRune(aggregators, r) }

// outer reads a field that tshark repeats for each header of a tunnelled packet,
// as in "2,2". The first value is the outer header's.
func outer(read cellReader) cellReader {
	return func(c *csvReader, text string, p *Packet) error {
		end := strings.IndexAny(text, aggregators)
		// "1,400" is one number, since no packet holds a longer one.
		if end < 0 || end <= 2 && inThousands.MatchString(text) {
			return read(c, text, p)
		}
		for value := range strings.FieldsFuncSeq(text[end:], isAggregator) {
			if read(c, value, new(Packet)) != nil {
				return read(c, text, p)
			}
		}
		return read(c, text[:end], p)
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
		if end := strings.IndexAny(text, aggregators); end >= 0 {
			text = text[:end]
		}
		return readFlow(c, protocol+strings.TrimSuffix(text, ".0"), p) // as pandas saves a column with gaps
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

// dates are the forms of a date and time, of Wireshark's among others, that can be read only one way.
var dates = []string{
	time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", "2006-01-02 15:04:05Z07:00", time.DateTime,
	"Jan _2, 2006 15:04:05 MST", "Jan _2, 2006 15:04:05 -07",
}

func readTime(c *csvReader, text string, p *Packet) (err error) {
	if strings.Contains(text, ":") {
		for _, layout := range dates {
			if p.Time, err = time.Parse(layout, text); err == nil {
				return nil
			}
		}
	}
	p.Time, err = c.numbers.instant(text, c.header.timeScale)
	return err
}

// readGap reads the time since the row before.
func readGap(c *csvReader, text string, p *Packet) error {
	gap, err := c.numbers.instant(text, 0)
	p.Time = c.last.Add(gap.Sub(time.Unix(0, 0)))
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
