package main

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// newCollector returns the metrics of a Link, labelled with its name. They are read
// at each scrape, so they cost the packets nothing.
func newCollector[T any](name string, l *link.Link[T]) prometheus.Collector {
	describe := func(metric, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc("aqm_"+metric, help, labels, prometheus.Labels{"link": name})
	}
	var (
		packets = describe("packets_total", "Packets that have left the queue.", "fate")
		bytes   = describe("bytes_total", "Bytes that have left the queue.", "fate")
		marked  = describe("marked_packets_total", "Packets that the queue marked with CE.")
		queued  = describe("queued_packets", "Packets in the queue.")
		delay   = describe("delay_seconds", "Time that sent packets spent in the queue.")
		law     = describe("law", "The values that the discipline adapts.", "name")
	)
	return prometheus.CollectorFunc(func(metrics chan<- prometheus.Metric) {
		s := l.Stats()
		for fate, count := range map[string]queue.Count{
			"sent": s.Sent, "overflow": s.Overflow, "congestion": s.Congestion,
			"pushed_out": s.PushedOut, "withdrawn": s.Withdrawn, "flushed": s.Flushed,
		} {
			metrics <- prometheus.MustNewConstMetric(packets, prometheus.CounterValue, float64(count.Packets), fate)
			metrics <- prometheus.MustNewConstMetric(bytes, prometheus.CounterValue, float64(count.Bytes), fate)
		}
		metrics <- prometheus.MustNewConstMetric(marked, prometheus.CounterValue, float64(s.Marked.Packets))
		metrics <- prometheus.MustNewConstMetric(queued, prometheus.GaugeValue, float64(s.Queued.Packets))

		buckets := map[float64]uint64{}
		for limit := time.Millisecond; limit < 2*time.Second; limit *= 4 {
			buckets[limit.Seconds()] = s.Delay.CountUpTo(limit)
		}
		metrics <- prometheus.MustNewConstHistogram(delay, s.Delay.Count(), s.Delay.Sum(), buckets)

		l.Report(func(name string, value float64) {
			metrics <- prometheus.MustNewConstMetric(law, prometheus.GaugeValue, value, name)
		})
	})
}
