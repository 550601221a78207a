package sim

import (
	"math"
	"slices"
	"time"
)

// linkSeries are the names that the simulator itself gives to a link's series.
var linkSeries = []string{"queue", "delay_ms", "utilization_pct", "loss_pct", "mark_pct"}

// A sampler keeps a run's time series.
type sampler struct {
	TimeSeries
	net    *network
	period time.Duration
	total  int // samples in the whole run

	// The running totals at the previous sample.
	ports    map[*port]portCounts
	classes  []flowCounts
	alerts   []uint64
	payloads [][]uint64
}

func newSampler(n *network, period, duration time.Duration) *sampler {
	s := &sampler{
		net: n, period: period, total: int(duration / period),
		ports:   map[*port]portCounts{},
		classes: make([]flowCounts, len(n.classes)),
		alerts:  make([]uint64, len(n.classes)),
	}
	s.Times = make([]time.Duration, 0, s.total)
	s.Links, s.Classes = blankSeries(len(n.forward)), blankSeries(len(n.classes))
	for _, c := range n.classes {
		traced := 0
		if c.Trace {
			traced = len(c.flows)
		}
		s.Flows = append(s.Flows, blankSeries(traced))
		s.payloads = append(s.payloads, make([]uint64, traced))
	}
	return s
}

func blankSeries(n int) []Series {
	all := make([]Series, n)
	for i := range all {
		all[i] = Series{}
	}
	return all
}

// put stores the present sample of one value.
func (s *sampler) put(into Series, name string, value float64) {
	if into[name] == nil {
		into[name] = slices.Repeat([]float64{math.NaN()}, s.total)
	}
	into[name][len(s.Times)] = value
}

func (s *sampler) sample() {
	for i, o := range s.net.forward {
		s.sampleLink(i, o)
	}
	for i, c := range s.net.classes {
		s.sampleClass(i, c)
	}
	s.Times = append(s.Times, s.net.now)
}

// recent returns what a port has counted since the previous sample.
func (s *sampler) recent(o *port) portCounts {
	now, before := o.counts(), s.ports[o]
	s.ports[o] = now
	return now.since(before)
}

func (c portCounts) delayMs() float64 { return ratio(float64(c.waited), float64(c.sent)) / 1e6 }

func (s *sampler) sampleLink(i int, o *port) {
	into, wire := s.Links[i], s.recent(o)
	c := wire
	if o.trace != nil || o.hosts != nil {
		s.put(into, "capacity_mbps", mbps(wire.capacity, s.period))
		s.put(into, "throughput_mbps", mbps(wire.bytes, s.period))
	}
	if h := o.firstHost(); h != nil {
		s.put(into, "shaper_mbps", float64(h.clock.Rate())/1e6)
		s.put(into, "buffer_delay_ms", wire.delayMs())
		o, c = h.port, s.recent(h.port)
	}
	for j, value := range [...]float64{
		float64(o.length), c.delayMs(),
		wire.utilizationPct(), percent(c.dropped, c.arrived), percent(c.marked, c.arrived),
	} {
		s.put(into, linkSeries[j], value)
	}
	o.qdisc.Report(func(name string, value float64) {
		if slices.Contains(linkSeries, name) {
			name = "qdisc_" + name
		}
		s.put(into, name, value)
	})
}

func (s *sampler) sampleClass(i int, c *class) {
	var now flowCounts
	for j := range c.flows {
		now = now.plus(1, c.flows[j].counts)
	}
	counts := now.plus(minus, s.classes[i])
	figures := counts.figures(s.period)
	s.put(s.Classes[i], "goodput_mbps", figures.GoodputMbps)
	s.put(s.Classes[i], "loss_pct", figures.LossPct)
	s.put(s.Classes[i], "alert", ratio(float64(c.alerts-s.alerts[i]), float64(counts.delivered)))
	s.classes[i], s.alerts[i] = now, c.alerts

	for j, into := range s.Flows[i] {
		f := &c.flows[j]
		s.put(into, "goodput_mbps", mbps(float64(f.counts.payload-s.payloads[i][j]), s.period))
		s.payloads[i][j] = f.counts.payload
		if c.reliable() {
			s.put(into, "cwnd", f.sender.conn.Window)
		}
	}
}
