package rwnd

import (
	"slices"
	"time"
)

// seriesPoints is about how many points a series keeps.
const seriesPoints = 48

// A series remembers how a value has changed of late.
type series []point

type point struct {
	at    time.Duration
	value float64
}

// add notes the value, and forgets what is older than memory.
func (s *series) add(now time.Duration, value float64, memory time.Duration) {
	all := *s
	if n := len(all); n >= 2 && all[n-1].at-all[n-2].at < memory/seriesPoints {
		all = all[:n-1]
	}
	old := 0
	for old+1 < len(all) && all[old+1].at <= now-memory {
		old++
	}
	*s = slices.Delete(all, 0, old)
	*s = append(*s, point{now, value})
}

// at returns the value at a time, or the nearest that is known. The series is not empty.
func (s series) at(t time.Duration) float64 {
	for i, to := range s {
		if to.at < t {
			continue
		}
		if i == 0 {
			return to.value
		}
		from := s[i-1]
		return from.value + (to.value-from.value)*float64(t-from.at)/float64(to.at-from.at)
	}
	return s[len(s)-1].value
}
