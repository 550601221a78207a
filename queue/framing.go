package queue

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/suggest"
)

// A Framing says how many bytes of a line's rate a packet takes, which on DSL,
// cable and Ethernet is more than its own length. The zero Framing adds nothing.
type Framing struct {
	Overhead int   // bytes added to each packet; may be negative
	MPU      int   // the least that a packet takes, with its overhead
	Cells    Cells // how the line then cuts it up
}

// Cells is the way in which a line cuts up packets.
type Cells uint8

// The kinds of Cells.
const (
	NoCells Cells = iota
	ATM           // ADSL: each 48 bytes, or part of them, take 53
	PTM           // VDSL2: each 64 bytes, or part of them, take one more
)

// String returns tc's word for c.
func (c Cells) String() string { return name(c, "noatm", "atm", "ptm") }

// Size returns the bytes that a packet of the given length takes on the line.
func (f Framing) Size(length int64) int64 {
	size := max(length+int64(f.Overhead), int64(f.MPU))
	switch f.Cells {
	case ATM:
		return (size + 47) / 48 * 53
	case PTM:
		return size + (size+63)/64
	default:
		return size
	}
}

// Check returns an error that names the first field that is out of range.
func (f Framing) Check() error {
	return check.All("framing",
		check.Range("Overhead", f.Overhead, -math.MaxUint16, math.MaxUint16),
		check.Range("MPU", f.MPU, 0, math.MaxUint16),
		check.Range("Cells", f.Cells, NoCells, PTM))
}

// framingWords are the words of tc-cake(8) that take no value.
var framingWords = map[string]func(*Framing){
	"noatm": adds(0, NoCells), "atm": adds(0, ATM), "ptm": adds(0, PTM),

	"ipoa-vcmux": adds(8, ATM), "ipoa-llcsnap": adds(16, ATM),
	"pppoa-vcmux": adds(10, ATM), "pppoa-llc": adds(14, ATM),
	"pppoe-vcmux": adds(32, ATM), "pppoe-llcsnap": adds(40, ATM),
	"bridged-vcmux": adds(24, ATM), "bridged-llcsnap": adds(32, ATM),
	"pppoe-ptm": adds(30, PTM), "bridged-ptm": adds(22, PTM),

	"raw":          func(f *Framing) { f.Overhead, f.Cells = 0, NoCells },
	"conservative": func(f *Framing) { f.Overhead, f.Cells = 48, ATM },
	"docsis":       func(f *Framing) { f.Overhead, f.MPU, f.Cells = f.Overhead+18, 64, NoCells },
	"ethernet":     func(f *Framing) { f.Overhead, f.MPU = f.Overhead+38, 84 },
	"ether-vlan":   func(f *Framing) { f.Overhead += 4 },
	"via-ethernet": func(*Framing) {},
}

func adds(overhead int, cells Cells) func(*Framing) {
	return func(f *Framing) { f.Overhead, f.Cells = f.Overhead+overhead, cells }
}

// FramingWords returns the keywords that ParseFraming takes, in order.
func FramingWords() []string { return slices.Sorted(maps.Keys(framingWords)) }

// ParseFraming reads the framing words of tc-cake(8), such as "docsis",
// "pppoe-ptm ether-vlan" or "overhead 40 mpu 64 atm". A keyword adds to the
// overhead so far; "overhead N", "conservative" and "raw" replace it.
func ParseFraming(text string) (Framing, error) {
	var f Framing
	words := strings.Fields(strings.ReplaceAll(strings.ToLower(text), "=", " "))
	for ; len(words) > 0; words = words[1:] {
		var err error
		switch word := words[0]; {
		case word == "overhead":
			f.Overhead, err = framingBytes(words, -64)
			words = words[1:]
		case word == "mpu":
			f.MPU, err = framingBytes(words, 0)
			words = words[1:]
		case framingWords[word] != nil:
			framingWords[word](&f)
		default:
			err = suggest.Unknown("framing", word, append(FramingWords(), "overhead", "mpu"))
		}
		if err != nil {
			return Framing{}, err
		}
	}
	return f, f.Check()
}

// framingBytes reads the number that follows the first word.
func framingBytes(words []string, least int) (int, error) {
	const most = 1024 // tc takes 256, but shows more where keywords have added to it
	if len(words) < 2 {
		return 0, fmt.Errorf("%s has no value", words[0])
	}
	n, err := strconv.Atoi(words[1])
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("%s is %q; it must be a whole number from %d to %d", words[0], words[1], least, most)
	}
	return n, nil
}
