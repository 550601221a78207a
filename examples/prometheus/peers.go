package main

import (
	"sync"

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
	var exported highWater
	return collector{
		[]*prometheus.Desc{packets, bytes, marked, queued, delay, capped},
		func(metrics chan<- prometheus.Metric) {
			for _, s := range exported.read(plans) {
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

// A highWater keeps the peers' counters from falling, which Prometheus would read as a
// restart. A Link takes a datagram back from Sent if its socket goes on to lose it.
type highWater struct {
	mu    sync.Mutex
	peers map[uint32]queue.PeerStats
}

func (h *highWater) read(plans queue.Plans) map[uint32]queue.PeerStats {
	h.mu.Lock()
	defer h.mu.Unlock()
	peers := map[uint32]queue.PeerStats{}
	for s := range plans.All() {
		last := h.peers[s.Group]
		if s.Arrived.Packets >= last.Arrived.Packets { // or else its counters did restart
			s.Sent.Packets = max(s.Sent.Packets, last.Sent.Packets)
			s.Sent.Bytes = max(s.Sent.Bytes, last.Sent.Bytes)
			s.Marked.Packets = max(s.Marked.Packets, last.Marked.Packets)
			s.Waited = max(s.Waited, last.Waited)
		}
		peers[s.Group] = s
	}
	h.peers = peers
	return peers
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
