package link

import (
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/queue"
)

// Reconfigure changes the settings that are not zero, while packets are queued.
// A Rate is for the shaper and the Qdisc alike, and takes effect at once. After
// an error nothing has changed.
func (l *Link[T]) Reconfigure(s queue.Settings) (err error) {
	if err := check.All("link", checkRate(s.Rate)); err != nil {
		return err
	}
	l.change(func(now time.Duration) {
		err = l.qdisc.Reconfigure(l.now, s)
		if err != nil || s.Rate == 0 {
			return
		}
		if !l.shaped() {
			l.clock.Idle(now)
		}
		l.clock.SetRate(now, s.Rate)
		l.meter = nil
	})
	return err
}

// SetRate changes the rate at once, as Reconfigure does. A rate of zero removes
// the limit; the Qdisc is then told the rate at which packets really leave.
func (l *Link[T]) SetRate(rate queue.Rate) error {
	if rate != 0 {
		return l.Reconfigure(queue.Settings{Rate: rate})
	}
	l.change(func(now time.Duration) {
		if !l.shaped() {
			return
		}
		if q, ok := l.qdisc.(selfShaper); ok {
			q.RemoveRate(now)
		} else {
			l.meter = &meter{gauge: queue.NewGauge(0)}
		}
		l.clock, l.held = shaper.New(0), 0
	})
	return nil
}

// A selfShaper is a Qdisc that holds packets to the rate that it is told.
type selfShaper interface{ RemoveRate(now time.Duration) }

// Update runs f with the Link locked, and then wakes whoever can go on. It is how
// to call a method of the Qdisc that the Link does not have, or to change what the
// Qdisc reads, from any goroutine. now is the Qdisc's time. f must be quick, and
// must not call the Link.
func (l *Link[T]) Update(f func(now time.Duration)) {
	l.change(func(time.Duration) { f(l.now) })
}

func (l *Link[T]) change(f func(now time.Duration)) {
	now := l.lock()
	defer l.mu.Unlock()
	l.advance(now)
	f(now)
	l.admitSenders(now, l.senders.len)
	l.wakeReceiver()
}

// A meter measures a link whose rate was removed. A Qdisc that has been told a
// rate never measures its own again, and would stay tuned to the old one.
type meter struct {
	gauge     queue.Gauge
	idleSince time.Duration
}

// measure follows departures from a link that has a meter.
func (l *Link[T]) measure(now time.Duration) {
	m := l.meter
	if l.qdisc.Len() == 0 {
		m.idleSince = now
	}
	if now < m.gauge.Next() {
		return
	}
	s, before := l.qdisc.Stats(), m.gauge.Rate()
	m.gauge.Observe(now, &queue.Backlog{Packets: int(s.Queued.Packets), Bytes: int64(s.Queued.Bytes), Sent: s.Sent, IdleSince: m.idleSince})
	if rate := m.gauge.Rate(); rate != before {
		_ = l.qdisc.Reconfigure(now, queue.Settings{Rate: rate}) // one that refuses keeps the last
	}
}
