package cake

import (
	"math"
	"time"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const longAgo = time.Duration(math.MinInt64)

// BLUE's probability is counted in 4096ths. It rises by 1/256 and falls by 1/4096.
const (
	blueCertain   = 4096
	blueIncrement = 16
)

// A cobalt is the law's state for one queue. The flows of a tin share its timing.
type cobalt struct {
	timing *timing
	ecn    bool

	dropping bool
	count    uint32        // it rises with each signal and falls with each that is not needed
	dropNext time.Duration // the next time on the schedule

	blue        int64         // the probability
	blueChanged time.Duration // it changes at most once in a target
	random      rng.Source

	// What mark keeps, to work out from a Backlog what has happened between calls.
	empty      bool
	emptySince time.Duration
	overflows  uint64
}

func newCobalt(t *timing, ecn bool, random rng.Source) cobalt {
	return cobalt{timing: t, ecn: ecn, blueChanged: longAgo, random: random}
}

// mark is judge for a host that does not call rested and overflowed.
func (c *cobalt) mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	if c.empty {
		c.rested(c.emptySince, max(now-b.Wait, c.emptySince))
	}
	if b.Overflowed > c.overflows {
		c.overflowed(now, int64(min(b.Overflowed-c.overflows, blueCertain)))
	}
	c.empty, c.emptySince, c.overflows = b.Packets == 0, now, b.Overflowed
	return c.judge(now, m, c.timing.late(b.Wait), c.empty)
}

// judge gives the verdict on a departing packet.
func (c *cobalt) judge(now time.Duration, m queue.Meta, late, last bool) queue.Verdict {
	verdict, due := queue.Pass, c.count > 0 && now >= c.dropNext
	if late && !c.dropping {
		c.count = max(c.count, 1)
		c.dropNext = tick.Add(now, c.timing.gap(c.count))
	}
	// A time on the schedule brings a signal if it finds a late packet, even the first.
	switch c.dropping = late; {
	case due && late:
		verdict = queue.Signal(m, c.ecn)
		c.count = max(c.count, c.count+1) // saturates
		c.dropNext = tick.Add(c.dropNext, c.timing.gap(c.count))
		if verdict == queue.Mark || last {
			// Only drops can catch up with the schedule, many at one departure.
			c.dropNext = max(c.dropNext, now)
		}
	case due:
		c.decay(now)
	}
	if c.blue > 0 && !last && int64(c.random.Below(blueCertain)) < c.blue {
		return queue.Drop
	}
	if last && verdict == queue.Drop {
		return queue.Pass
	}
	return verdict
}

// decay takes one from the count for each scheduled time that has passed.
func (c *cobalt) decay(now time.Duration) {
	// The gaps from a count of n down to k add up to about 2·interval·(√n − √k),
	// which leaves only a few steps to take one by one, however long the wait.
	const few = 16
	if c.count > 2*few {
		span := 2 * float64(c.timing.interval)
		from := math.Sqrt(float64(c.count) - 0.5)
		to := max(from-float64(tick.Since(now, c.dropNext))/span, 0)
		if count := math.Ceil(to*to) + few; count < float64(c.count) {
			c.count = uint32(count)
			c.dropNext = tick.Add(c.dropNext, time.Duration(span*(from-math.Sqrt(count-0.5))))
		}
	}
	for c.count > 0 && now >= c.dropNext {
		c.count--
		c.dropNext = tick.Add(c.dropNext, c.timing.gap(c.count))
	}
}

// rested is told that the queue was empty for a time.
func (c *cobalt) rested(from, to time.Duration) {
	if c.dropping = false; c.count > 0 && to >= c.dropNext {
		c.decay(to)
	}
	if c.blue > 0 {
		c.blue = max(c.blue-c.blueSteps(to, int64(tick.Since(to, from)/c.timing.target)+1), 0)
	}
}

// overflowed is told that the queue has lost n packets for want of room.
func (c *cobalt) overflowed(now time.Duration, n int64) {
	c.blue = min(c.blue+blueIncrement*c.blueSteps(now, n), blueCertain)
	c.dropping, c.dropNext, c.count = true, now, max(c.count, 1)
}

// blueSteps returns how many of the wanted changes may be made by now.
func (c *cobalt) blueSteps(now time.Duration, wanted int64) int64 {
	steps := min(wanted, int64(tick.Since(now, c.blueChanged)/c.timing.target))
	if steps > 0 {
		c.blueChanged = now
	}
	return steps
}

func (c *cobalt) report(emit func(name string, value float64)) {
	emit("target_ms", c.timing.target.Seconds()*1e3)
	emit("count", float64(c.count))
	emit("probability", float64(c.blue)/blueCertain)
}
