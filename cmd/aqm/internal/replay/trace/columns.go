package trace

import (
	"errors"
	"hash/fnv"
	"strconv"
	"strings"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/units"
)

const (
	timeColumn = iota
	sizeColumn
)

// columns are what a CSV trace can say about a packet. Of a column's names, the
// first that the header has is used. A read error continues "size "x" …".
var columns = []struct {
	names    []string
	required bool
	read     func(c *csvReader, text string, p *Packet) error
}{
	timeColumn: {[]string{"time", "timestamp", "frame.time_epoch", "frame.time_relative"}, true, readTime},
	sizeColumn: {[]string{"size", "length", "len", "bytes", "frame.len"}, true, readSize},
	{[]string{"flow", "flow_id", "flow id"}, false, readFlow},
	{[]string{"ecn", "ip.dsfield.ecn"}, false, readECN},
	{[]string{"dscp", "ip.dsfield.dscp"}, false, readDSCP},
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
