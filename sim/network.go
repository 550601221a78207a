package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/queue"
)

// A network is one run's state.
type network struct {
	calendar
	forward, reverse []*port // by link
	queued           []*port // those that have a qdisc
	classes          []*class
	connections      uint32 // opened so far; each has its own Meta.Flow
}

// newNetwork builds a resolved scenario, ready to run from time zero.
func newNetwork(s Scenario) (*network, error) {
	var longest time.Duration
	for _, c := range s.Classes {
		longest = max(longest, c.RTT+c.RTTSpread)
	}
	// A packet makes an event at each link, and its acknowledgement one more.
	gap := float64(time.Second) / max(1, s.packetRate()*float64(len(s.Links)+1))
	n := &network{calendar: newCalendar(time.Duration(gap), 2*longest+initialRTO)}

	// The extra draw keeps seed zero from meaning a random one.
	seeds := rng.New(s.Seed<<1 | 1)
	linkSeeds := rng.New(seeds.Uint64() ^ s.Seed | 1)
	for i, l := range s.Links {
		shared := slices.ContainsFunc(s.Classes, func(c Class) bool { return c.To <= i && i < c.From })
		if err := n.addLink(l, shared, &linkSeeds); err != nil {
			return nil, fmt.Errorf("sim: link %d: %w", i+1, err)
		}
	}
	for i, c := range s.Classes {
		n.addClass(c, s.Links, rng.New(seeds.Uint64()|1))
		if err := n.shape(n.classes[i], s.Links, &linkSeeds); err != nil {
			return nil, fmt.Errorf("sim: %w", err)
		}
	}
	return n, nil
}

// addLink adds both directions of l. The way back has a queue only if it needs
// one: if data shares it, or the scenario describes it.
func (n *network) addLink(l Link, shared bool, seeds *rng.Source) error {
	changes := slices.Clone(l.Changes)
	slices.SortStableFunc(changes, func(a, b Change) int { return cmp.Compare(a.At, b.At) })
	out, back := n.newPort(l.Rate, l.Delay, changes), n.newPort(l.Rate, l.Delay, changes)
	if l.ReturnRate != 0 {
		back = n.newPort(l.ReturnRate, l.Delay, nil)
	}
	out.loss, out.jitter, out.random = l.Loss, l.Jitter, rng.New(seeds.Uint64()|1)
	if l.Capacity != nil {
		out.follow(l.Capacity)
	}
	if l.Wireless != nil {
		out.useRadio(*l.Wireless)
	}
	if l.Shaper != nil {
		l.Queue, out.hosts = Queue{Spec: "fifo", Limit: l.Shaper.Buffer}, map[int]*host{}
	}
	n.forward, n.reverse = append(n.forward, out), append(n.reverse, back)
	if err := out.install(l.Queue, seeds.Uint64()|1); err != nil {
		return err
	}
	named := l.Return.Spec != "" || l.Return.Law != nil || l.Return.Qdisc != nil
	if seed := seeds.Uint64() | 1; shared || named || l.ReturnRate != 0 || l.Return.Limit != 0 {
		if !named {
			l.Return.Spec = "fifo"
		}
		if err := back.install(l.Return, seed); err != nil {
			return fmt.Errorf("the way back: %w", err)
		}
	}
	for _, c := range changes {
		n.set(&timer{fire: func() {
			out.change(c.Rate, c.Delay)
			if l.ReturnRate != 0 {
				c.Rate = 0
			}
			back.change(c.Rate, c.Delay)
		}}, c.At)
	}
	return nil
}

func (n *network) addClass(config Class, links []Link, seeds rng.Source) {
	c := &class{Class: config, net: n, flows: make([]flow, config.Flows)}
	low, high := min(c.From, c.To), max(c.From, c.To)
	c.out, c.back = slices.Clone(n.forward[low:high]), slices.Clone(n.reverse[low:high])
	slices.Reverse(c.back)
	if c.From > c.To {
		c.out, c.back = c.back, c.out
	}
	c.findBottleneck()
	c.meta = queue.Meta{Size: uint32(c.Size)}.WithDSCP(c.DSCP).WithGroup(c.Group).WithLabel(labelFor(c.Requirement))
	for i := range c.flows {
		c.flows[i].init(c, c.RTT-2*c.pathDelay(links), &seeds)
	}
	for _, change := range c.Changes {
		n.set(&timer{fire: func() { c.require(change.Requirement) }}, change.At)
	}
	if c.Stop != 0 {
		n.set(&timer{fire: c.halt}, c.Stop)
	}
	n.classes = append(n.classes, c)
}

// step handles the next event. The few transmitters are not in the calendar: it
// is quicker to ask each. One that is due waits for the arrivals of that instant.
func (n *network) step() {
	o := n.queued[0]
	for _, other := range n.queued[1:] {
		if other.due < o.due {
			o = other
		}
	}
	switch p := n.pop(o.due); {
	case p == nil:
		n.now = o.due
		o.transmit()
	case p.timer != nil:
		n.ring(p)
	case !p.returning():
		p.flow.class.out[p.hop].arrive(p)
	case int(p.hop) < len(p.flow.class.back):
		p.flow.class.back[p.hop].arrive(p)
	case p.role == report:
		p.flow.class.host.hear(p)
		n.release(p)
	default:
		p.flow.sender.receive(p)
		n.release(p)
	}
}

// pass moves p on from the node that it reaches at the given time, which may
// still be to come. No event is spent on what nothing else can affect: a
// receiver, which sees only its own flow, or a link that has no queue.
func (n *network) pass(p *Packet, at time.Duration) {
	f := p.flow
	if !p.returning() {
		switch {
		case int(p.hop) < len(f.class.out):
			n.schedule(p, at)
		case p.role == probe:
			f.class.host.answer(p, at)
		default:
			f.deliver(p, at)
		}
		return
	}
	for back := f.class.back; int(p.hop) < len(back); p.hop++ {
		port := back[p.hop]
		if port.qdisc != nil {
			n.schedule(p, at)
			return
		}
		at += port.delay + time.Duration(port.sendTime(at, tcpHeader))
	}
	f.lastReturn = max(f.lastReturn, at+f.access)
	n.schedule(p, f.lastReturn)
}

// lose ends the life of a packet that was dropped or lost on the wire.
func (n *network) lose(p *Packet) {
	if !p.returning() {
		p.flow.counts.lost++
	}
	n.release(p)
}
