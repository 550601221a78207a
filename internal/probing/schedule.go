// Package probing says when to send the probes that feed an autorate
// controller. The real prober and the simulator share it.
package probing

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
)

// Size is the payload of a probe, and of its report.
const Size = 16

const (
	// A probe follows each spacing times its own size in data. What that leaves
	// of the budget is saved, to probe more often when the rate collapses.
	spacing     = 135
	budget      = 0.0095 // of the bytes sent
	mostSavings = 32     // probes

	shortestGap = 5 * time.Millisecond
	savingsGap  = 40 * time.Millisecond

	// A sender that waits for a report asks again, at doubling intervals.
	firstRetry   = 100 * time.Millisecond
	longestRetry = 800 * time.Millisecond
)

// A Schedule spaces probes by the bytes sent, so that they cost under 1 % of the
// traffic and nothing while there is none.
type Schedule struct {
	cost    float64 // of one probe, in bytes on the wire
	savings float64 // in probes
	last    time.Duration
	covered uint64 // bytes sent before the last probe
	retry   time.Duration
}

// New returns a Schedule for probes that have the given bytes of headers.
func New(headers int) Schedule {
	return Schedule{cost: float64(Size + headers), savings: mostSavings, last: -time.Hour, retry: firstRetry}
}

// Next returns when a probe is due if no more is sent, or false if none is.
// The sender is stalled if it may send nothing until a report comes.
func (s *Schedule) Next(sent uint64, stalled bool) (time.Duration, bool) {
	fresh := float64(sent - s.covered)
	switch {
	case fresh >= spacing*s.cost:
		return tick.Add(s.last, shortestGap), true
	case fresh*budget >= s.cost/8 && s.savings+fresh*budget/s.cost >= 1:
		return tick.Add(s.last, savingsGap), true
	}
	return tick.Add(s.last, s.retry), stalled
}

// Probed records a probe.
func (s *Schedule) Probed(now time.Duration, sent uint64) {
	if sent == s.covered {
		s.retry = min(2*s.retry, longestRetry)
	} else {
		s.retry = firstRetry
	}
	s.savings = min(max(s.savings+float64(sent-s.covered)*budget/s.cost-1, -mostSavings), mostSavings)
	s.last, s.covered = now, sent
}

// Full returns the total of bytes sent at which the next probe is earned.
func (s *Schedule) Full() uint64 { return s.covered + uint64(spacing*s.cost) }

// Losses estimates the bytes lost from the probes that were.
type Losses struct{ covered, total uint64 }

// Add takes a report on a probe that followed so many bytes, after some that were
// missed. It returns the running total of bytes lost.
func (l *Losses) Add(sent, missed uint64) uint64 {
	l.total += (sent - l.covered) / (missed + 1) * missed
	l.covered = sent
	return l.total
}
