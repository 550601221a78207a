package spec

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/aqm/aqm/internal/units"
	"github.com/aqm/aqm/queue"
)

// This file holds the ways in which tc and Linux read options otherwise than a
// spec does.

// tcFIFOs gives our names for tc's passive queues.
var tcFIFOs = map[string]string{"pfifo": "fifo", "bfifo": "fifo", "pfifo_head_drop": "headdrop"}

var (
	// tcValued are the options that take a value.
	tcValued = strings.Fields(`limit flows quantum target interval tupdate alpha beta ce_threshold ce_threshold_selector
		memory_limit drop_batch ecn_prob min max avpkt burst probability bandwidth ewma scell_log qevent block flow_limit
		buckets orphan_mask initial_quantum low_rate_threshold refill_delay timer_slack horizon defrate offload_horizon bands`)
	// tcCounts are read as in C, so that 0x10 is 16 and 010 is 8.
	tcCounts = strings.Fields("limit flows quantum alpha beta drop_batch ecn_prob burst flow_limit")
	// tcUnset are left at their defaults by a zero.
	tcUnset = strings.Fields("limit flows quantum target interval tupdate alpha beta drop_batch ecn_prob min max burst bandwidth")
)

// An option is a word of a line of tc, with its value if it takes one.
type option struct{ name, value string }

type options []option

// translate returns the spec that means what tc's options do.
func translate(kind string, words []string, shown bool) []string {
	o, name := pair(partMemlimit(words)), strings.ToLower(kind)
	switch name {
	case "codel", "pie", "fq_pie":
		o.normalize(tcCounts)
	case "fq_codel":
		o.normalize(tcCounts)
		o.fqCoDel(shown)
	case "red":
		o.normalize([]string{"burst"})
		o.red(shown)
	case "fq":
		o.linuxFQ()
	case "pfifo", "pfifo_head_drop":
		o.fifo(tcCounts, "p")
		kind = tcFIFOs[name]
	case "bfifo":
		o.fifo(nil, "b")
		o.set("limit", o.or("limit", "1514000b"))
		kind = tcFIFOs[name]
	}
	if n, err := units.Packets(o.or("limit", "")); err == nil && n > queue.MaxPackets && name != "red" && name != "cake" {
		o.set("limit", strconv.Itoa(queue.MaxPackets)) // a way to say "no limit"
	}
	spec := []string{kind}
	for _, y := range o {
		if spec = append(spec, y.name); y.value != "" {
			spec = append(spec, y.value)
		}
	}
	return spec
}

// gluedSize is cake's memlimit as some builds of tc show it, with no space before the next word.
var gluedSize = regexp.MustCompile(`(?i)^([\d.]+[kmg]?b)(fwmark|(?:no-)?sce.*)$`)

func partMemlimit(words []string) (parted []string) {
	for _, word := range words {
		match := gluedSize.FindStringSubmatch(word)
		if match == nil {
			parted = append(parted, word)
		} else {
			parted = append(parted, match[1:]...)
		}
	}
	return parted
}

func pair(words []string) (o options) {
	for ; len(words) > 0; words = words[1:] {
		y := option{name: words[0]}
		if len(words) > 1 && anyOf(tcValued...)(y.name) && !strings.HasPrefix(words[1], "=") {
			y.value, words = words[1], words[1:]
		}
		o = append(o, y)
	}
	return o
}

// normalize lets the last of a repeated option win, leaves out those that a zero
// unsets, and writes the given counts in decimal.
func (o *options) normalize(counts []string) {
	given := *o
	*o = nil
	for i, y := range given {
		name := strings.ToLower(y.name)
		if n, err := strconv.ParseUint(y.value, 0, 32); err == nil && slices.Contains(counts, name) {
			y.value = strconv.FormatUint(n, 10)
		}
		assigned := strings.Contains(name, "=") || i > 0 && given[i-1].name == "=" || i+1 < len(given) && given[i+1].name == "="
		if !assigned {
			flag := strings.TrimPrefix(strings.TrimPrefix(name, "no"), "_")
			o.remove(flag, "no"+flag, "no_"+flag)
		}
		if !slices.Contains(tcUnset, name) || !isZero(y.value) {
			*o = append(*o, y)
		}
	}
}

func isZero(text string) bool {
	n, err := strconv.ParseFloat(strings.TrimRight(strings.ToLower(text), "abcegikmpstu"), 64)
	return err == nil && n == 0
}

// fifo reads the limit as tc does, as a size even if it counts packets: 1k is 1024.
func (o *options) fifo(counts []string, unit string) {
	closed := isZero(o.or("limit", ""))
	o.normalize(counts)
	if n := o.bytes("limit"); closed {
		o.set("limit", "1b")
	} else if n > 0 {
		o.set("limit", fmt.Sprintf("%.0f%s", n, unit))
	}
}

