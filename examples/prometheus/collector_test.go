package main

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/internal/hooks"
	"github.com/aqm/aqm/queue"
)

// Five packets come to a queue of three, and two are received 10 ms later.
func TestMetrics(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, err := harness.NewLink[int](harness.Options{Spec: "fifo limit=3"})
		require.NoError(t, err)
		for i := range 5 {
			_, err = l.Send(t.Context(), i, queue.Meta{Size: 100})
			require.NoError(t, err)
		}
		time.Sleep(10 * time.Millisecond)
		_, err = l.RecvBatch(t.Context(), make([]queue.Item[int], 2))
		require.NoError(t, err)
		require.NoError(t, testutil.CollectAndCompare(newCollector("up", l), strings.NewReader(`
# HELP aqm_packets_total Packets that have left the queue.
# TYPE aqm_packets_total counter
aqm_packets_total{fate="congestion",link="up"} 0
aqm_packets_total{fate="flushed",link="up"} 0
aqm_packets_total{fate="overflow",link="up"} 2
aqm_packets_total{fate="pushed_out",link="up"} 0
aqm_packets_total{fate="sent",link="up"} 2
aqm_packets_total{fate="withdrawn",link="up"} 0
# HELP aqm_queued_packets Packets in the queue.
# TYPE aqm_queued_packets gauge
aqm_queued_packets{link="up"} 1
# HELP aqm_delay_seconds Time that sent packets spent in the queue.
# TYPE aqm_delay_seconds histogram
aqm_delay_seconds_bucket{link="up",le="0.001"} 0
aqm_delay_seconds_bucket{link="up",le="0.004"} 0
aqm_delay_seconds_bucket{link="up",le="0.016"} 2
aqm_delay_seconds_bucket{link="up",le="0.064"} 2
aqm_delay_seconds_bucket{link="up",le="0.256"} 2
aqm_delay_seconds_bucket{link="up",le="1.024"} 2
aqm_delay_seconds_sum{link="up"} 0.02
aqm_delay_seconds_count{link="up"} 2
`), "aqm_packets_total", "aqm_queued_packets", "aqm_delay_seconds"))
	})
}

// Prometheus would read a sum that falls as a restart.
func TestIdlePacketsLeaveTheSumOfDelaysAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, err := harness.NewLink[int](harness.Options{Spec: "fifo"})
		require.NoError(t, err)
		registry := prometheus.NewRegistry()
		registry.MustRegister(newCollector("up", l))
		for _, wait := range [20]time.Duration{10 * time.Millisecond} {
			_, err = l.Send(t.Context(), 0, queue.Meta{Size: 100})
			require.NoError(t, err)
			time.Sleep(wait)
			_, _, err = l.Recv(t.Context())
			require.NoError(t, err)
			families, err := registry.Gather()
			require.NoError(t, err)
			delay := families[1] // in the order of the alphabet
			require.Equal(t, "aqm_delay_seconds", delay.GetName())
			require.Equal(t, 0.01, delay.GetMetric()[0].GetHistogram().GetSampleSum())
		}
	})
}

// A peer may queue two of its three packets, and those are received 10 ms later.
func TestPeerMetrics(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, err := harness.NewLink[int](harness.Options{Spec: "auto peer_limit=2"})
		require.NoError(t, err)
		peers := newPeerCollector("up", l.Plans(), func(uint32) string { return "office" })
		for i := range 3 {
			_, err = l.Send(t.Context(), i, queue.Meta{Size: 100}.WithGroup(7))
			require.NoError(t, err)
		}
		time.Sleep(10 * time.Millisecond)
		_, err = l.RecvBatch(t.Context(), make([]queue.Item[int], 2))
		require.NoError(t, err)
		require.NoError(t, testutil.CollectAndCompare(peers, strings.NewReader(`
# HELP aqm_peer_bytes_total The peer's bytes that have left the queue.
# TYPE aqm_peer_bytes_total counter
aqm_peer_bytes_total{fate="dropped",link="up",peer="office"} 100
aqm_peer_bytes_total{fate="sent",link="up",peer="office"} 200
# HELP aqm_peer_delay_seconds Time that the peer's sent packets spent in the queue.
# TYPE aqm_peer_delay_seconds summary
aqm_peer_delay_seconds_sum{link="up",peer="office"} 0.02
aqm_peer_delay_seconds_count{link="up",peer="office"} 2
`), "aqm_peer_bytes_total", "aqm_peer_delay_seconds"))
		problems, err := testutil.CollectAndLint(peers)
		require.NoError(t, err)
		require.Empty(t, problems)
	})
}

// Of three packets that were sent, two are then lost, as they are by a socket that closes.
func TestAPeersCountersFallOnlyAtARestart(t *testing.T) {
	q, err := aqm.New[int]("auto peers")
	require.NoError(t, err)
	plans, err := queue.PlansOf(q)
	require.NoError(t, err)
	registry := prometheus.NewRegistry()
	registry.MustRegister(newPeerCollector("up", plans, func(uint32) string { return "office" }))
	m := queue.Meta{Size: 100}.WithGroup(7)
	sentAfter := func(more int) float64 {
		for range more {
			q.Enqueue(0, 0, m)
			q.Dequeue(0)
		}
		families, err := registry.Gather()
		require.NoError(t, err)
		require.Equal(t, "aqm_peer_bytes_total", families[0].GetName())
		return families[0].GetMetric()[1].GetCounter().GetValue() // after "dropped"
	}
	require.Equal(t, 300.0, sentAfter(3))
	for range 2 {
		hooks.Unsend(q, m, 0)
	}
	require.Equal(t, 300.0, sentAfter(0))
	require.Equal(t, 400.0, sentAfter(3))
	plans.Remove(7)
	require.Equal(t, 100.0, sentAfter(1))
}

func TestEveryDisciplineGivesSoundMetrics(t *testing.T) {
	for _, d := range aqm.List() {
		l, err := harness.NewLink[int](harness.Options{Spec: aqm.Spec(d.Name)})
		require.NoError(t, err)
		problems, err := testutil.CollectAndLint(newCollector(d.Name, l))
		require.NoError(t, err, d.Name)
		require.Empty(t, problems, d.Name)
	}
}

func TestTwoLinksShareARegistry(t *testing.T) {
	registry := prometheus.NewPedanticRegistry()
	harnesstest.Simulated(t, "auto peers", watched(registry, "plain"), watched(registry, "managed"))
	series, err := testutil.GatherAndCount(registry, "aqm_delay_seconds")
	require.NoError(t, err)
	require.Equal(t, 2, series)
	series, err = testutil.GatherAndCount(registry, "aqm_peer_delay_seconds")
	require.NoError(t, err)
	require.Greater(t, series, 1, "one for each sender")
}
