package main

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/aqm/aqm/queue"
)

// newPeerCollector returns the metrics of each peer of a Link, which it reads without
// that Link's lock. peerName must give each group a name of its own. A peer makes nine
// series, so with many thousands export only those that matter.
func newPeerCollector(name string, plans queue.Plans, peerName func(group uint32) string) prometheus.Collector {
	describe := func(metric, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc("aqm_peer_"+metric, help, append([]string{"peer"}, labels...), prometheus.Labels{"link": name})
	}
	var (
		packets = describe("packets_total", "The peer's packets that have left the queue.", "fate")
		bytes   = describe("bytes_total", "The peer's bytes that have left the queue.", "fate")
		marked  = describe("marked_packets_total", "The peer's packets that were sent with CE.")
		queued  = describe("queued_packets", "The peer's packets in the queue.")
		delay   = describe("delay_seconds", "Time that the peer's sent packets spent in the queue.")
		capped  = describe("cap_bytes_per_second", "The cap of the peer's plan, or zero.")
	)
	return collector{
		[]*prometheus.Desc{packets, bytes, marked, queued, delay, capped},
		func(metrics chan<- prometheus.Metric) {
			for s := range plans.All() {
				peer := peerName(s.Group)
				for fate, count := range map[string]queue.Count{"sent": s.Sent, "dropped": s.Dropped} {
					metrics <- prometheus.MustNewConstMetric(packets, prometheus.CounterValue, float64(count.Packets), peer, fate)
					metrics <- prometheus.MustNewConstMetric(bytes, prometheus.CounterValue, float64(count.Bytes), peer, fate)
				}
				metrics <- prometheus.MustNewConstMetric(marked, prometheus.CounterValue, float64(s.Marked.Packets), peer)
				metrics <- prometheus.MustNewConstMetric(queued, prometheus.GaugeValue, float64(s.Queued.Packets), peer)
				metrics <- prometheus.MustNewConstSummary(delay, s.Sent.Packets, s.Waited, nil, peer)
				metrics <- prometheus.MustNewConstMetric(capped, prometheus.GaugeValue, float64(s.Plan.Cap)/8, peer)
			}
		},
	}
}

// A collector states its metrics ahead, since it has none to show until a peer comes.
type collector struct {
	descriptions []*prometheus.Desc
	prometheus.CollectorFunc
}

func (c collector) Describe(to chan<- *prometheus.Desc) {
	for _, d := range c.descriptions {
		to <- d
	}
}
