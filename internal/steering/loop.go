// Package steering is the loop around a rate controller. The real Driver, the pacing
// of TCP, its receive windows and the simulator share it. It has no clock, lock or socket.
package steering

import (
	"math"
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// LongestInterval is the most that a controller allows between two steps while there
// is anything to send. Interval is half of that, so that a timer may be late.
const (
	LongestInterval = 20 * time.Millisecond
	Interval        = LongestInterval / 2
)

// A Controller is what a Loop drives. S is autorate.Sample, whose package imports this one.
type Controller[S any] interface {
	Advance(now time.Duration, sent uint64)
	Observe(now time.Duration, s S)
	Rate() queue.Rate
	Allowance() uint64
}

// An Adviser is a Controller that also says how to treat the discipline and the probes.
// See autorate.Controller.
type Adviser interface {
	Grace() time.Duration
	Spacing() time.Duration
}

// A Graceful is a discipline, or a Link, whose laws can overlook part of each wait.
type Graceful interface {
	SetGrace(time.Duration)
}

// A Loop keeps a Controller's time. Its owner calls Step, obeys Rate and Allowance,
// sends any Probe, and calls Step again with the next sample or when Next says.
type Loop[S any] struct {
	control Controller[S]
	adviser Adviser // nil if the Controller is none
	probes  *Probes // nil if samples come some other way

	now       time.Duration
	sent      uint64
	rate      queue.Rate
	allowance uint64
	grace     time.Duration
	unpaid    float64 // of the latest bytes sent, those that the rate has yet to pay for
}

// New returns a Loop that has taken no step. Probes may be nil.
func New[S any](control Controller[S], probes *Probes) Loop[S] {
	adviser, _ := control.(Adviser)
	return Loop[S]{control: control, adviser: adviser, probes: probes}
}

// Step takes the time, the running total of bytes sent, and any samples.
func (l *Loop[S]) Step(now time.Duration, sent uint64, samples ...S) {
	if sent > l.sent {
		l.unpaid = float64(sent - l.sent)
	} else {
		l.unpaid -= float64(l.rate) / 8 * tick.Since(now, l.now).Seconds()
	}
	l.now, l.sent = now, sent
	l.control.Advance(now, sent)
	for _, s := range samples {
		l.control.Observe(now, s)
	}
	l.rate = min(max(l.control.Rate(), queue.Bit), queue.MaxRate)
	l.allowance = l.control.Allowance()
	if l.adviser != nil && l.probes != nil {
		l.probes.leastGap = l.adviser.Spacing()
	}
}

// Advise gives the Controller's grace to q, if that has changed and q can take it.
func (l *Loop[S]) Advise(q any) {
	if l.adviser == nil || l.adviser.Grace() == l.grace {
		return
	}
	l.grace = l.adviser.Grace()
	if g, ok := q.(Graceful); ok {
		g.SetGrace(l.grace)
	}
}

// Holds reports whether the Controller is acting on the path, and not only watching it.
func (l *Loop[S]) Holds() bool { return l.adviser == nil || l.adviser.Spacing() == 0 }

// Now returns the time of the latest step.
func (l *Loop[S]) Now() time.Duration { return l.now }

// Rate returns the rate at which to send.
func (l *Loop[S]) Rate() queue.Rate { return l.rate }

// Allowance returns the total of bytes at which to stop sending.
func (l *Loop[S]) Allowance() uint64 { return l.allowance }

func (l *Loop[S]) stalled() bool { return l.sent >= l.allowance }

// Probe returns the probe to send at once, or false if none is due.
func (l *Loop[S]) Probe() (Probe, bool) {
	if l.probes == nil || l.probes.due(l.sent, l.stalled()) > l.now {
		return Probe{}, false
	}
	return l.probes.take(l.now, l.sent), true
}

// Next returns the time and the total of bytes sent at which to step again, whichever
// comes first. The time is queue.Never while nothing can be waiting to be sent.
//
// Busy says that the caller knows of something to send or to wait for. Without that,
// the Loop still steps every interval while the rate or the allowance may be holding
// a packet back: only a step ends a spell at a very low rate.
func (l *Loop[S]) Next(interval time.Duration, busy bool) (at time.Duration, sent uint64) {
	at, sent = queue.Never, l.sent+1
	if busy || l.unpaid > 0 || l.stalled() {
		at, sent = tick.Add(l.now, interval), math.MaxUint64
	}
	if l.probes == nil {
		return at, sent
	}
	if earned := l.probes.earnedAt(); earned > l.sent {
		sent = min(sent, earned)
	}
	return min(at, max(l.probes.due(l.sent, l.stalled()), l.now)), sent
}
