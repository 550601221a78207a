package queue

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/check"
)

const (
	// dawn is the clock before its first reading.
	dawn = time.Duration(math.MinInt64 + 1)
	// smallPacket is the packet size, in bytes, that Reserve plans for.
	smallPacket = 64
	// maxReserved is the most packets that Reserve allocates for: 160 MiB of pointers.
	maxReserved = 1 << 22
)

// A Ledger keeps a Qdisc's books: its clock, limits, counters and drop
// callback. Only the author of a new Qdisc needs one; a new Law does not.
//
// The Qdisc calls Backlog.Add for each packet that it stores and Backlog.Remove
// for each that it takes out, and ends every packet's story with Backlog.Sent.Add
// or with Drop.
type Ledger[T any] struct {
	// Backlog covers the whole Qdisc. Its limits are never zero.
	Backlog Backlog

	now     time.Duration
	gauge   *Gauge // only for a limit in time
	onDrop  func(T, Meta, Reason)
	marked  Count
	dropped [Flushed + 1]Count
	limits  Limits
}

// NewLedger returns the books of an empty Qdisc.
func NewLedger[T any](limits Limits) (Ledger[T], error) {
	l := Ledger[T]{now: dawn}
	if err := limits.check(); err != nil {
		return l, err
	}
	l.setLimits(limits)
	if n := l.Reserved(); n > maxReserved {
		return l, fmt.Errorf("queue: Reserve would take room for %d packets, and the most is %d; lower the limit, or let storage grow on demand",
			n, maxReserved)
	}
	return l, nil
}

func (l *Ledger[T]) setLimits(limits Limits) {
	limits.Limit = cmp.Or(limits.Limit, Packets(DefaultLimit))
	l.limits = limits
	if limits.Limit.unit != InTime {
		l.gauge = nil
	} else {
		if l.gauge == nil {
			l.gauge = new(NewGauge(0))
		}
		l.gauge.SetRate(limits.Rate)
	}
	l.resolveLimits()
}

func (l *Ledger[T]) resolveLimits() {
	b, limit := &l.Backlog, l.limits.Limit
	b.ByteLimit = cmp.Or(l.limits.ByteLimit, math.MaxInt64)
	if limit.unit == InPackets {
		b.Limit = int(limit.amount)
		return
	}
	bytes := limit.amount
	if l.gauge != nil {
		bytes = max(1, min(l.gauge.Bytes(limit), float64(MaxBytes)))
	}
	// Packets of no size must not take unbounded memory.
	b.Limit, b.ByteLimit = int(min(bytes, MaxPackets)), min(b.ByteLimit, int64(bytes))
}

// Advance moves the clock and returns it. It never moves backwards.
func (l *Ledger[T]) Advance(now time.Duration) time.Duration {
	now = max(now, l.now)
	if l.now == dawn {
		l.Backlog.IdleSince = now
	}
	l.now = now
	return now
}

// Measure keeps a limit in time up with the link's rate. Call it at each arrival.
func (l *Ledger[T]) Measure(now time.Duration) {
	if l.gauge != nil {
		l.measure(now)
	}
}

func (l *Ledger[T]) measure(now time.Duration) {
	if l.gauge.Observe(now, &l.Backlog) {
		l.resolveLimits()
	}
}

// Fits reports whether the limits leave room for the packet.
func (l *Ledger[T]) Fits(m Meta) bool { return l.fits(&l.Backlog, m) }

// Oversized reports whether the packet would not fit even in an empty queue.
// No other packet should be dropped to make room for it.
func (l *Ledger[T]) Oversized(m Meta) bool { return !l.fits(&Backlog{}, m) }

func (l *Ledger[T]) fits(b *Backlog, m Meta) bool {
	if l.Backlog.hasRoom(b, m) {
		return true
	}
	return l.gauge != nil && b.Packets == 0 && (l.limits.ByteLimit == 0 || int64(m.Size) <= l.limits.ByteLimit)
}

// Over reports whether more is queued than the limits allow, as happens when
// they are lowered.
func (l *Ledger[T]) Over() bool {
	return l.Backlog.Packets > l.Backlog.Limit || l.Backlog.Bytes > l.Backlog.ByteLimit
}

