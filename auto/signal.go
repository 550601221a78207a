package auto

import (
	"time"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	// overshoot is the wait, in round trips, that ends a slow start without waiting
	// for an interval. A window that just fills the path arrives in a burst that
	// waits for half of one, and it will have doubled before the signal is heard.
	overshoot      = 0.6
	leastOvershoot = 50 * time.Millisecond
	// hearing is how many round trips a sender has in which to answer a signal. The
	// half lets its repair through.
	hearing = 1.5
	// heeded is the least share of its window that an answering sender gives up.
	// CUBIC gives 30 %, but a tunnel of many flows, BBR and a flood next to nothing.
	heeded = 1.0 / 8

	// A tunnel's flows, cut one by one, end by being cut too often. If that idle time
	// counted in full, the next cycle would be worse.
	idlestIfUnresponsive = 2 * idleGoal

	// CoDel needs minutes to catch up with a flood, and the limit may hold seconds of
	// one. So a flow with more than floodPackets loses those that have waited longer
	// than the ceiling, and floodTrips more if it is not in debt.
	floodPackets = queue.DefaultLimit
	floodTrips   = 3
)

// An answer is what has come of a flow's last signal.
type answer struct {
	due     time.Duration // packets that arrive from then on show it
	peak    int64         // the largest backlog since, in bytes
	awaited bool          // there has been a signal
	drained bool          // the queue has since been short
}

// ignored reports whether the flow's backlog is much as it was, given the bytes
// that it has on the rest of its path.
func (a *answer) ignored(backlog int64, inFlight float64) bool {
	return !a.drained && float64(a.peak-backlog) < heeded*(float64(a.peak)+inFlight)
}

// alarmWait returns the wait at which the flow is signalled whatever CoDel says.
func (f *flow) alarmWait(rtt time.Duration) time.Duration {
	flood := max(f.shared.ceiling, DefaultCeiling)
	switch {
	case f.inDebt():
		return flood
	case f.answer.awaited:
		return flood + floodTrips*rtt
	case f.trip.syn:
		return max(scale(rtt, overshoot), leastOvershoot, f.patience.target)
	default: // it may be no slow start, but a burst that CoDel would let pass
		return max(scale(rtt, overshoot), codel.DefaultInterval, f.patience.target)
	}
}

// judge returns the verdict on a packet that CoDel would signal, or that has waited
// past the alarm.
func (f *flow) judge(now time.Duration, m queue.Meta, b *queue.Backlog, verdict queue.Verdict) queue.Verdict {
	flooding := false
	if b.Wait > f.alarm {
		if f.answer.awaited || f.inDebt() {
			flooding = b.Packets > floodPackets
		} else if b.Packets > 2 && f.trip.grown() {
			verdict = queue.Signal(m, f.shared.config.ECN)
		}
	}
	if verdict != queue.Pass && !f.signal(now, b) {
		verdict = queue.Pass
	}
	if flooding {
		return queue.Drop
	}
	return verdict
}

// signal learns from the flow's last signal, and reports whether to give another.
func (f *flow) signal(now time.Duration, b *queue.Backlog) bool {
	if f.answer.awaited && arrival(now, b) < f.answer.due {
		return f.inDebt() || f.unresponsive
	}
	rtt := f.roundTrip()
	switch {
	case !f.answer.awaited:
		f.rounds.collect(now) // what slow start left idle is no signal's doing
	case f.answer.ignored(b.Bytes, f.rounds.rate*rtt.Seconds()):
		f.trip.doubt()
		f.starting, f.unresponsive = false, true
		f.patience.target /= 2
	}
	if tick.Since(now, f.rounds.since) >= roundLength(rtt) {
		f.steer(now)
	}
	f.answer.awaited = true
	if f.apply(now); b.Wait < f.codel.Params().Target {
		return false // the target has just risen past this packet
	}
	f.answer = answer{due: tick.Add(now, scale(rtt, hearing)), peak: b.Bytes, awaited: true}
	return true
}

// steer moves the flow's target by the idle time that its signals are to blame for.
func (f *flow) steer(now time.Duration) {
	span, idle := f.rounds.collect(now)
	if f.unresponsive {
		idle = min(idle, idlestIfUnresponsive*span)
	}
	// A full link is no reason to signal twice in a round trip that is known.
	keeps := !f.inDebt() && f.trip.known(f.shared.hostTrip) > 0
	if f.patience.steer(span, idle); keeps {
		f.patience.target = max(f.patience.target, f.shared.floor)
	}
}
