package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

// The limits of a Scenario.
const (
	maxLinks    = 64
	maxClasses  = 1000
	maxHosts    = 64
	maxFlows    = 200_000
	maxChanges  = 100_000 // of one link
	maxWindows  = 1000
	maxSize     = 65535
	maxDelay    = time.Minute
	maxDuration = 30 * 24 * time.Hour
	maxInFlight = 1 << 22 // packets and timers at one time
	maxWork     = 1e10    // packets in a run, or flows × samples

	maxClassChanges = 1000 // of one class; each visits all its flows

	maxResultBytes  = 256e6 // of one run
	maxResultsBytes = 4e9   // of one RunAll
)

// What a Result takes, roughly.
const (
	flowBytes      = 64
	histogramBytes = 40_000 // for each link and class
	seriesPerPart  = 10     // likewise
)

// topRate returns the highest rate that the link ever has, either way.
func (l Link) topRate() queue.Rate {
	top := max(l.Rate, l.ReturnRate)
	for _, c := range l.Changes {
		top = max(top, c.Rate)
	}
	return top
}

// packetRate estimates the most packets a second that the classes send. Those
// that adapt share the links, so only the fastest of them counts.
func (s Scenario) packetRate() float64 {
	tops := make([]Link, len(s.Links))
	for i, l := range s.Links {
		tops[i].Rate = l.topRate()
	}
	var paced, adaptive float64
	for _, c := range s.Classes {
		flows, bits := float64(c.Flows), float64(8*c.Size)
		if c.On.family != unset {
			paced += flows / (c.On.mean + c.Off.mean).Seconds()
		}
		switch {
		case c.Kind == Probe:
			paced += flows / c.Interval.Seconds()
		case c.Rate != 0:
			paced += flows * float64(c.Rate) / bits
		default:
			slowest := slices.MinFunc(c.crossed(tops), func(a, b Link) int { return cmp.Compare(a.Rate, b.Rate) })
			adaptive = max(adaptive, float64(slowest.Rate)/bits)
		}
	}
	return paced + adaptive
}

func (s Scenario) flows() (all, traced int) {
	for _, c := range s.Classes {
		all += c.Flows
		if c.Trace {
			traced += c.Flows
		}
	}
	return all, traced
}

func (s Scenario) samples() float64 { return ratio(float64(s.Duration), float64(s.Sample)) }

// resultBytes estimates the memory of a Result.
func (s Scenario) resultBytes() (figures, series float64) {
	flows, traced := s.flows()
	parts := len(s.Links) + len(s.Classes)
	return float64(1+len(s.Windows)) * float64(flows*flowBytes+parts*histogramBytes),
		8 * s.samples() * float64(parts*seriesPerPart+2*traced)
}

// checkCost refuses a scenario that would take days, or all the memory.
func (s Scenario) checkCost() error {
	flows, _ := s.flows()
	if err := check.Range("the number of flows", flows, 1, maxFlows); err != nil {
		return err
	}
	figures, series := s.resultBytes()
	if figures > maxResultBytes {
		return fmt.Errorf("the figures of %d windows would take %.0f MB; the limit is %.0f MB",
			len(s.Windows), figures/1e6, maxResultBytes/1e6)
	}
	if excess := max(series/maxResultBytes, s.samples()*float64(flows)/maxWork); excess > 1 {
		return fmt.Errorf("the time series would be too large: Sample is %v; it must be at least %v",
			s.Sample, (time.Duration(float64(s.Sample)*excess) + time.Microsecond).Truncate(time.Microsecond))
	}
	if packets := s.packetRate() * s.Duration.Seconds(); packets > maxWork {
		return fmt.Errorf("the run would send about %.2g packets and the limit is %.0g; shorten it, or use the fluid model",
			packets, maxWork)
	}
	return nil
}

// checkAll finds, before any of them is run, a scenario that is invalid or a set
// whose results would not fit in memory.
func checkAll(scenarios []Scenario) error {
	var total float64
	for _, s := range scenarios {
		s, err := s.resolve()
		if err != nil {
			return err
		}
		figures, series := s.resultBytes()
		if total += figures + series; total > maxResultsBytes {
			return fmt.Errorf("sim: the results of %d runs would take more than %.0f GB; make fewer at a time",
				len(scenarios), maxResultsBytes/1e9)
		}
	}
	return nil
}