// Reserved returns how many packets to allocate for up front.
func (l *Ledger[T]) Reserved() int {
	switch {
	case !l.limits.Reserve:
		return 0
	case l.limits.Limit.unit == InPackets:
		return l.Backlog.Limit
	default:
		return int(min(l.Backlog.ByteLimit/smallPacket+1, MaxPackets))
	}
}

// Reconfigure checks s, calls tune if it is sound, and then applies its limits.
// The Qdisc must go on to drop packets while Over.
func (l *Ledger[T]) Reconfigure(s Settings, tune func(Settings) error) error {
	limits := l.limits.with(s)
	_, err := NewLedger[T](limits)
	if err = cmp.Or(err, check.All("queue", check.Field("Target", s.Target.CheckPositive()))); err != nil {
		return err
	}
	if tune != nil && (s.Target.unit != Unset || s.Rate != 0) {
		if err := tune(s); err != nil {
			return err
		}
	}
	l.setLimits(limits)
	return nil
}

// SetCE marks and counts an ECN-capable packet. It returns any other packet,
// and one that is already CE, unchanged.
func (l *Ledger[T]) SetCE(m Meta) Meta {
	if m.ECN.Capable() && m.ECN != ecn.CE {
		m.ECN = ecn.CE
		l.marked.Add(m)
	}
	return m
}

// OnDrop implements [Qdisc.OnDrop].
func (l *Ledger[T]) OnDrop(f func(v T, m Meta, why Reason)) { l.onDrop = f }

// Drop counts a packet that is not, or no longer, in the Backlog, and hands it
// to the callback.
func (l *Ledger[T]) Drop(v T, m Meta, why Reason) {
	l.countDrop(m, why)
	if l.onDrop != nil {
		l.onDrop(v, m, why)
	}
}

func (l *Ledger[T]) countDrop(m Meta, why Reason) {
	l.dropped[min(why, Flushed)].Add(m)
	if why == Overflow {
		l.Backlog.Overflowed++
	}
}

// Mark implements [Qdisc.Mark] with the given law, which may be nil. If tailDrop
// is set it also drops a packet that would take b past the limits.
func (l *Ledger[T]) Mark(now time.Duration, law Law, m Meta, b Backlog, tailDrop bool) Verdict {
	now = l.Advance(now)
	b.Packets, b.Bytes, b.Wait = max(b.Packets, 0), max(b.Bytes, 0), max(b.Wait, 0)
	b.Limit, b.ByteLimit = cmp.Or(b.Limit, l.Backlog.Limit), cmp.Or(b.ByteLimit, l.Backlog.ByteLimit)
	b.IdleSince = cmp.Or(b.IdleSince, l.Backlog.IdleSince)
	b.Overflowed += l.Backlog.Overflowed
	// The law is shown b in the place of the Ledger's own, so that b does not escape.
	own := l.Backlog
	l.Backlog = b
	measured := l.gauge != nil && l.gauge.Observe(now, &l.Backlog)
	verdict := Pass
	if law != nil {
		verdict = law.Mark(now, m, &l.Backlog)
	}
	if l.Backlog = own; measured {
		l.resolveLimits()
	}
	if verdict == PushOut {
		verdict = Pass // the lesser packet is in the host's buffer
	}
	switch {
	case verdict.Drops(m):
		l.countDrop(m, Congestion)
		return Drop
	case tailDrop && !l.fits(&b, m):
		l.countDrop(m, Overflow)
		return Drop
	case verdict == Mark:
		l.SetCE(m)
	}
	l.Backlog.Sent.Add(m)
	return verdict
}

// Stats implements [Qdisc.Stats].
func (l *Ledger[T]) Stats() Stats {
	s := Stats{
		Sent:       l.Backlog.Sent,
		Dropped:    sum(l.dropped[:]...),
		Queued:     Count{Packets: uint64(l.Backlog.Packets), Bytes: uint64(l.Backlog.Bytes)},
		Marked:     l.marked,
		Overflow:   l.dropped[Overflow],
		Congestion: l.dropped[Congestion],
		PushedOut:  l.dropped[PushedOut],
		Withdrawn:  l.dropped[Withdrawn],
		Flushed:    l.dropped[Flushed],
	}
	s.Arrived = sum(s.Sent, s.Dropped, s.Queued)
	return s
}
