package sim

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/steering"
	"github.com/aqm/aqm/queue"
)

// A Shaper makes a link one that we do not control, such as a modem. The link's
// own buffer is then a FIFO, and its Queue stands before it, on the senders'
// host, and lets packets go at a rate.
//
// With the zero Shaper, package autorate finds that rate from probes. They cross
// the link with the data, and the far end reports on each. Their round trip is
// the RTT of the host's first class.
type Shaper struct {
	// Buffer is the size of the link's FIFO in packets; default 1000.
	Buffer int

	// Set at most one of these three.
	Autorate   autorate.Config
	Rate       queue.Rate            // a fixed rate, with no probes
	Controller func() RateController // builds your own, once for each host

	// ProbeInterval sends probes at a fixed spacing, not by the bytes sent.
	ProbeInterval time.Duration
}

// A RateController steers a [Shaper]. See [autorate.Controller], which is one.
type RateController interface {
	Advance(now time.Duration, sent uint64)
	Observe(now time.Duration, s autorate.Sample)
	Rate() queue.Rate
	Allowance() uint64
}

func (s *Shaper) check() error {
	if s == nil {
		return nil
	}
	tuned := s.Autorate != autorate.Config{}
	if s.Rate != 0 && (tuned || s.Controller != nil) || tuned && s.Controller != nil {
		return errors.New("only one of Autorate, Rate and Controller may be set")
	}
	_, err := autorate.New(s.Autorate)
	return cmp.Or(err,
		check.Optional("Buffer", s.Buffer, 1, queue.MaxPackets),
		check.Optional("Rate", s.Rate, queue.Bit, queue.MaxRate),
		check.Optional("ProbeInterval", s.ProbeInterval, time.Millisecond, maxDelay))
}

// A host is a Shaper at work: a port with no wire, before the link's own.
type host struct {
	*port
	clock  shaper.Clock
	window shaper.Window

	loop     steering.Loop[autorate.Sample]
	stepAt   uint64 // the total sent at which the loop is due; never at a fixed rate
	alarm    timer  // the time at which it is
	schedule *steering.Probes
	pending  []steering.Probe // not yet reported on
	probes   flow             // its class has their path
}

// shape puts the hosts of the class's shaped links into its path.
func (n *network) shape(c *class, links []Link, seeds *rng.Source) error {
	for i := c.To - 1; i >= c.From && !c.Unshaped; i-- {
		if links[i].Shaper == nil {
			continue
		}
		hop, link := i-c.From, n.forward[i]
		if link.hosts[c.Host] == nil {
			h, err := n.newHost(links[i], seeds.Uint64()|1)
			if err != nil {
				return err
			}
			access := c.RTT - 2*c.pathDelay(links)
			for _, earlier := range links[c.From:i] {
				access += 2 * earlier.Delay
			}
			h.probes = flow{access: access, class: &class{net: n, host: h, out: n.forward[i:c.To], back: c.back[:c.To-i]}}
			link.hosts[c.Host] = h
		}
		c.out = slices.Insert(c.out, hop, link.hosts[c.Host].port)
	}
	return nil
}

func (n *network) newHost(l Link, seed uint64) (*host, error) {
	s := l.Shaper
	h := &host{port: n.newPort(queue.MaxRate, 0, nil), clock: shaper.New(s.Rate)}
	h.transmitter, h.gate = h.release, &h.window
	if err := h.install(l.Queue, seed); err != nil {
		return nil, err
	}
	if s.Rate != 0 {
		h.stepAt = math.MaxUint64
		return h, h.qdisc.Reconfigure(0, queue.Settings{Rate: s.Rate})
	}
	control, err := s.controller()
	if err != nil {
		return nil, err
	}
	h.schedule = steering.NewProbes(udpHeader, s.ProbeInterval)
	h.loop = steering.New(control, h.schedule)
	h.alarm.fire = func() {
		h.step()
		h.release()
	}
	return h, nil
}

func (s *Shaper) controller() (RateController, error) {
	if s.Controller == nil {
		return autorate.New(s.Autorate)
	}
	if control := s.Controller(); control != nil {
		return control, nil
	}
	return nil, errors.New("the Controller function returned nil")
}

// release lets a packet go if the rate and the allowance permit.
func (h *host) release() {
	n := h.net
	if h.window.Sent() >= h.stepAt {
		h.step()
	}
	switch {
	case h.length == 0 || !h.window.Open():
		h.due = queue.Never
	case h.clock.Next() > n.now:
		h.due = h.clock.Next()
	default:
		if p := h.dequeue(); p != nil {
			h.window.Depart(p.meta.Size, uint64(p.meta.Size))
			h.clock.Take(n.now, 0, uint64(p.meta.Size))
			h.due = n.now // to probe right behind it
			n.pass(p, n.now)
		}
	}
	h.busy = false
}

// step obeys the controller, and sends a probe if one is due. It runs when a real
// Driver's would.
func (h *host) step(samples ...autorate.Sample) {
	n := h.net
	h.loop.Step(n.now, h.window.Sent(), samples...)
	if rate := h.loop.Rate(); rate != h.clock.Rate() {
		h.clock.SetRate(n.now, rate)
		_ = h.qdisc.Reconfigure(n.now, queue.Settings{Rate: rate}) // as on a Link; the rate is in range
	}
	h.window.Allow(h.loop.Allowance())
	h.loop.Advise(h.qdisc)
	if due, ok := h.loop.Probe(); ok {
		h.pending = append(h.pending, due)
		p := n.take()
		p.flow, p.role, p.meta.Size = &h.probes, probe, steering.ProbeSize+udpHeader
		p.seq = int64(due.Number)
		n.schedule(p, n.now)
	}
	var next time.Duration
	next, h.stepAt = h.loop.Next(steering.Interval, h.length > 0)
	if next == queue.Never {
		h.alarm.stop()
	} else {
		n.set(&h.alarm, next)
	}
}

// answer turns a probe into its report, at the far end.
func (h *host) answer(p *Packet, at time.Duration) {
	p.role, p.hop, p.echo = report, 0, uint32(at/time.Microsecond)
	h.net.pass(p, at)
}

// hear takes a report.
func (h *host) hear(p *Packet) {
	missed := uint64(p.seq) - h.pending[0].Number // packets keep their order
	sent := h.pending[missed]
	h.pending = h.pending[missed+1:]
	if !h.schedule.Awaits(sent, h.net.now) {
		return
	}
	oneWay := time.Duration(p.echo-uint32(sent.At/time.Microsecond)) * time.Microsecond
	h.step(h.schedule.Answer(sent, h.net.now, oneWay))
	h.release()
}
