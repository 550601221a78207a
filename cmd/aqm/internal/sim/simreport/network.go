package simreport

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/aqm/aqm/sim"
)

// mostDescribed is how many links, and how many classes, the summary spells out.
const mostDescribed = 8

// network sums up the scenario as it was understood, so that a slip in a unit shows.
func (c *Comparison) network() string {
	s := c.File.Scenario
	return describe(s.Links, describeLink, " → ") + "; " + describe(s.Classes, describeClass, ", ")
}

func describe[T any](parts []T, one func(T) string, separator string) string {
	var texts []string
	for _, part := range parts[:min(len(parts), mostDescribed)] {
		texts = append(texts, one(part))
	}
	if more := len(parts) - mostDescribed; more > 0 {
		texts = append(texts, fmt.Sprintf("%d more", more))
	}
	return strings.Join(texts, separator)
}

func describeLink(l sim.Link) string {
	text := l.Rate.String()
	if c := l.Capacity; c != nil {
		text = fmt.Sprintf("a trace of %v with a mean of %.2fMbit", c.Period(), float64(c.Mean())/1e6)
	} else if len(l.Changes) > 0 {
		text += " at first"
	}
	if l.Wireless != nil {
		text += ", wireless"
	}
	switch s := l.Shaper; {
	case s == nil:
		return text
	case s.Rate == 0:
		return text + ", behind autorate"
	default:
		return fmt.Sprint(text, ", behind a shaper at ", s.Rate)
	}
}

func describeClass(c sim.Class) string {
	text := fmt.Sprintf("%d × %s", cmp.Or(c.Flows, 1), strings.TrimSpace(c.CC+" "+c.Kind.String()))
	if c.Name != "" && c.Name != c.Kind.String() {
		text = c.Name + ": " + text
	}
	if c.Rate != 0 {
		text += fmt.Sprint(" at ", c.Rate)
	}
	if c.ECN {
		text += " with ECN"
	}
	var details []string
	if c.RTT != 0 {
		details = append(details, fmt.Sprint(c.RTT, " round trip"))
	}
	if c.Size != 0 {
		details = append(details, fmt.Sprint(c.Size, " B packets"))
	}
	if len(details) > 0 {
		text += " (" + strings.Join(details, ", ") + ")"
	}
	return text
}
