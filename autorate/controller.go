package autorate

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// The defaults of a Config.
const (
	defaultFloor  = 32 * queue.Kbit
	defaultTarget = 9 * time.Millisecond
)

const (
	longestRTT = time.Minute
	// idleAfter seconds without a sample, the path is learned anew.
	idleAfter = 10.0
	// noWindow is a window that never fills.
	noWindow = 1 << 60
)

// Config describes a Controller. The zero Config suits any path.
type Config struct {
	// Floor and Ceiling bound the rate: by default 32 kbit/s, and no bound.
	Floor, Ceiling queue.Rate
	// Target is the queue to keep in the path at 10 Mbit/s, so that its
	// bottleneck always has something to send; 9 ms by default. A slower or
	// more jittery path is allowed more, and a faster one less.
	Target time.Duration
}

// A Sample says how one packet fared.
type Sample struct {
	// Delay is the packet's round trip, or its time one way. A time one way may be
	// the difference of two clocks that disagree and drift, and so be negative.
	Delay time.Duration
	// RTT is the round trip if Delay is one way, and otherwise zero. Delay one way
	// is the better signal, because a queue on the way back does not disturb it.
	RTT time.Duration
	// Delivered is the running total of bytes that have left the path, counted as
	// in Advance. Lost bytes have left it too. If zero, it is taken to be all that
	// was sent before this packet.
	Delivered uint64
	// Lost is the running total of those that were lost, if that is known. Without it,
	// nothing holds back a sender that ignores loss where a buffer is too short to queue.
	Lost uint64
}

// A Controller finds the rate of one path. It is not safe for concurrent use.
// Times count from any origin, and time that runs backwards stands still.
//
// It is not a congestion control. Where it cannot shorten the queue it stands
// aside, and only the senders' own answer to loss, or the Ceiling, limits them.
type Controller struct {
	floor, ceiling, target float64

	clock   time.Duration
	started bool
	now     float64 // since the first call
	newest  float64 // when the latest packet that has been sampled left

	sent, delivered, lost uint64
	history               history
	meter                 meter

	law
	signal  signal
	base    baseline
	contest contest
	silence silence

	rate, window float64
}

// New returns a Controller that knows nothing of its path.
func New(c Config) (*Controller, error) {
	ceiling := cmp.Or(c.Ceiling, queue.MaxRate)
	if err := check.All("autorate",
		check.Optional("Ceiling", c.Ceiling, queue.Kbit, queue.MaxRate),
		check.Optional("Floor", c.Floor, queue.Kbit, ceiling),
		check.Optional("Target", c.Target, time.Millisecond, time.Second),
	); err != nil {
		return nil, err
	}
	k := &Controller{
		floor:   float64(cmp.Or(c.Floor, min(defaultFloor, ceiling))) / 8,
		ceiling: float64(ceiling) / 8,
		target:  cmp.Or(c.Target, defaultTarget).Seconds(),
		newest:  math.Inf(-1),
	}
	k.law = newLaw(firstCapacity, k.target)
	k.decide()
	return k, nil
}

func (c *Controller) tick(now time.Duration) {
	if c.started {
		c.now += tick.Since(now, c.clock).Seconds()
		now = max(now, c.clock)
	}
	c.clock, c.started = now, true
}

// Advance tells the Controller the time, and the running total of bytes sent.
// Call it before each Observe, and at least every 20 ms while there is anything
// to send.
func (c *Controller) Advance(now time.Duration, sent uint64) {
	c.tick(now)
	c.sent = max(c.sent, sent)
	c.history.note(c.now, c.sent)
	c.silence.watch(c.now, c.sent >= c.Allowance(), &c.signal)
	c.decide()
}

