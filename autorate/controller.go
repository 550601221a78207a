package autorate

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// Inside the package, times are in seconds and rates in bytes a second. A constant that
// is said to be tuned was chosen on the tuning seeds of the generated paths, and on
// the traces, of docs/results/unknown-rate.md.

const (
	// defaultFloor carries a telephone call, or a full packet in under half a second.
	defaultFloor = 32 * queue.Kbit
	// defaultTarget is between CoDel's 5 ms and PIE's 15 ms.
	defaultTarget = 9 * time.Millisecond

	// packet is Ethernet's largest, in bytes.
	packet = 1500
	// longestRTT is TCP's longest timeout (RFC 6298).
	longestRTT = time.Minute
	// idleAfter so long without a sample, the path is learned anew. BBR trusts a round
	// trip for as long.
	idleAfter = 10.0
	// noWindow is a window that never fills.
	noWindow = 1 << 60
	// grace outlasts a dip or a trial on most paths. With more, TCP's windows grow so far
	// meanwhile that the drops afterwards cost more than it saved. It is tuned.
	grace = 500 * time.Millisecond
	// sparseSamples is the spacing at which a queue is still noticed in a few samples.
	sparseSamples = 0.04
	// restingSamples is the spacing while there is nothing to see. In a buffer of a few packets,
	// probes at the former spacing cost up to a third of the goodput, and at this one little.
	restingSamples = 0.2
	// After lateSample without one, a sample has been lost or the path is out.
	lateSample = 2 * restingSamples
	// floorBurst is how much unused time of the Floor may be made up: two of the longest
	// intervals between calls of Advance.
	floorBurst = 0.04
)

// Config describes a Controller. The zero Config suits any path.
type Config struct {
	// Floor and Ceiling bound the rate: by default 32 kbit/s, and no bound. A Floor
	// that is set may be sent whatever becomes of the path or the samples.
	Floor, Ceiling queue.Rate
	// Target is the queue to keep in the path at 10 Mbit/s, so that its
	// bottleneck always has something to send; 9 ms by default. A slower or
	// more jittery path is allowed more, and a faster one less.
	Target time.Duration
	// Alone makes no allowance for other Controllers on the same link. It then yields less to
	// other people's traffic, but two Controllers that do meet will both stand aside.
	Alone bool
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
// It holds traffic back only while that is seen to shorten the path's queue, and
// otherwise lets go. It is not a congestion control: when it lets go, only the senders'
// own answer to loss, or the Ceiling, limits them.
type Controller struct {
	floor, ceiling, target float64
	promised               float64 // the Floor, if one was given
	alone                  bool

	clock   time.Duration
	started bool
	now     float64 // since the first call

	sent, delivered, lost uint64
	owed                  float64 // the total that the Floor alone allows
	history               history

	held  float64 // when the limits may last have held a packet back
	paced point   // the start of the span over which sending is compared with the rate

	path
	rate, window float64
}

// A path is all that a Controller has learned, and forgets when the path changes.
type path struct {
	state   State // never NoReports, which silence knows
	signal  signal
	silence silence
	watch   watch // at work while it lets go
	steer   steer // at work in Steering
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
		floor:    float64(cmp.Or(c.Floor, min(defaultFloor, ceiling))) / 8,
		promised: float64(c.Floor) / 8,
		ceiling:  float64(ceiling) / 8,
		target:   cmp.Or(c.Target, defaultTarget).Seconds(),
		alone:    c.Alone,
	}
	k.decide()
	return k, nil
}

