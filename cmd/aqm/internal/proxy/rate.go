package proxy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/tomlfile"
	"github.com/aqm/aqm/queue"
)

const minutesInDay = 24 * 60

// A Rate is one rate, or a timetable of them. The zero Rate was not given.
type Rate struct {
	Auto  bool   // that of each path
	slots []slot // by time
}

// A slot is a rate that holds until the next slot, round the week.
type slot struct {
	from int        // minutes since Sunday began
	rate queue.Rate // zero for off
}

// ParseRate reads a rate as tc writes it, "off", "auto", or a timetable in rclone's
// form, such as "08:00,5mbit 18:00,off sat-08:00,20mbit".
func ParseRate(text string) (Rate, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	switch {
	case text == "auto":
		return Rate{Auto: true}, nil
	case text == "off":
		return Rate{slots: []slot{{}}}, nil
	case strings.Contains(text, ":"):
		return parseTimetable(text)
	}
	rate, err := queue.ParseRate(text)
	return Rate{slots: []slot{{rate: rate}}}, err
}

// ParseCap is ParseRate where there is no path to measure.
func ParseCap(text string) (Rate, error) {
	r, err := ParseRate(text)
	if r.Auto {
		return Rate{}, fmt.Errorf("%q is for a whole direction; this takes a rate, off or a timetable", text)
	}
	return r, err
}

func parseTimetable(text string) (Rate, error) {
	var everyDay, oneDay []slot
	for entry := range strings.FieldsSeq(text) {
		day, s, err := parseSlot(entry)
		if err != nil {
			return Rate{}, err
		}
		into := &everyDay
		if day >= 0 {
			into = &oneDay
			s.from += day * minutesInDay
		}
		if hasSlot(*into, s.from) {
			return Rate{}, fmt.Errorf("the time of %q is given twice", entry)
		}
		*into = append(*into, s)
	}
	slots := oneDay
	for day := range 7 {
		for _, s := range everyDay {
			s.from += day * minutesInDay
			if !hasSlot(oneDay, s.from) {
				slots = append(slots, s)
			}
		}
	}
	slices.SortFunc(slots, func(a, b slot) int { return cmp.Compare(a.from, b.from) })
	return Rate{slots: slots}, nil
}

func hasSlot(slots []slot, from int) bool {
	return slices.ContainsFunc(slots, func(s slot) bool { return s.from == from })
}

// parseSlot reads [DAY-]HH:MM,RATE. The day is -1 if there is none.
func parseSlot(entry string) (day int, s slot, err error) {
	when, rate, _ := strings.Cut(entry, ",")
	day = -1
	for d := range 7 {
		name := strings.ToLower(time.Weekday(d).String())
		if strings.HasPrefix(when, name+"-") || strings.HasPrefix(when, name[:3]+"-") {
			_, when, _ = strings.Cut(when, "-")
			day = d
			break
		}
	}
	clock, err := time.Parse("15:04", when)
	if err != nil || rate == "" {
		return 0, s, fmt.Errorf("%q is not a time and a rate, such as 08:00,5mbit or sat-00:00,off", entry)
	}
	s.from = 60*clock.Hour() + clock.Minute()
	if rate != "off" {
		s.rate, err = tomlfile.Rate(rate)
	}
	return day, s, err
}

// Given reports whether r is other than the zero Rate.
func (r Rate) Given() bool { return r.Auto || r.slots != nil }

// Or returns r if it was given, and otherwise other.
func (r Rate) Or(other Rate) Rate {
	if r.Given() {
		return r
	}
	return other
}

func (r Rate) varies() bool { return len(r.slots) > 1 }

// at returns the rate at that time on t's own clock, or zero for no limit.
func (r Rate) at(t time.Time) queue.Rate {
	if r.slots == nil {
		return 0
	}
	minute := int(t.Weekday())*minutesInDay + 60*t.Hour() + t.Minute()
	current := r.slots[len(r.slots)-1]
	for _, s := range r.slots {
		if s.from <= minute {
			current = s
		}
	}
	return current.rate
}

// lowest returns the lowest rate of the week, or zero if there is never a limit.
func (r Rate) lowest() (lowest queue.Rate) {
	for _, s := range r.slots {
		if s.rate != 0 {
			lowest = min(cmp.Or(lowest, s.rate), s.rate)
		}
	}
	return lowest
}

// String words the Rate for a person, and is empty if it was not given.
func (r Rate) String() string {
	switch {
	case r.Auto:
		return "the rate of each path"
	case r.slots == nil:
		return ""
	case r.varies():
		return "the rates of a timetable"
	case r.lowest() == 0:
		return "any rate"
	}
	return r.lowest().String()
}
