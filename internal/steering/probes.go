package steering

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	// ProbeSize is the payload of a probe, and of its report.
	ProbeSize = 16
	// Slots is how many probes a prober must remember: 2.5 s of them at shortestGap.
	Slots = 512
	// StaleReport is the longest round trip that is believed. The worst buffers that
	// have been reported of cellular links hold some tens of seconds.
	StaleReport = 30 * time.Second
)

const (
	// budget is the probes' share of the bytes sent, just under the 1 % that is promised.
	budget = 0.0095
	// A probe follows each spacing times its own size in data, which spends about three
	// quarters of the budget. The rest is saved, to probe more often when the rate collapses.
	spacing = 135
	// mostSavings, in probes, lasts a little over a second at savingsGap.
	mostSavings = 32
	// A saved probe follows no less than this share of the data that would pay for it,
	// so that acknowledgements alone draw few. That is about half a full packet.
	leastEarned = 1.0 / 8

	// The controller does best with samples this far apart.
	shortestGap, savingsGap = 5 * time.Millisecond, 40 * time.Millisecond

	// A sender that waits for a report asks again at doubling intervals, from a usual
	// round trip to just under the second within which the controller needs a sample.
	firstRetry, longestRetry = 100 * time.Millisecond, 800 * time.Millisecond

	longAgo = -time.Hour
)

// A Probe is what its sender must remember until the report comes.
type Probe struct {
	Number uint64 // from 1
	At     time.Duration
	Behind uint64 // the bytes sent before it
}

// A Sample can be assigned to an autorate.Sample.
type Sample = struct {
	Delay, RTT      time.Duration
	Delivered, Lost uint64
}

// Probes spaces probes by the bytes sent, so that they cost under 1 % of the traffic
// and nothing while there is none. It turns their reports into samples.
type Probes struct {
	cost  float64       // of one probe, in bytes on the wire
	every time.Duration // a fixed spacing, or zero
	// leastGap is what the controller asks for at present.
	leastGap time.Duration

	latest   Probe
	answered Probe   // the latest that was, or that is no longer awaited
	savings  float64 // in probes
	retry    time.Duration
	lost     uint64 // bytes, as a running total
}

// NewProbes returns the schedule of probes that have the given bytes of headers. If
// every is not zero, they go at that spacing whatever is sent.
func NewProbes(headers int, every time.Duration) *Probes {
	p := &Probes{cost: float64(ProbeSize + headers), every: every}
	p.Restart(0)
	return p
}

// Restart begins on a new path, after so many bytes. No earlier probe is awaited.
func (p *Probes) Restart(sent uint64) {
	p.latest.At, p.latest.Behind = longAgo, sent
	p.answered = p.latest
	p.savings, p.retry = mostSavings, firstRetry
}

// due returns when a probe is due if no more is sent, or queue.Never. The sender is
// stalled if it may send nothing until a report comes.
func (p *Probes) due(sent uint64, stalled bool) time.Duration {
	earned := p.earned(sent)
	var gap time.Duration
	switch {
	case p.every != 0:
		return tick.Add(p.latest.At, p.every)
	case sent >= p.earnedAt():
		gap = shortestGap
	case earned >= leastEarned && p.savings+earned >= 1:
		gap = savingsGap
	case stalled:
		gap = p.retry
	default:
		return queue.Never
	}
	if p.latest.Number-p.answered.Number > Slots/2 { // the other half must outlast the longest round trip
		gap = max(gap, StaleReport/(Slots/2))
	}
	return tick.Add(p.latest.At, max(gap, p.leastGap))
}

// earned returns how many probes the bytes since the latest one pay for.
func (p *Probes) earned(sent uint64) float64 {
	return float64(sent-p.latest.Behind) * budget / p.cost
}

// earnedAt returns the total of bytes sent at which a probe needs no savings.
func (p *Probes) earnedAt() uint64 { return p.latest.Behind + uint64(spacing*p.cost) }

func (p *Probes) take(now time.Duration, sent uint64) Probe {
	if sent == p.latest.Behind {
		p.retry = min(2*p.retry, longestRetry)
	} else {
		p.retry = firstRetry
	}
	p.savings = min(max(p.savings+p.earned(sent)-1, -mostSavings), mostSavings)
	p.latest = Probe{Number: p.latest.Number + 1, At: now, Behind: sent}
	return p.latest
}

// Awaits reports whether a report on the probe would count: it is not stale, and no
// report on it or on a later one has come.
func (p *Probes) Awaits(probe Probe, now time.Duration) bool {
	return probe.Number > p.answered.Number && now-probe.At <= StaleReport
}

// Answer takes the report on a probe that is awaited, with its delay one way. Bytes
// are taken to have been lost in the same proportion as probes.
func (p *Probes) Answer(probe Probe, now, oneWay time.Duration) Sample {
	probes := probe.Number - p.answered.Number
	p.lost += (probe.Behind - p.answered.Behind) / probes * (probes - 1)
	p.answered = probe
	return Sample{Delay: oneWay, RTT: max(now-probe.At, 1), Delivered: probe.Behind, Lost: p.lost}
}
