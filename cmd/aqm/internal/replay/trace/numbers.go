package trace

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// numbers reads the numbers of one file exactly: a float64 holds an epoch time
// only to a quarter of a microsecond. It learns the file's decimal mark from the
// times, and so tells whether "1,500" is one and a half.
type numbers struct {
	delimiter rune
	mark      byte // '.' or ',', once a time has shown it
}

var (
	errNotNumber = errors.New("is not a number")
	errAmbiguous = errors.New("could have a decimal mark or a thousands separator; save numbers without separators")

	// inThousands captures the groups of digits, their separator, and the rest.
	inThousands = regexp.MustCompile(`^([-+]?[1-9]\d{0,2}(?:([,.' ’\x{a0}\x{202f}])\d{3})+?)([.,]\d+)?$`)
)

// instant reads a time in units of 10^scale seconds.
func (n *numbers) instant(text string, scale int) (time.Time, error) {
	text = ungroup(text)
	if at := strings.IndexAny(text, ".,"); at >= 0 && text[at] != n.mark {
		unusual := n.mark != 0 || text[at] == ',' && n.delimiter != ';'
		if unusual && inThousands.MatchString(text) {
			return time.Time{}, errAmbiguous
		}
		n.mark = text[at]
	}
	seconds, nanos, err := decimal(text, scale)
	if err != nil {
		return time.Time{}, fmt.Errorf("%w; it must be in seconds, such as 0.25", err)
	}
	return time.Unix(seconds, nanos), nil
}

// whole reads an integer from low to high.
func (n *numbers) whole(text string, low, high uint32) (uint32, error) {
	text = ungroup(text)
	if at := strings.IndexAny(text, ".,"); at >= 0 && text[at] != n.mark && inThousands.MatchString(text) {
		if n.mark == 0 {
			return 0, errAmbiguous
		}
		text = text[:at] + text[at+1:]
	}
	value, fraction, err := decimal(text, 0)
	if err != nil || fraction != 0 || value < int64(low) || value > int64(high) {
		return 0, fmt.Errorf("is not a whole number from %d to %d", low, high)
	}
	return uint32(value), nil
}

// ungroup removes thousands separators that cannot be a decimal mark.
func ungroup(text string) string {
	if strings.Count(text, ".")+strings.Count(text, ",") < 2 && !strings.ContainsAny(text, "' ’\u00a0\u202f") {
		return text
	}
	parts := inThousands.FindStringSubmatch(text)
	if parts == nil {
		return text
	}
	groups, separator, rest := parts[1], parts[2], parts[3]
	if strings.HasPrefix(rest, separator) {
		if len(rest) != len(",000") {
			return text
		}
		groups, rest = groups+rest, ""
	}
	return strings.ReplaceAll(groups, separator, "") + rest
}

// decimal returns text × 10^scale as a whole part and billionths, rounded.
func decimal(text string, scale int) (whole, nanos int64, err error) {
	const mostDigits = 17
	sign := int64(1)
	if rest, negative := strings.CutPrefix(strings.Replace(text, "−", "-", 1), "-"); negative {
		text, sign = rest, -1
	} else {
		text = strings.TrimPrefix(text, "+")
	}
	if at := strings.IndexAny(text, "eE"); at >= 0 {
		exponent, err := strconv.ParseInt(text[at+1:], 10, 16)
		if err != nil {
			return 0, 0, errNotNumber
		}
		text, scale = text[:at], scale+int(exponent)
	}
	point := len(text)
	if at := strings.IndexAny(text, ".,"); at >= 0 {
		text, point = text[:at]+text[at+1:], at
	}
	if text == "" || strings.Trim(text, "0123456789") != "" {
		return 0, 0, errNotNumber
	}
	digits := strings.TrimLeft(text, "0")
	if point += scale - (len(text) - len(digits)); digits == "" {
		return 0, 0, nil
	} else if point > mostDigits {
		return 0, 0, errors.New("is too large")
	}
	span := func(from, to int) (value int64) {
		for i := from; i < to; i++ {
			if value *= 10; i >= 0 && i < len(digits) {
				value += int64(digits[i] - '0')
			}
		}
		return value
	}
	return sign * span(0, point), sign * ((span(point, point+10) + 5) / 10), nil
}
