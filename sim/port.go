package sim

import (
	"cmp"
	"errors"
	"strconv"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/queue"
)

// A port is one direction of a link: a qdisc, a transmitter and a wire.
type port struct {
	net   *network
	qdisc queue.Qdisc[*Packet] // nil if packets never wait here

	// Through these the qdisc hears from the senders. Each is nil if it lacks the method.
	roundTrips queue.RTTObserver
	windows    windowObserver

	rate     queue.Rate
	byteTime float64    // ns to send one byte
	steps    []Change   // the changes of rate still to come, in order
	peak     queue.Rate // the highest rate of the whole run
	delay    time.Duration
	jitter   time.Duration
	loss     float64
	random   rng.Source

	transmitter func()         // replaces the one that sends at rate
	gate        *shaper.Window // if it is a host
	trace       *tracer        // if the capacity follows one
	hosts       map[int]*host  // by Class.Host, if the link has a Shaper

	busy     bool
	carry    float64       // the fraction of a nanosecond owed from earlier packets
	lastExit time.Duration // when the last packet reaches the far end
	due      time.Duration // when the transmitter is free, or a rate cap lets a packet go

	length   int
	since    time.Duration // when length last changed
	unsent   float64       // bytes in the transmitter...
	unsentAt time.Duration // ...at this time
	sent     float64       // bytes that have entered the transmitter
	capacity float64       // bytes that it could have sent by rateSet
	rateSet  time.Duration
	waited   time.Duration // by all packets sent
	tally    portTally     // since the last cut
}

// A windowObserver is given the window that a packet's sender reported, before
// the packet is queued. Senders report while their packets reach the receiver
// with the label's announcement set.
type windowObserver interface {
	ObserveWindow(window float64)
}

// newPort returns a port that follows the given changes, which are in order.
func (n *network) newPort(rate queue.Rate, delay time.Duration, changes []Change) *port {
	o := &port{net: n, due: queue.Never, peak: rate}
	o.change(rate, delay)
	for _, c := range changes {
		if c.Rate != 0 {
			o.steps, o.peak = append(o.steps, c), max(o.peak, c.Rate)
		}
	}
	return o
}

// install gives the port its qdisc.
func (o *port) install(q Queue, seed uint64) (err error) {
	if o.qdisc, err = q.build(seed); err != nil {
		return err
	}
	if o.qdisc == nil {
		return errors.New("the Qdisc function returned nil")
	}
	o.roundTrips, _ = o.qdisc.(queue.RTTObserver)
	o.windows, _ = o.qdisc.(windowObserver)
	o.net.queued = append(o.net.queued, o)
	o.qdisc.OnDrop(func(p *Packet, _ queue.Meta, _ queue.Reason) {
		o.length--
		o.net.lose(p)
	})
	return nil
}

func (q Queue) build(seed uint64) (queue.Qdisc[*Packet], error) {
	switch {
	case q.Qdisc != nil:
		return q.Qdisc(seed)
	case q.Law != nil:
		law, err := q.Law(seed)
		if err != nil {
			return nil, err
		}
		limit := queue.Packets(float64(cmp.Or(q.Limit, queue.DefaultLimit)))
		return queue.New[*Packet](queue.Config{Law: law, Limits: queue.Limits{Limit: limit}, Seed: seed})
	}
	spec := q.Spec.Default("seed", strconv.FormatUint(seed>>11|1, 10))
	spec = aqm.Spec(catalog.OnLink(string(spec), q.Limit, q.ECN))
	return aqm.New[*Packet](spec)
}

// change sets the rate and the delay, where not zero.
func (o *port) change(rate queue.Rate, delay time.Duration) {
	var sent float64
	sent, o.capacity = o.work()
	o.rateSet, o.unsent, o.unsentAt = o.net.now, o.sent-sent, o.net.now
	if rate != 0 && len(o.steps) > 0 {
		o.steps = o.steps[1:]
	}
	o.rate, o.delay = cmp.Or(rate, o.rate), cmp.Or(delay, o.delay)
	o.byteTime = 8e9 / float64(o.rate)
}

// work returns the bytes sent so far, and the most that could have been.
func (o *port) work() (sent, capacity float64) {
	if o.trace != nil {
		return o.sent, float64(o.trace.before(o.net.now))
	}
	sent = o.sent
	if o.busy {
		sent -= max(0, o.unsent-float64(o.net.now-o.unsentAt)/o.byteTime)
	}
	return sent, o.capacity + float64(o.net.now-o.rateSet)*float64(o.rate)/8e9
}

// sendTime returns the nanoseconds that bytes take to send from the given time.
// A change of rate applies at once, even in the middle of a packet.
func (o *port) sendTime(from time.Duration, bytes float64) float64 {
	spent, byteTime := 0.0, o.byteTime
	for _, step := range o.steps {
		span := max(0, float64(step.At-from)-spent)
		if bytes*byteTime <= span {
			break
		}
		spent, bytes, byteTime = spent+span, bytes-span/byteTime, 8e9/float64(step.Rate)
	}
	return spent + bytes*byteTime
}

// integrate accounts for the time that the queue has spent at its length.
func (o *port) integrate() {
	area := float64(o.length) * float64(o.net.now-o.since)
	o.tally.area += area
	o.tally.squares += area * float64(o.length)
	o.since = o.net.now
}

func (o *port) arrive(p *Packet) {
	o.integrate()
	o.length++
	p.queued = o.net.now
	size := p.meta.Size
	if p.window > 0 && o.windows != nil {
		o.windows.ObserveWindow(float64(p.window))
	}
	o.qdisc.Enqueue(p.queued, p, p.meta)
	if o.gate != nil {
		o.gate.Arrive(size)
	}
	if !o.busy {
		o.transmit()
	}
}

// transmit starts on the next packet, if the qdisc has one to give.
func (o *port) transmit() {
	if o.transmitter != nil {
		o.transmitter()
		return
	}
	p := o.dequeue()
	if p == nil {
		return
	}
	now, size := o.net.now, float64(p.meta.Size)
	exact := o.sendTime(now, size) + o.carry
	takes := time.Duration(exact)
	o.carry = exact - float64(takes)
	o.unsent, o.unsentAt = size, now
	o.due = now + takes
	o.launch(p)
}

// dequeue returns the qdisc's next packet. If it has none, the port rests until
// it may have.
func (o *port) dequeue() *Packet {
	now := o.net.now
	o.integrate()
	p, meta, ok := o.qdisc.Dequeue(now)
	if o.busy = ok; !ok {
		o.due = max(o.qdisc.Ready(now), now+1)
		return nil
	}
	o.length--
	wait := now - p.queued
	o.waited += wait
	o.tally.delay.add(wait)
	o.sent += float64(meta.Size)
	p.meta, p.waited = meta, p.waited+wait
	p.hop++
	return p
}

// launch puts on the wire a packet whose last byte leaves when the port is due.
func (o *port) launch(p *Packet) {
	if o.loss > 0 && o.random.Float64() < o.loss {
		o.net.lose(p)
		return
	}
	exit := o.due + o.delay
	if o.jitter > 0 {
		exit += time.Duration(float64(o.jitter) * o.random.Float64())
	}
	o.lastExit = max(o.lastExit, exit)
	o.net.pass(p, o.lastExit)
}