// Observe takes a sample. It ignores one whose round trip is not between zero
// and a minute. Samples are best 5 to 40 ms apart, and must come within a second.
func (c *Controller) Observe(now time.Duration, s Sample) {
	c.tick(now)
	rtt := cmp.Or(s.RTT, s.Delay)
	if rtt <= 0 || rtt > longestRTT {
		return
	}
	d := delay{s.Delay.Seconds(), rtt.Seconds()}
	left := c.now - d.rtt
	if math.IsInf(c.newest, 0) || left-c.signal.at > idleAfter && !c.silence.blind {
		c.law, c.signal = newLaw(c.capacity, c.target), signal{at: c.now, rtt: d.rtt, loop: d.rtt}
		c.base, c.meter, c.contest = newBaseline(c.now, d), meter{}, contest{}
	}
	c.newest, c.silence = max(c.newest, left), silence{}
	before := c.delivered
	c.delivered = min(max(before, cmp.Or(s.Delivered, c.history.take(left))), c.sent)
	c.signal.count(float64(c.delivered-before), float64(max(s.Lost, c.lost)-c.lost), c.window)
	c.lost = max(c.lost, s.Lost)

	c.measure(d)
	if c.Competing() {
		c.contend(left, d)
	} else {
		c.survey(left, d)
	}
	c.decide()
}

// measure brings the queue and the capacity up to date.
func (c *Controller) measure(d delay) {
	s, queued := &c.signal, c.base.queue(d)
	if s.add(c.now, d.rtt, queued); s.paused > longPause {
		c.meter = meter{}
	}
	queuedBack := d.rtt - c.base.rtt - queued
	sending, delivery, ok := c.meter.add(point{c.newest, c.now - queuedBack, c.delivered}, c.span(s))
	if c.Competing() || s.queue > longestReroute { // the buffer may be overflowing
		delivery *= 1 - s.loss()
	} else {
		delivery *= min(1, (1-s.loss())/(1-heavyLoss))
	}
	c.aim(s, c.target)
	switch {
	case ok && c.Competing():
		c.contest.measure(s, delivery)
	case ok:
		c.update(s, sending, delivery)
	}
	c.capacity = min(max(c.capacity, c.floor), c.ceiling)
}

// decide sets the rate and the window.
func (c *Controller) decide() {
	rate, window := c.limits(&c.signal)
	switch {
	case c.silence.blind:
		rate, window = c.silence.rate(c.now, &c.law), noWindow
	case c.Competing():
		rate, window = c.contest.rate(c.now), noWindow
	case c.base.dip.covers(c.now):
		rate = min(rate, c.capacity, c.measured) * dipRate
	}
	c.rate, c.window = min(max(rate, c.floor), c.ceiling), min(window, noWindow)
}

// Rate returns the rate at which to send.
func (c *Controller) Rate() queue.Rate { return queue.Rate(8 * c.rate) }

// Window returns the most bytes that should be in flight. It is what keeps the
// path's queue short in an outage, when no sample comes to lower the rate.
func (c *Controller) Window() int64 { return int64(c.window) }

// Allowance returns the running total of bytes at which to stop sending, until
// another sample comes: those delivered, and the Window.
func (c *Controller) Allowance() uint64 { return c.delivered + uint64(c.window) }

// Competing reports whether someone else keeps the path's queue full. The
// Controller then stands aside, because yielding would only give up its share.
func (c *Controller) Competing() bool { return c.contest.phase != alone }

// Report implements [queue.Reporter] with what is known of the path.
func (c *Controller) Report(emit func(name string, value float64)) {
	emit("capacity_mbps", c.capacity*8e-6)
	emit("path_queue_ms", c.signal.queue*1e3)
	emit("base_rtt_ms", c.base.rtt*1e3)
}

// Status returns the state of the path, with its rate and round trip.
func (c *Controller) Status() Status {
	s := Status{State: Steering, Rate: queue.Rate(8 * c.capacity), RTT: time.Duration(c.signal.rtt * 1e9)}
	switch {
	case c.silence.blind:
		s.State = NoReports
	case c.Competing():
		s.State = StandingAside
	case c.starting:
		s.State = Learning
	}
	return s
}

// Reset forgets the path, because the traffic now takes another. Bytes in flight are
// written off. The running totals go on as they were.
func (c *Controller) Reset() {
	c.law, c.signal, c.silence, c.contest = newLaw(firstCapacity, c.target), signal{}, silence{}, contest{}
	c.newest, c.delivered = math.Inf(-1), c.sent
	c.decide()
}