func (c *Controller) tick(now time.Duration) {
	if c.started {
		passed := tick.Since(now, c.clock).Seconds()
		c.now += passed
		c.owed += c.promised * passed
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
	c.owed = min(max(c.owed, float64(c.sent)-packet), float64(c.sent)+c.promised*floorBurst)

	stalled := c.inFlight() >= math.Floor(c.window)
	awaiting := stalled || c.state != Steering && c.inFlight() >= firstWindow
	c.silence.watch(c.now, awaiting, &c.signal)
	if c.paces() || stalled || c.state == Steering || c.watch.trial.lasts(c.now) {
		c.held = c.now
	}
	c.decide()
}

// paces reports, once in each longestStep, whether sending has come near to the rate.
func (c *Controller) paces() bool {
	span, bytes := c.now-c.paced.left, float64(c.sent-c.paced.bytes)
	if span < longestStep {
		return false
	}
	c.paced = point{left: c.now, bytes: c.sent}
	return bytes > c.rate*span/2
}

func (c *Controller) inFlight() float64 { return float64(c.sent - c.delivered) }

// Observe takes a sample. It ignores one whose round trip is not between zero
// and a minute. Samples are best 5 to 40 ms apart, and must come within a second.
func (c *Controller) Observe(now time.Duration, s Sample) {
	c.tick(now)
	rtt := cmp.Or(s.RTT, s.Delay)
	if rtt <= 0 || rtt > longestRTT {
		return
	}
	r := c.read(delay{s.Delay.Seconds(), rtt.Seconds()}, s)
	c.watch.alone = c.alone // the rest of the watch is often forgotten
	switch {
	case c.state == Steering:
		c.state = c.steer.observe(r, &c.signal, c.target)
		if c.state != Steering {
			c.watch.resume(r, c.steer.audit.known, c.state == StandingAside)
		}
	case c.watch.observe(r, &c.signal, c.target):
		c.state = Steering
		c.steer.begin(r, &c.signal, &c.watch, c.target)
	default:
		c.state = c.watch.state()
	}
	c.decide()
}

// read brings the totals and the signal up to date.
func (c *Controller) read(d delay, s Sample) reading {
	left := c.now - d.rtt
	if left-c.signal.at > idleAfter && !c.silence.blind {
		c.path = path{}
	}
	before := c.delivered
	c.delivered = min(max(before, cmp.Or(s.Delivered, c.history.take(left))), c.sent)
	c.signal.count(float64(c.delivered-before), float64(max(s.Lost, c.lost)-c.lost), c.window)
	c.lost = max(c.lost, s.Lost)

	r := c.signal.add(c.now, d, float64(c.delivered-before)/max(c.capacity(), c.floor))
	r.bytes, r.inFlight, r.inferred = c.delivered, c.inFlight(), s.Delivered == 0
	r.blind, r.interrupted = c.silence.blind, r.interrupted || c.silence.blind
	c.silence = silence{}
	return r
}

// decide sets the rate and the window.
func (c *Controller) decide() {
	var rate, window float64
	if c.state == Steering {
		rate, window = c.steer.limits(c.now, &c.signal)
	} else {
		rate, window = c.watch.limits(c.now, c.held, &c.signal)
	}
	if c.silence.blind {
		rate, window = rate*c.silence.gain(c.now, &c.signal), noWindow
	}
	c.rate = min(max(rate, c.floor), c.ceiling)
	c.window = min(window, noWindow)
}

// Rate returns the rate at which to send. While the Controller lets go, that is many
// times what the path carries.
func (c *Controller) Rate() queue.Rate { return queue.Rate(8 * c.rate) }

// Window returns the most bytes that should be in flight. It is what keeps the
// path's queue short in an outage, when no sample comes to lower the rate.
func (c *Controller) Window() int64 { return int64(min(c.Allowance()-c.delivered, math.MaxInt64)) }

// Allowance returns the running total of bytes at which to stop sending, until
// another sample comes: those delivered, and the Window.
func (c *Controller) Allowance() uint64 {
	allowance := c.delivered + uint64(c.window)
	if c.promised > 0 {
		allowance = max(allowance, uint64(max(c.owed, 0)))
	}
	return allowance
}

// Grace returns how much of a packet's wait the discipline before the path should
// overlook. It is zero unless the Controller holds traffic back, below the Ceiling, and is
// unsure that this does any good. A held packet costs little if it was wrong, but a dropped
// one shrinks its sender's window for many seconds.
func (c *Controller) Grace() time.Duration {
	sure := c.state == Steering && !c.silence.blind && c.steer.sure()
	if sure || c.rate == c.ceiling || c.now-c.held > grace.Seconds() {
		return 0
	}
	return grace
}

// Spacing returns the least time worth leaving between probes. It is zero unless the
// Controller only watches, when a probe might take a packet's place in a full buffer.
func (c *Controller) Spacing() time.Duration {
	switch {
	case c.state == Steering || c.watch.trial.lasts(c.now) || c.signal.rtt == 0:
		return 0
	case c.rests():
		return restingSamples * 1e9
	}
	return sparseSamples * 1e9
}

// rests reports whether samples come, the traffic is not growing, and of late neither the
// limits nor a queue have needed them.
func (c *Controller) rests() bool {
	age := c.now - c.signal.at
	grows := c.inFlight() > slowStart*c.watch.capacity*(c.signal.rtt+age)+firstWindow/4
	return age < lateSample && !grows && c.now-max(c.held, c.watch.alert) > grace.Seconds()
}

// Competing reports whether the path has delay that is not ours to shorten, such as
// someone else's queue. It is true in the state StandingAside.
func (c *Controller) Competing() bool { return c.state == StandingAside }

// Status returns the state of the path, with its rate and round trip.
func (c *Controller) Status() Status {
	s := Status{State: c.state, Rate: queue.Rate(8 * c.capacity()), RTT: time.Duration(c.signal.rtt * 1e9)}
	if c.silence.blind {
		s.State = NoReports
	}
	return s
}

func (c *Controller) capacity() float64 {
	if c.state == Steering {
		return min(c.steer.capacity, c.ceiling)
	}
	return min(c.watch.capacity, c.ceiling)
}

// Report implements [queue.Reporter] with what is known of the path.
func (c *Controller) Report(emit func(name string, value float64)) {
	emit("capacity_mbps", c.capacity()*8e-6)
	emit("path_queue_ms", c.signal.queue*1e3)
	emit("base_rtt_ms", c.signal.base.rtt*1e3)
}

// Reset forgets the path, because the traffic now takes another. Bytes in flight are
// written off. The running totals go on as they were.
func (c *Controller) Reset() {
	c.path = path{watch: watch{hidden: true}}
	c.delivered = c.sent
	c.decide()
}
