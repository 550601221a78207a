package sim

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/probing"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/shaper"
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
	config   *Shaper
	clock    shaper.Clock
	window   shaper.Window
	control  RateController // nil at a fixed rate
	schedule probing.Schedule
	losses   probing.Losses
	probed   time.Duration
	pending  []time.Duration // when the probes not yet reported on left
	probes   flow            // its class has their path
	alarm    timer
}

// reportWait is the longest that a busy host goes without a look at its controller.
const reportWait = 10 * time.Millisecond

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
	h := &host{port: n.newPort(queue.MaxRate, 0, nil), config: s, clock: shaper.New(s.Rate), schedule: probing.New(udpHeader)}
	h.transmitter, h.alarm.fire = h.release, h.release
	h.gate = &h.window
	if err := h.install(l.Queue, seed); err != nil {
		return nil, err
	}
	switch {
	case s.Rate != 0:
		return h, h.qdisc.Reconfigure(0, queue.Settings{Rate: s.Rate})
	case s.Controller != nil:
		if h.control = s.Controller(); h.control == nil {
			return nil, errors.New("the Controller function returned nil")
		}
		return h, nil
	}
	var err error
	h.control, err = autorate.New(s.Autorate)
	return h, err
}

// release lets a packet go if the rate and the allowance permit.
func (h *host) release() {
	n := h.net
	if h.control != nil {
		h.steer()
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

// steer obeys the controller, and sends a probe if one is due.
func (h *host) steer() {
	n := h.net
	h.control.Advance(n.now, h.window.Sent())
	if rate := min(max(h.control.Rate(), queue.Bit), queue.MaxRate); rate != h.clock.Rate() {
		h.clock.SetRate(n.now, rate)
		_ = h.qdisc.Reconfigure(n.now, queue.Settings{Rate: rate}) // as on a Link; the rate is in range
	}
	allowance := h.control.Allowance()
	h.window.Allow(allowance)
	next, due := h.schedule.Next(h.window.Sent(), h.window.Sent() >= allowance)
	if every := h.config.ProbeInterval; every != 0 {
		next, due = h.probed+every, true
	}
	if due && next <= n.now {
		h.probe()
		next = n.now + reportWait
	}
	if h.length > 0 && (!due || next > n.now+reportWait) {
		next, due = n.now+reportWait, true
	}
	if due {
		n.set(&h.alarm, next)
	}
}

func (h *host) probe() {
	n := h.net
	h.schedule.Probed(n.now, h.window.Sent())
	h.probed, h.pending = n.now, append(h.pending, n.now)
	p := n.take()
	p.flow, p.role, p.meta.Size = &h.probes, probe, probing.Size+udpHeader
	p.seq, p.reported = int64(h.window.Sent()), int64(n.now)
	n.schedule(p, n.now)
}

// answer turns a probe into its report, at the far end.
func (h *host) answer(p *Packet, at time.Duration) {
	p.role, p.hop, p.echo = report, 0, uint32(at/time.Microsecond)
	h.net.pass(p, at)
}

// hear takes a report.
func (h *host) hear(p *Packet) {
	now, sent := h.net.now, time.Duration(p.reported)
	oneWay := time.Duration(p.echo-uint32(sent/time.Microsecond)) * time.Microsecond
	missed := slices.Index(h.pending, sent) // packets keep their order
	h.pending = h.pending[missed+1:]
	h.control.Advance(now, h.window.Sent())
	h.control.Observe(now, autorate.Sample{Delay: oneWay, RTT: now - sent, Delivered: uint64(p.seq), Lost: h.losses.Add(uint64(p.seq), uint64(missed))})
	h.release()
}
