package sim

import (
	"math"
	"slices"
	"time"
)

// flowCounts are a flow's running totals.
type flowCounts struct {
	sent, delivered, lost, marked, resent, timeouts uint64
	payload                                         uint64 // bytes
}

// plus returns c + sign·o, where sign is 1 or minus.
func (c flowCounts) plus(sign uint64, o flowCounts) flowCounts {
	return flowCounts{
		c.sent + sign*o.sent, c.delivered + sign*o.delivered, c.lost + sign*o.lost, c.marked + sign*o.marked,
		c.resent + sign*o.resent, c.timeouts + sign*o.timeouts, c.payload + sign*o.payload,
	}
}

const minus = math.MaxUint64

func (c flowCounts) figures(over time.Duration) Traffic {
	return Traffic{
		GoodputMbps: mbps(float64(c.payload), over),
		Sent:        c.sent, Lost: c.lost, Marked: c.marked,
		LossPct: min(100, percent(c.lost, c.sent)), MarkPct: min(100, percent(c.marked, c.sent)),
		Retransmits: c.resent, Timeouts: c.timeouts,
	}
}

// portCounts are a port's running totals.
type portCounts struct {
	arrived, dropped, marked, sent uint64
	bytes, capacity                float64
	waited                         time.Duration
}

func (o *port) counts() portCounts {
	stats := o.qdisc.Stats()
	bytes, capacity := o.work()
	return portCounts{
		stats.Arrived.Packets, stats.Dropped.Packets, stats.Marked.Packets, stats.Sent.Packets,
		bytes, capacity, o.waited,
	}
}

func (c portCounts) since(o portCounts) portCounts {
	return portCounts{
		c.arrived - o.arrived, c.dropped - o.dropped, c.marked - o.marked, c.sent - o.sent,
		c.bytes - o.bytes, c.capacity - o.capacity, c.waited - o.waited,
	}
}

func (c portCounts) utilizationPct() float64 { return min(max(100*ratio(c.bytes, c.capacity), 0), 100) }

// A portTally holds what cannot be had by subtracting running totals.
type portTally struct {
	area, squares float64 // ∫ length dt and ∫ length² dt
	delay, added  Histogram
}

// A meter measures one window. The run is cut wherever a window begins or ends,
// and each piece is added to the meters that cover it; so a packet costs the
// same however many windows there are.
type meter struct {
	Figures
	ports   []portCounts // at the window's start
	tallies []portTally
	flows   [][]flowCounts // at the window's start
}

// ports returns the forward ports, the reverse ones, and then the first host of
// each link that has any.
func (n *network) ports() []*port {
	ports := slices.Concat(n.forward, n.reverse)
	for _, o := range n.forward {
		if h := o.firstHost(); h != nil {
			ports = append(ports, h.port)
		}
	}
	return ports
}

func (o *port) firstHost() *host {
	for i := 0; len(o.hosts) > 0; i++ {
		if h := o.hosts[i]; h != nil {
			return h
		}
	}
	return nil
}

// cut ends a piece of the run, which no window's edge lies within.
func (n *network) cut(meters []meter) {
	ports := n.ports()
	for _, o := range ports {
		o.integrate()
	}
	for i := range meters {
		m := &meters[i]
		if m.From == n.now {
			m.begin(n)
		} else if m.From < n.now && n.now <= m.To {
			m.collect(n)
		}
		if m.To == n.now {
			m.finish(n)
		}
	}
	for _, o := range ports {
		o.tally.area, o.tally.squares = 0, 0
		o.tally.delay.reset()
		o.tally.added.reset()
	}
	for _, c := range n.classes {
		c.delay.reset()
		c.completion.reset()
	}
}

func (m *meter) begin(n *network) {
	ports := n.ports()
	m.ports, m.tallies = make([]portCounts, len(ports)), make([]portTally, len(ports))
	for i, o := range ports {
		if o.qdisc != nil {
			m.ports[i] = o.counts()
		}
	}
	for _, c := range n.classes {
		counts := make([]flowCounts, len(c.flows))
		for i := range c.flows {
			counts[i] = c.flows[i].counts
		}
		m.flows = append(m.flows, counts)
		m.Classes = append(m.Classes, ClassFigures{Name: c.Name})
	}
}

func (m *meter) collect(n *network) {
	for i, o := range n.ports() {
		t := &m.tallies[i]
		t.area += o.tally.area
		t.squares += o.tally.squares
		t.delay.Merge(&o.tally.delay)
		t.added.Merge(&o.tally.added)
	}
	for i, c := range n.classes {
		m.Classes[i].Delay.Merge(&c.delay)
		m.Classes[i].Completion.Merge(&c.completion)
	}
}

func (m *meter) finish(n *network) {
	span := m.To - m.From
	links := make([]LinkFigures, len(m.ports))
	for i, o := range n.ports() {
		if o.qdisc == nil {
			continue
		}
		c, t := o.counts().since(m.ports[i]), m.tallies[i]
		mean := t.area / float64(span)
		links[i] = LinkFigures{
			UtilizationPct: c.utilizationPct(), ThroughputMbps: mbps(c.bytes, span),
			Arrived: c.arrived, Dropped: c.dropped, Marked: c.marked,
			LossPct: percent(c.dropped, c.arrived), MarkPct: percent(c.marked, c.arrived),
			QueueMean: mean, QueueStdDev: math.Sqrt(max(0, t.squares/float64(span)-mean*mean)),
			Delay: t.delay, Added: t.added,
		}
	}
	count := len(n.forward)
	m.Links, m.Returns, m.Buffers = slices.Clip(links[:count]), slices.Clip(links[count:2*count]), make([]LinkFigures, count)
	hosts := links[2*count:]
	for i, o := range n.forward {
		if o.hosts != nil {
			l, buffer := &m.Links[i], m.Links[i]
			*l, hosts, m.Buffers[i] = hosts[0], hosts[1:], buffer
			l.UtilizationPct, l.ThroughputMbps, l.Added = buffer.UtilizationPct, buffer.ThroughputMbps, buffer.Added
		}
	}

	var all jain
	for i, c := range n.classes {
		own := m.finishClass(&m.Classes[i], c, m.flows[i])
		if c.Kind == TCP && c.From < c.To {
			all = jain{all.n + own.n, all.sum + own.sum, all.squares + own.squares}
		}
	}
	m.Fairness = all.index()
	m.ports, m.tallies, m.flows = nil, nil, nil
}

func (m *meter) finishClass(out *ClassFigures, c *class, before []flowCounts) jain {
	end := m.To
	if c.Stop != 0 {
		end = min(end, c.Stop)
	}
	var total flowCounts
	var shares jain
	out.Flows = make([]Traffic, len(c.flows))
	for i := range c.flows {
		counts := c.flows[i].counts.plus(minus, before[i])
		total = total.plus(1, counts)
		ran := max(0, end-max(m.From, c.flows[i].start))
		out.Flows[i] = counts.figures(ran)
		if ran > 0 {
			shares.add(out.Flows[i].GoodputMbps)
		}
	}
	out.Traffic = total.figures(m.To - m.From)
	out.FlowGoodputMbps, out.Fairness = ratio(shares.sum, shares.n), shares.index()
	return shares
}

// jain gathers the terms of Jain's fairness index.
type jain struct{ n, sum, squares float64 }

func (j *jain) add(x float64) { *j = jain{j.n + 1, j.sum + x, j.squares + x*x} }

func (j *jain) index() float64 { return min(1, ratio(j.sum*j.sum, j.n*j.squares)) }
