// Package codel implements Controlled Delay (RFC 8289). Most users name it in a spec:
//
//	q, err := aqm.New[[]byte]("codel") // or "fq_codel", for a queue for each flow
//
// [New] builds the same law in Go.
//
// CoDel watches how long each departing packet has waited. Once that has stayed
// above a target for a whole interval, it signals packets at a rate that rises
// until the wait falls again.
package codel

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/delay"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// The defaults of RFC 8289. They suit round trips of 10 ms to a few hundred.
const (
	DefaultTarget   = 5 * time.Millisecond
	DefaultInterval = 100 * time.Millisecond
)

// CoDel spares a queue that holds no more than one full packet, since a signal
// would idle the link. It is not told the MTU, and takes the largest packet of
// about the last packetMemory since the queue was empty.
const packetMemory = 16

// Config describes a CoDel law. The zero Config has the RFC's defaults.
type Config struct {
	// Target is the standing wait to allow. It must be a queue.Delay.
	Target queue.Size
	// Interval should be about the longest round trip.
	Interval time.Duration
	// CEThreshold, if set, marks every ECN-capable packet that has waited
	// longer, for senders in the style of DCTCP.
	CEThreshold time.Duration
	// ECN marks ECN-capable packets, unless the marks fall a whole Interval
	// behind their schedule: then no number of them would be enough.
	ECN bool
}

// A Law is CoDel. Make one with New; it serves one queue.
type Law struct {
	target, interval time.Duration
	ceThreshold      time.Duration
	ecn              bool

	above      bool          // the wait has been above the target...
	aboveSince time.Duration // ...since this time
	dropping   bool
	pending    bool          // dropNext has yet to move on from the last drop
	dropNext   time.Duration // drop_next
	count      uint32        // signals in this spell of dropping
	lastCount  uint32        // count at its start
	maxPacket  uint32        // the largest packet of late
}

// New returns a CoDel law.
func New(c Config) (*Law, error) {
	if err := check.All("codel",
		delay.CheckTarget(c.Target),
		check.Period("Interval", c.Interval),
		check.Period("CEThreshold", c.CEThreshold)); err != nil {
		return nil, err
	}
	return &Law{
		target:      delay.Or(c.Target, DefaultTarget),
		interval:    cmp.Or(c.Interval, DefaultInterval),
		ceThreshold: cmp.Or(c.CEThreshold, queue.Never),
		ecn:         c.ECN,
	}, nil
}

// Stage implements [queue.Law].
func (*Law) Stage() queue.Stage { return queue.Departure }

// Mark implements [queue.Law]. It is the loop of RFC 8289 §5.5, one packet to
// a call.
func (l *Law) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	l.maxPacket = max(l.maxPacket-l.maxPacket/packetMemory, m.Size)
	switch {
	case b.Wait < l.target || l.spares(b):
		l.above, l.dropping, l.pending = false, false, false
		if b.Bytes == 0 {
			l.maxPacket = 0
		}
	case !l.above:
		l.above, l.aboveSince = true, now
	case !l.pending && now < l.nextSignal():
	case l.dropping:
		if l.pending {
			l.dropNext, l.pending = l.controlLaw(l.dropNext), false
		}
		if now >= l.dropNext {
			l.count = max(l.count, l.count+1) // saturates
			l.pending = true
			return queue.Signal(m, l.ecn && tick.Since(now, l.dropNext) < l.interval)
		}
	case tick.Since(now, l.aboveSince) >= l.interval:
		l.startDropping(now)
		return queue.Signal(m, l.ecn)
	}
	if b.Wait > l.ceThreshold && m.ECN.Capable() {
		return queue.Mark
	}
	return queue.Pass
}

// spares reports whether too little is left in the queue for a signal.
func (l *Law) spares(b *queue.Backlog) bool { return b.Bytes <= int64(l.maxPacket) || b.Packets == 1 }

// nextSignal returns when a wait that stays above the target is next signalled, or an
// earlier time. Among many flows no processor can predict which are dropping, so the
// usual packet takes no branch on that.
func (l *Law) nextSignal() time.Duration {
	next, dropNext := l.aboveSince+l.interval, l.dropNext
	if l.dropping {
		next = dropNext
	}
	return next
}

// startDropping begins a spell. One that soon follows another resumes near the
// rate that ended it.
func (l *Law) startDropping(now time.Duration) {
	delta := l.count - l.lastCount
	l.count = 1
	if delta > 1 && tick.Since(now, l.dropNext) < 16*l.interval {
		l.count = delta
	}
	l.dropping, l.lastCount, l.dropNext = true, l.count, l.controlLaw(now)
}

// controlLaw returns t + interval/√count.
func (l *Law) controlLaw(t time.Duration) time.Duration {
	return tick.Add(t, time.Duration(float64(l.interval)/math.Sqrt(float64(l.count))))
}
