package cake

import (
	"cmp"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/delay"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// leastMemory is the lowest byte limit that follows from a rate.
const leastMemory = 4 << 20

// Reconfigure implements [queue.Qdisc.Reconfigure]. A Rate is the link's, as in
// Config.Limits: it can lower the rate in force, but not raise it above a
// Bandwidth. A lowered limit drops from the fattest flows.
func (q *Qdisc[T]) Reconfigure(now time.Duration, s queue.Settings) error {
	checkTarget := func(s queue.Settings) error { return check.All("cake", delay.CheckTarget(s.Target)) }
	if err := sched.Reconfigure("cake", &q.ledger, s, checkTarget, footprint); err != nil {
		return err
	}
	c, l := &q.config, &q.config.Limits
	c.Target = cmp.Or(s.Target, c.Target)
	l.Limit, l.ByteLimit, l.Rate = cmp.Or(s.Limit, l.Limit), cmp.Or(s.ByteLimit, l.ByteLimit), cmp.Or(s.Rate, l.Rate)
	q.rescale(q.ledger.Advance(now))
	q.reserve()
	return nil
}

// SetBandwidth changes Config.Bandwidth while packets are queued. Zero lifts it.
func (q *Qdisc[T]) SetBandwidth(now time.Duration, bandwidth queue.Rate) error {
	if err := check.All("cake", checkRate("Bandwidth", bandwidth)); err != nil {
		return err
	}
	if q.config.Bandwidth = bandwidth; q.estimator != nil {
		q.estimator = newEstimator(bandwidth)
	}
	q.rescale(q.ledger.Advance(now))
	return nil
}

// RemoveRate forgets the link's rate, when that link is no longer shaped. A
// Bandwidth stays.
func (q *Qdisc[T]) RemoveRate(now time.Duration) {
	q.config.Limits.Rate = 0
	q.rescale(q.ledger.Advance(now))
}

// rescale brings the shaper, the tins and the limits in line with the config.
func (q *Qdisc[T]) rescale(now time.Duration) {
	c := &q.config
	before := q.rate
	q.rate = min(cmp.Or(c.Bandwidth, c.Limits.Rate), cmp.Or(c.Limits.Rate, c.Bandwidth))
	if c.Bandwidth > 0 || c.Ingress || c.Framing != (queue.Framing{}) {
		q.pacer.setRate(now, q.rate)
	} else {
		q.pacer.setRate(now, 0)
	}
	target := delay.Or(c.Target, max(c.RTT/20, time.Microsecond))
	for i, plan := range q.layout.tins {
		t := &q.tins[i]
		t.scale(plan.threshold(int64(q.rate/8)), target, c.RTT, c.MTU)
		if q.rate > before { // a debt run up at a crawl must not hold up a fast tin
			t.due = min(t.due, now+t.timing.mtuTime)
		}
	}
	// Both values are in range. Only a limit in time that is too long to reserve for
	// can be refused, and then the old one stays.
	_ = sched.Reconfigure("cake", &q.ledger, queue.Settings{Limit: c.Limits.Limit, ByteLimit: q.memory(), Rate: q.rate}, nil, footprint)
	for q.ledger.Over() {
		f := flowOf(q.level.Fattest(nil, 0))
		q.discard(now, f, f.Packets.First(), queue.Overflow)
	}
}

// memory returns the limit in bytes.
func (q *Qdisc[T]) memory() int64 {
	c := &q.config
	most := DefaultLimit * int64(c.MTU)
	switch limit := c.Limits.Limit; {
	case c.Limits.ByteLimit != 0:
		return c.Limits.ByteLimit
	case limit.Unit() != queue.InPackets || limit.Amount() > DefaultLimit:
		return queue.MaxBytes
	case q.rate == 0:
		return most
	default:
		return int64(min(max(4*float64(q.rate/8)*c.RTT.Seconds(), leastMemory), float64(most)))
	}
}

// mostHosts bounds the table of hosts for a backlog of n packets.
func mostHosts(n int) int { return busyHosts(n) + sched.Lingering + 1 }

func footprint(n int) int64 {
	return sched.PacketsOnly(n) + int64(sched.MostQueues(n))*sched.QueueBytes + int64(mostHosts(n))*hostBytes
}

func (q *Qdisc[T]) reserve() {
	n := q.ledger.Reserved()
	if n == 0 || sched.Footprint(footprint).Check("cake", n) != nil {
		return
	}
	q.pool.Reserve(n)
	for i := range q.tins {
		q.tins[i].waiting.Reserve(sched.MostQueues(n))
	}
	q.flows.Reserve(sched.MostQueues(n), newFlow)
	if q.config.Isolation < Flows {
		q.hosts.reserve(mostHosts(n))
	}
}
