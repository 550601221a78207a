package auto

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// startup is how long a flow keeps the target that was presumed for it, from when it
// first has a queue. Most transfers end sooner, and a long path takes that long to
// show what it needs.
const startup = 55 * time.Second

// A flow is CoDel for one flow, with parameters of its own.
type flow struct {
	// All that most packets touch.
	next   time.Duration // when attend next has work
	last   time.Duration // the latest departure
	calm   time.Duration // a shorter wait than this changes nothing
	quiet  time.Duration // nor, before this time, does one from the target...
	alarm  time.Duration // ...to this
	id     uint32
	answer answer
	codel  codel.Law

	started      bool
	busy         bool // it has had a queue, and so has rounds
	starting     bool
	unresponsive bool          // it has ignored a signal, and is given no time to answer them
	short        time.Duration // a wait below this is no queue

	shared     *Law
	startupEnd time.Duration // the end of its startup, once it is busy
	trip       trip
	patience   patience
	rounds     rounds
}

func (*flow) Stage() queue.Stage { return queue.Departure }

func (f *flow) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	switch {
	case m.Flow != f.id:
	case now < f.quiet && b.Wait >= f.codel.Params().Target && b.Wait <= f.alarm && b.Packets > 2:
		f.last, f.answer.peak = now, max(f.answer.peak, b.Bytes)
		return queue.Pass
	case now < f.next && b.Wait < f.calm:
		f.last = now
		return queue.Pass
	}
	return f.mark(now, m, b)
}

func (f *flow) mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	if now >= f.next || m.Flow != f.id {
		f.attend(now, m, b)
	}
	if f.trip.timing > 0 && f.trip.count(now) {
		f.apply(now)
	}
	f.last, f.quiet = now, math.MinInt64
	if b.Wait < f.short {
		if f.answer.drained = true; f.trip.timing == 0 {
			f.calm = f.short
		}
		return f.codel.Mark(now, m, b) // which passes it, and ends any spell
	}
	if !f.busy && f.trip.opening == 0 {
		f.busy, f.startupEnd = true, tick.Add(now, startup)
		f.openRound(now, b)
		f.apply(now)
	}
	f.calm, f.rounds.queued = 0, true
	if f.answer.peak = max(f.answer.peak, b.Bytes); b.Packets == 0 {
		f.answer.drained = true
	}
	if verdict := f.codel.Mark(now, m, b); verdict != queue.Pass || b.Wait > f.alarm {
		return f.judge(now, m, b, verdict)
	}
	if f.trip.timing == 0 {
		f.quiet = min(f.codel.Next(), f.next)
	}
	return queue.Pass
}

// Tune implements [queue.Tuner]. The next packet brings in what the Law was told.
func (f *flow) Tune(queue.Settings) error {
	f.next, f.quiet = math.MinInt64, math.MinInt64
	return nil
}

// attend sees each of a flow's first packets, and then one in each round.
func (f *flow) attend(now time.Duration, m queue.Meta, b *queue.Backlog) {
	pause := tick.Since(arrival(now, b), f.last)
	paused := pause > f.roundTrip()+codel.DefaultInterval
	switch {
	case m.Flow != f.id || !f.started || m.SYN() && (paused || !f.busy):
		f.start(m)
	case f.trip.opening > 0:
		if f.trip.observe(now, pause); f.trip.opening == 0 {
			f.next = queue.Never
		}
	case !f.busy:
		f.next = queue.Never
	case now > f.rounds.start:
		f.rounds.close(now, f.answer.due, b.Sent.Bytes, &f.shared.link)
		if paused { // as video does; no target would have filled that
			f.starting, f.rounds.idleElsewhere = false, true
			f.patience.target = min(f.patience.target, f.restedTarget())
		}
		f.openRound(now, b)
	}
	f.apply(now)
}

// start forgets the queue's last flow. CoDel's own state stays, since flows that
// hash to one queue take turns in it.
func (f *flow) start(m queue.Meta) {
	f.id, f.next = m.Flow, math.MinInt64
	f.started, f.busy, f.starting, f.unresponsive = true, false, true, false
	f.trip, f.patience = newTrip(m.SYN()), patience{target: f.shared.floor / 2}
	f.answer, f.rounds = answer{due: math.MinInt64}, rounds{share: 1}
}

func (f *flow) openRound(now time.Duration, b *queue.Backlog) {
	f.rounds.open(now, b.Sent.Bytes, &f.shared.link)
	f.next = tick.Add(now, roundLength(f.roundTrip()))
}

// apply bounds the patience, and sets all that follows from it.
func (f *flow) apply(now time.Duration) {
	l := f.shared
	f.starting = f.starting && (!f.busy || now < f.startupEnd)
	if rtt := f.trip.known(l.hostTrip); f.starting && rtt > 0 && f.trip.opening == 0 {
		f.patience.presume(rtt, l.floor, f.rounds.share)
	}
	rtt, params := f.roundTrip(), l.plain()
	f.patience.target = max(min(f.patience.target, max(min(rtt, l.ceiling), l.floor)), l.floor/deepestDebt)
	if !f.inDebt() {
		params = f.patience.params(rtt)
	}
	if params != f.codel.Params() {
		_ = f.codel.SetParams(params) // the Config's bounds keep them in range
	}
	f.short, f.calm, f.alarm = max(params.Target/2, l.floor), 0, f.alarmWait(rtt)
	if f.busy {
		l.show(now, params)
	}
}

// inDebt reports whether the flow has plain CoDel.
func (f *flow) inDebt() bool {
	return f.patience.target < f.shared.floor || f.shared.ceiling == f.shared.floor
}

func (f *flow) roundTrip() time.Duration { return cmp.Or(f.trip.known(f.shared.hostTrip), unknownTrip) }

func (f *flow) restedTarget() time.Duration {
	if rtt := f.trip.known(f.shared.hostTrip); rtt > 0 {
		return max(scale(rtt, rested), f.shared.floor)
	}
	return 0
}

// roundLength spans two bursts of a window, so that one more or less does not
// decide a round.
func roundLength(rtt time.Duration) time.Duration { return 2 * max(rtt, codel.DefaultInterval) }

// arrival returns when the departing packet joined the queue.
func arrival(now time.Duration, b *queue.Backlog) time.Duration { return min(now-b.Wait, now) }
