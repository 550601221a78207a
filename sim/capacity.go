package sim

import (
	"errors"
	"fmt"
	"iter"
	"sort"
	"time"

	"github.com/aqm/aqm/queue"
)

// opportunity is the bytes that may cross a traced link at one of its instants.
const opportunity = 1500

// peakSpan is the time over which a Capacity's highest rate is taken.
const peakSpan = 100 * time.Millisecond

// excerptWait is the shortest wait before a first instant that is not taken for an outage.
const excerptWait = 10 * time.Second

// A Capacity is a link's capacity as a trace, in the manner of the Mahimahi
// emulator: the instants at which 1500 bytes may cross. Several small packets
// may share an instant, and a large one may need several. Bytes that no packet
// is waiting for are lost. The trace repeats from its last instant.
type Capacity struct {
	instants []instant // distinct, and in order
	peak     queue.Rate
}

type instant struct {
	at    time.Duration
	total int64 // bytes that may have crossed by then, its own included
}

// NewCapacity returns the Capacity with the given instants. They must not
// decrease, and one that is given n times carries n × 1500 bytes.
//
// A trace that first waits 10 s or more, and longer than it ever does again, is
// an excerpt: its times count from its first instant. To begin with such an
// outage, give an instant at zero.
func NewCapacity(instants iter.Seq[time.Duration]) (*Capacity, error) {
	c, last := new(Capacity), instant{}
	for at := range instants {
		switch {
		case at < 0 || last.total > 0 && at-c.instants[0].at > maxDuration:
			return nil, errOutOfRange(at)
		case at < last.at:
			return nil, fmt.Errorf("the time %v is before the previous one, %v; times must not decrease", at, last.at)
		case at == last.at && last.total > 0:
			c.instants = c.instants[:len(c.instants)-1]
		}
		last = instant{at, last.total + opportunity}
		c.instants = append(c.instants, last)
	}
	if last.at == 0 {
		return nil, errors.New("the trace has no time above zero, so it cannot repeat")
	}
	origin := c.origin()
	for i := range c.instants {
		c.instants[i].at -= origin
	}
	if c.Period() > maxDuration {
		return nil, errOutOfRange(last.at)
	}
	for _, i := range c.instants {
		bytes := c.before(i.at+peakSpan) - c.before(i.at)
		c.peak = max(c.peak, queue.Rate(min(8*float64(bytes)/peakSpan.Seconds(), float64(queue.MaxRate))))
	}
	return c, nil
}

func errOutOfRange(at time.Duration) error {
	return fmt.Errorf("the time %v is out of range; it must be from 0 to %v", at, maxDuration)
}

// origin returns the first instant of an excerpt, and zero for any other trace.
func (c *Capacity) origin() time.Duration {
	first := c.instants[0].at
	if first < excerptWait || len(c.instants) == 1 {
		return 0
	}
	for i := 1; i < len(c.instants); i++ {
		if c.instants[i].at-c.instants[i-1].at >= first {
			return 0
		}
	}
	return first
}

// Period returns the time after which the trace repeats.
func (c *Capacity) Period() time.Duration { return c.last().at }

// Mean returns the trace's mean rate.
func (c *Capacity) Mean() queue.Rate {
	return queue.Rate(8 * float64(c.last().total) / c.Period().Seconds())
}

func (c *Capacity) last() instant { return c.instants[len(c.instants)-1] }

// before returns the bytes that may cross before t.
func (c *Capacity) before(t time.Duration) int64 {
	if t <= 0 {
		return 0
	}
	laps := (t - 1) / c.Period()
	t -= laps * c.Period()
	total := int64(laps) * c.last().total
	if i := sort.Search(len(c.instants), func(i int) bool { return c.instants[i].at >= t }); i > 0 {
		total += c.instants[i-1].total
	}
	return total
}

// crossing returns when the trace's nth byte crosses, counted from 1.
func (c *Capacity) crossing(n int64) time.Duration {
	laps := (n - 1) / c.last().total
	n -= laps * c.last().total
	i := sort.Search(len(c.instants), func(i int) bool { return c.instants[i].total >= n })
	return time.Duration(min(laps, int64(2*maxDuration/c.Period())))*c.Period() + c.instants[i].at
}

// A tracer is the transmitter of a port that follows a Capacity.
type tracer struct {
	*Capacity
	used int64 // bytes of the trace that are spent or lost
}

// follow makes o's capacity that of c.
func (o *port) follow(c *Capacity) {
	o.trace = &tracer{Capacity: c}
	o.transmitter = o.transmitByTrace
}

// transmitByTrace sends one packet if the trace has bytes to give at present. A
// packet waits until its last byte has crossed.
func (o *port) transmitByTrace() {
	t, now := o.trace, o.net.now
	if !o.busy {
		t.used = max(t.used, t.before(now))
	}
	if next := t.crossing(t.used + 1); next > now {
		o.busy, o.due = true, next
		return
	}
	p := o.dequeue()
	if p == nil {
		return
	}
	t.used += int64(p.meta.Size)
	o.due = t.crossing(t.used)
	p.waited += o.due - now
	if p.flow.class.Kind == Probe && p.role == datagram {
		alone := t.crossing(t.before(o.due-p.waited) + int64(p.meta.Size))
		o.tally.added.add(max(0, o.due-alone))
	}
	o.launch(p)
}