func (o *options) fqCoDel(shown bool) {
	// tc shows ecn only when it is on, and here alone that is the default.
	if shown && !o.has("ecn") && !o.has("noecn") {
		*o = append(*o, option{name: "noecn"})
	}
	const leastQuantum = 256
	if o.bytes("quantum") < leastQuantum {
		o.set("quantum", strconv.Itoa(leastQuantum))
	}
	if o.bytes("memory_limit") == 0 {
		o.set("memory_limit", "1b")
	}
	var value, mask uint8
	if _, err := fmt.Sscanf(o.or("ce_threshold_selector", ""), "%v/%v", &value, &mask); err == nil && value&^mask != 0 {
		o.remove("ce_threshold", "ce_threshold_selector") // it matches no packet
	}
}

// red supplies what tc does not show of a RED. Only tc -d shows the weight, the
// probability and, in Scell_log, the rate to within a factor of two.
func (o *options) red(shown bool) {
	const (
		usualPacket = 1000 // bytes, as tc-red(8) advises
		usualRate   = 10e6 // tc's default bandwidth
		// The average decays by a table of 2^Scell_log × 512 ticks of 64 ns, which
		// spans 31 of its time constants.
		cellSeconds = 512 * 64e-9 / 31
	)
	o.remove("qevent", "block")
	if cell, glued := strings.CutSuffix(o.or("scell_log", ""), "qevent"); glued { // tc -d leaves out a space
		o.set("scell_log", cell)
		o.remove("early_drop", "mark")
	}
	low, high := o.bytes("min"), o.bytes("max")
	if low == high {
		o.set("max", fmt.Sprintf("%.0fb", high+1))
	}
	if !shown || o.has("avpkt") || math.IsNaN(low+high) || !strings.HasSuffix(strings.ToLower(o.or("min", "")), "b") {
		return
	}
	packet := max(1, min(usualPacket, math.Floor(low/2)))
	o.set("avpkt", fmt.Sprint(packet))
	ewma, err := strconv.ParseUint(o.or("ewma", ""), 10, 5)
	if err != nil {
		if low < 2 { // too low for any burst
			o.set("wq", "0.5")
		}
		return
	}
	weight := math.Ldexp(1, -int(ewma))
	o.set("wq", fmt.Sprint(weight))
	if cell, err := strconv.ParseUint(o.or("scell_log", ""), 10, 5); err == nil && ewma > 0 {
		slowest := packet * 8 / -math.Log1p(-weight) / math.Ldexp(cellSeconds, int(cell))
		if usualRate < slowest || usualRate > 2*slowest {
			o.set("bandwidth", fmt.Sprintf("%.0fbit", max(1, slowest*math.Sqrt2)))
		}
	}
	o.remove("ewma", "scell_log")
}

// linuxFQ describes Linux's fq, which has no law and a limit for each flow. Its
// other options concern the host's own sockets.
func (o *options) linuxFQ() {
	if slices.ContainsFunc([]string{"law", "target", "ecn"}, o.has) {
		return // it is our fq
	}
	o.normalize(tcCounts)
	banded := o.has("priomap") || o.has("weights")
	o.remove("buckets", "orphan_mask", "initial_quantum", "low_rate_threshold", "refill_delay", "timer_slack",
		"horizon", "horizon_drop", "horizon_cap", "pacing", "nopacing", "defrate", "offload_horizon", "bands", "priomap", "weights")
	if banded { // priomap and weights each have a list of numbers
		*o = slices.DeleteFunc(*o, func(y option) bool { return strings.Trim(y.name, "0123456789") == "" })
	}
	if threshold := o.or("ce_threshold", ""); threshold != "" {
		o.remove("ce_threshold")
		o.set("law", "codel target 1000s ce_threshold "+threshold) // which never comes to drop
	}
	for _, y := range (options{{"law", "fifo"}, {"limit", "10000"}, {"flow_limit", "100"}, {"quantum", "3028"}}) {
		if !o.has(y.name) {
			*o = append(*o, y)
		}
	}
}

// index finds an option, which may also be written as name=value.
func (o *options) index(name string) int {
	return slices.IndexFunc(*o, func(y option) bool {
		key, _, _ := strings.Cut(y.name, "=")
		return strings.EqualFold(key, name)
	})
}

func (o *options) has(name string) bool { return o.index(name) >= 0 }

// or returns an option's value, or else the fallback.
func (o *options) or(name, fallback string) string {
	if i := o.index(name); i >= 0 {
		return (*o)[i].value
	}
	return fallback
}

// bytes returns an option's size, or NaN if it has none.
func (o *options) bytes(name string) float64 {
	n, err := units.Bytes(o.or(name, ""))
	if err != nil {
		return math.NaN()
	}
	return n
}

// set leaves an option that is written as name=value alone.
func (o *options) set(name, value string) {
	switch i := o.index(name); {
	case i < 0:
		*o = append(*o, option{name, value})
	case (*o)[i].value != "":
		(*o)[i].value = value
	}
}

func (o *options) remove(names ...string) {
	*o = slices.DeleteFunc(*o, func(y option) bool { return anyOf(names...)(y.name) })
}
