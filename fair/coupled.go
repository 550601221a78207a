package fair

import (
	"time"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/delay"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// The two sides of a dual queue.
const (
	classic = 0
	l4s     = 1
)

// short reports whether so little else is queued that a signal would idle the
// link: one packet, or less than two of Ethernet's size, as in Linux.
func short(b *queue.Backlog) bool { return b.Packets == 1 || b.Bytes < 2*DefaultQuantum }

// coupled is the law of a DualPI2 (RFC 9332, Appendix A): one PI controller,
// whose output is squared for classic packets and scaled for L4S ones.
type coupled struct {
	updates    tick.Ticker
	likelihood [2]float64 // p_C and p_CL
	accrued    [2]float64 // each queue's count in recur
	overloaded bool
	l4sBits    ecn.Codepoint // any of them selects the L4S queue

	stepWait    time.Duration
	stepPackets int
	stepFloor   int

	base        float64       // p′
	previous    time.Duration // prevq
	target      time.Duration
	alpha, beta float64
	k           float64
	spareECT    bool

	// The latest that Mark was shown of each queue.
	waits   [2]time.Duration // in this period
	packets [2]int
	bytes   [2]int64
	counts  bool // the host gives lengths, and not waits alone
}

func newCoupled(c *DualPI2Config) coupled {
	l := coupled{
		updates: tick.New(c.Interval), l4sBits: ecn.ECT1,
		stepWait: queue.Never, stepPackets: queue.MaxPackets, stepFloor: c.StepFloor,
		target: time.Duration(c.Target.Amount()), alpha: c.Alpha, beta: c.Beta,
		k: c.Coupling, spareECT: c.SpareECT,
	}
	if c.AnyECT {
		l.l4sBits = ecn.CE
	}
	if c.Step.Unit() == queue.InTime {
		l.stepWait = time.Duration(c.Step.Amount())
	} else {
		l.stepPackets = int(c.Step.Amount())
	}
	return l
}

// side sends ECT(1) and CE to the L4S queue.
func (l *coupled) side(m queue.Meta) int {
	if m.ECN&l.l4sBits != 0 {
		return l4s
	}
	return classic
}

// update is Figure 8, for each period that has ended. Periods that were missed
// all see the present wait, so those after the first add the same amount.
func (l *coupled) update(now, wait time.Duration) {
	steps := float64(l.updates.Take(now))
	if steps == 0 {
		return
	}
	saturated := min(1/l.k, 1) // √p_Cmax
	ceiling := 1.0
	if l.spareECT {
		ceiling = saturated
	}
	integral := l.alpha * (wait - l.target).Seconds()
	l.base = min(max(l.base+integral+l.beta*(wait-l.previous).Seconds(), 0), ceiling)
	l.base = min(max(l.base+(steps-1)*integral, 0), ceiling)
	l.previous = wait
	l.likelihood = [2]float64{classic: l.base * l.base, l4s: min(l.k*l.base, 1)}
	l.overloaded = l.base >= saturated && !l.spareECT
}

// judge is the part of Figure 7 that depends on p′.
func (l *coupled) judge(side int, m queue.Meta) queue.Verdict {
	if side == l4s && l.overloaded {
		if l.recur(l4s, l.likelihood[classic]) {
			return queue.Drop
		}
		return queue.Mark
	}
	if l.recur(side, l.likelihood[side]) {
		return queue.Signal(m, !l.overloaded)
	}
	return queue.Pass
}

// recur returns true with the given likelihood, evenly spaced.
func (l *coupled) recur(side int, likelihood float64) bool {
	count := &l.accrued[side&1]
	if *count += likelihood; *count > 1 {
		*count--
		return true
	}
	return false
}

// stepped is the native L4S AQM, for a packet that leaves others behind it.
func (l *coupled) stepped(wait time.Duration, behind int) bool {
	return behind >= l.stepFloor && (wait > l.stepWait || behind > l.stepPackets)
}

func (l *coupled) tune(s queue.Settings) error {
	if err := check.All("dualpi2", delay.CheckTarget(s.Target)); err != nil {
		return err
	}
	l.target = delay.Or(s.Target, l.target)
	return nil
}

// Stage and Mark make it a Law, for a host that holds the two queues itself.
func (*coupled) Stage() queue.Stage { return queue.Departure }

func (l *coupled) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	side := l.side(m)
	l.waits[side] = b.Wait
	if l.updates.Due(now) {
		l.update(now, max(l.waits[classic], l.waits[l4s]))
		clear(l.waits[:])
	}
	l.packets[side], l.bytes[side] = b.Packets, b.Bytes
	l.counts = l.counts || b.Bytes > 0 || b.Packets == 0 && b.Sent.Bytes > 0
	both := queue.Backlog{Packets: l.packets[classic] + l.packets[l4s], Bytes: l.bytes[classic] + l.bytes[l4s]}
	verdict := queue.Pass
	if !l.counts || !short(&both) {
		verdict = l.judge(side, m)
	}
	if side == l4s && l.stepped(b.Wait, b.Packets) {
		verdict = max(verdict, queue.Mark)
	}
	return verdict
}
