package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// This file reads traces of times and rates, in the format of Mao, Netravali and
// Alizadeh, "Neural Adaptive Video Streaming with Pensieve". A rate holds from the time
// on the line before to the time on its own, so the first line only marks the start.

const (
	packetsPerMbit = 1e6 / 8 / 1500
	// rounding keeps a whole number of packets or milliseconds from counting as one more.
	rounding = 1e-6
	// maxSeconds is about 30 years, well within a Duration.
	maxSeconds = 1e9
)

// A sample is a line of a trace of rates.
type sample struct{ seconds, mbps float64 }

// readRates yields the millisecond at which each 1500 bytes of the capacity begin. The
// first and the last are moved to the trace's ends, so that an outage there is kept.
func (t *traceReader) readRates(swapped bool, yield func(time.Duration) bool) {
	first, err := parseSample(t.text, swapped)
	if err != nil {
		t.err = err
		return
	}
	since := func(seconds float64) time.Duration {
		return time.Duration(math.Ceil((seconds-first.seconds)*1e3-rounding)) * time.Millisecond
	}
	var (
		previous       = first
		carried, begun float64       // packets, up to the previous line and in all
		held           time.Duration // of the latest packet, which may be the last
	)
	for t.next() {
		s, err := parseSample(t.text, swapped)
		t.err = cmp.Or(err, s.follows(previous, first))
		if t.err != nil {
			return
		}
		perSecond := s.mbps * packetsPerMbit
		total := carried + perSecond*(s.seconds-previous.seconds)
		if total > maxTraceLines {
			t.err = fmt.Errorf("%w; check that %.40q is seconds and Mbit/s", errLongTrace, t.text)
			return
		}
		for ; begun < total-rounding; begun++ {
			if begun == 0 {
				continue
			}
			if !yield(held) {
				return
			}
			held = since(previous.seconds + max(begun-carried, 0)/perSecond)
		}
		previous, carried = s, total
	}
	if begun < 2 && t.err == nil {
		t.err = errors.New("as seconds and Mbit/s, the whole trace carries under two packets; each rate holds up to the time beside it")
	}
	if t.err == nil {
		yield(since(previous.seconds))
	}
}

func (s sample) follows(previous, first sample) error {
	switch {
	case s.seconds <= previous.seconds:
		return fmt.Errorf("the time %v s is not after the previous one, %v s; with a rate on each line, times must increase", s.seconds, previous.seconds)
	case s.seconds-first.seconds > maxSeconds:
		return fmt.Errorf("the time %v s is out of range", s.seconds)
	}
	return nil
}

func parseSample(text string, swapped bool) (sample, error) {
	found := cells(text)
	if swapped {
		slices.Reverse(found)
	}
	if len(found) == 2 {
		s := sample{number(found[0]), number(found[1])}
		if s.seconds >= 0 && s.mbps >= 0 && !math.IsInf(s.seconds+s.mbps, 0) {
			return s, nil
		}
	}
	return sample{}, fmt.Errorf("%.40q is not a time and a rate; each line must be seconds and Mbit/s, such as 1.5 20", text)
}

// cells splits a line at semicolons or spaces, or if it has none, at commas.
func cells(text string) []string {
	found := strings.FieldsFunc(strings.ReplaceAll(text, `","`, " "), func(r rune) bool { return unicode.IsSpace(r) || r == ';' || r == '"' })
	var parts []string
	for _, cell := range found {
		cell = strings.Trim(cell, ",")
		if cell != "" {
			parts = append(parts, cell)
		}
	}
	if len(parts) == 1 {
		return strings.Split(parts[0], ",")
	}
	return parts
}

// thousands matches a number whose comma could be a decimal one or not.
var thousands = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)

// number returns a cell's value, or NaN.
func number(cell string) float64 {
	value, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	if err != nil || thousands.MatchString(cell) {
		return math.NaN()
	}
	return value
}

// The units in a heading that do not suit a trace of times, and one of rates.
var (
	notMillis = regexp.MustCompile(`(?i)(?:^|[^\pL])(s|secs?|seconds?|[uµμn]s|(?:micro|nano)seconds?|[kmg]?(?:bps|bits?|bytes?))(?:$|[^\pL])`)
	notRates  = regexp.MustCompile(`(?:^|[^\pL])(MB(?:ps)?|(?i:[muµμn]s|msec|(?:milli|micro|nano)seconds?|min|minutes?|[kg]b|[kg]?(?:bps|bits?)|[kmg]?bytes?))(?:$|[^\pL])`)
)

// rateFirst matches a heading that names the rate and then the time.
var rateFirst = regexp.MustCompile(`(?i)^(mbps|mbit|rate|bandwidth|bw|throughput|capacity).*[\s,;"](time|sec|[st]\b)`)

// timeFirst matches one that starts with the time.
var timeFirst = regexp.MustCompile(`(?i)^(time|timestamp|ts?|ms)(?:$|[^\pL])`)

// namesColumns tells a comment that is a heading from one that is prose.
func namesColumns(comment string) bool {
	return timeFirst.MatchString(comment) || rateFirst.MatchString(comment)
}

// checkUnits refuses a heading that names a unit which the trace is not read in.
func checkUnits(heading string, hasRates bool) error {
	wrong, want := notMillis, "a trace of one column is of times in milliseconds"
	if hasRates {
		wrong, want = notRates, "a trace of two columns is of seconds and Mbit/s"
	}
	match := wrong.FindStringSubmatch(heading)
	if match != nil {
		return fmt.Errorf("the heading above it says %q, but %s; convert it", match[1], want)
	}
	return nil
}
