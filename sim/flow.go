package sim

import (
	"cmp"
	"math"
	"time"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
)

// Bytes of IPv4 and transport header, without options.
const (
	tcpHeader = 40
	udpHeader = 28
)

// endless is more segments than any run sends.
const endless = math.MaxInt64 / 2

// A class is a resolved Class with its flows.
type class struct {
	Class
	net        *network
	out, back  []*port // in the order that data, and acknowledgements, cross them
	flows      []flow
	host       *host // whose probes these are, if they are not the scenario's traffic
	meta       queue.Meta
	packetTime float64 // ns for one packet on the slowest link of the path, each at its peak

	delay, completion Histogram // since the last cut
	alerts            uint64    // sum over all packets delivered
}

// findBottleneck sizes the senders' access links, which stay as they are when
// the rate of a link beyond them changes.
func (c *class) findBottleneck() {
	for _, o := range c.out {
		c.packetTime = max(c.packetTime, float64(c.Size)*(8e9/float64(o.peak)))
	}
}

// halt ends the class's traffic. What has been sent is still repaired.
func (c *class) halt() {
	for i := range c.flows {
		c.flows[i].pause()
		c.flows[i].sender.withdraw()
	}
}

// require makes the flows state a new loss requirement.
func (c *class) require(loss float64) {
	for i := range c.flows {
		c.flows[i].meta = c.flows[i].meta.WithLabel(labelFor(loss))
	}
}

// labelFor returns the label of a flow that can bear the given loss, or any if that is zero.
func labelFor(loss float64) queue.Label {
	return queue.Label(0).WithRequirement(priority.Scale{}.Rank(cmp.Or(loss, 1)))
}

// A flow is an application and its two endpoints.
type flow struct {
	class  *class
	meta   queue.Meta
	access time.Duration // from the sender to its first node
	counts flowCounts

	jitter              rng.Source
	lastOut, lastReturn time.Duration // they keep packets in order

	sender   sender
	receiver receiver

	user    rng.Source // apart from jitter, so that the discipline does not alter it
	start   time.Duration
	on      bool
	turn    timer         // the next start, pause or transfer
	pace    timer         // the next packet, at a set rate
	due     float64       // its exact time, in ns
	began   time.Duration // of the present transfer
	lastLen int           // payload of the transfer's last segment
}

// init draws the flow's start and its round trip, whose mean is extra more than
// that of its links.
func (f *flow) init(c *class, extra time.Duration, seeds *rng.Source) {
	f.class, f.meta = c, c.meta
	f.user, f.jitter = rng.New(seeds.Uint64()|1), rng.New(seeds.Uint64()|1)
	f.access = (extra + time.Duration(float64(c.RTTSpread)*(2*f.user.Float64()-1))) / 2
	f.start = c.Start + time.Duration(float64(c.Stagger)*f.user.Float64())
	f.turn.fire, f.pace.fire = f.takeTurn, f.produce
	if c.reliable() {
		f.sender.init(f)
		f.receiver.init(f)
	} else {
		f.identify()
		if c.ECN {
			f.meta.ECN = ecn.ECT0
		}
	}
	f.turnAt(f.start)
}

// identify gives the flow a new identity, as a new pair of ports would.
func (f *flow) identify() {
	f.class.net.connections++
	f.meta.Flow = f.class.net.connections
}

// turnAt sets the time of the next turn, unless the class stops first.
func (f *flow) turnAt(at time.Duration) {
	if stop := f.class.Stop; stop == 0 || at < stop {
		f.class.net.set(&f.turn, at)
	}
}

// takeTurn starts or pauses the application.
func (f *flow) takeTurn() {
	switch c, now := f.class, f.class.net.now; {
	case c.Kind == Web:
		f.request()
	case f.on:
		f.pause()
		f.turnAt(now + time.Duration(c.Off.draw(&f.user)))
	default:
		f.resume()
		if c.On.family != unset {
			f.turnAt(now + time.Duration(c.On.draw(&f.user)))
		}
	}
}

func (f *flow) resume() {
	c := f.class
	f.on = true
	if c.Kind == TCP && f.meta.Flow == 0 {
		f.sender.connect()
	}
	if c.Kind == TCP && c.Rate == 0 {
		f.sender.offer(endless)
		return
	}
	f.due = max(f.due, float64(c.net.now))
	c.net.set(&f.pace, max(c.net.now, time.Duration(f.due)))
}

func (f *flow) pause() {
	f.on = false
	f.pace.stop()
	if f.class.Rate == 0 {
		f.sender.withdraw()
	}
}

// produce makes the next packet of a flow that has a set rate.
func (f *flow) produce() {
	c, n := f.class, f.class.net
	var gap float64
	if c.Kind == Probe {
		gap = float64(c.Interval) * (0.5 + f.user.Float64())
	} else {
		gap = float64(c.Size) * 8e9 / float64(c.Rate)
	}
	f.due += gap
	n.set(&f.pace, max(n.now, time.Duration(f.due)))
	if c.Kind == TCP {
		f.sender.offer(1)
		return
	}
	p := n.take()
	p.flow, p.meta = f, f.meta
	f.counts.sent++
	f.lastOut = max(f.lastOut, n.now+time.Duration(min(gap, c.packetTime)*f.jitter.Float64()))
	n.schedule(p, f.lastOut+f.access)
}

// request starts a web transfer.
func (f *flow) request() {
	bytes, payload := max(1, f.class.Transfer.draw(&f.user)), int64(f.class.Size-tcpHeader)
	f.on, f.began, f.lastLen = true, f.class.net.now, int((bytes-1)%payload+1)
	f.sender.connect()
	f.sender.offer((bytes + payload - 1) / payload)
}

// drained is told when all that the application offered has been acknowledged.
func (f *flow) drained() {
	if c := f.class; c.Kind == Web && f.on {
		f.on = false
		c.completion.add(c.net.now - f.began)
		f.turnAt(c.net.now + time.Duration(c.Think.draw(&f.user)))
	}
}

// emit sends a TCP packet into the network. The sender takes a random time over
// it, up to one packet time of the bottleneck, which breaks the phase effects of
// Floyd and Jacobson's "On Traffic Phase Effects in Packet-Switched Gateways".
// It never goes faster than an access link of ten times the bottleneck's rate.
func (f *flow) emit(p *Packet) {
	n := f.class.net
	f.counts.sent++
	f.lastOut = max(f.lastOut, n.now) + time.Duration(f.class.packetTime*max(0.1, f.jitter.Float64())) + 1
	f.lastOut = min(f.lastOut, 2*maxDuration)
	n.schedule(p, f.lastOut+f.access)
}

// deliver hands p to the receiver, which it reaches at the given time.
func (f *flow) deliver(p *Packet, at time.Duration) {
	c := f.class
	c.delay.add(p.waited)
	c.alerts += uint64(p.meta.Label().Alert())
	f.counts.delivered++
	if p.meta.ECN == ecn.CE {
		f.counts.marked++
	}
	if p.role == datagram {
		f.counts.payload += uint64(p.meta.Size - udpHeader)
	} else {
		f.receiver.receive(p, at)
	}
	c.net.release(p)
}
