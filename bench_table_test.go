package aqm_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

// A stopwatch times one load in slices of about a millisecond.
type stopwatch struct {
	run   func(n int)
	times []float64 // nanoseconds a packet
}

func (s *stopwatch) lap() {
	const packets = 1000 * round
	s.run(packets / 8) // brings it back into the caches
	start := time.Now()
	s.run(packets)
	s.times = append(s.times, float64(time.Since(start))/packets)
}

func (s *stopwatch) quantile(q float64) float64 {
	slices.Sort(s.times)
	return s.times[int(q*float64(len(s.times)))]
}

// BenchmarkTable prints the table of docs/results/performance.md. It runs the loads of
// BenchmarkPair and BenchmarkBatch by turns, so that all meet the same noise. On a
// shared machine the fast slices show the code, and the median shows the neighbours.
func BenchmarkTable(b *testing.B) {
	const fast, median = 0.01, 0.5
	channel, p := make(chan *buffer, queue.DefaultLimit), new(buffer)
	watches := []*stopwatch{{run: func(n int) { channelPairs(channel, p, n) }}}
	for _, d := range aqm.List() {
		for _, run := range []func(*bench, int){(*bench).pairs, (*bench).batches} {
			c := newBench(b, d.Name)
			run(c, warmUp)
			watches = append(watches, &stopwatch{run: func(n int) { run(c, n) }})
		}
	}
	for b.Loop() {
		for _, w := range watches {
			w.lap()
		}
	}
	base := watches[0]
	fmt.Printf("| Discipline | Pair (ns) | Of a channel | At the median | Batch (ns) |\n|---|---|---|---|---|\n| channel | %.1f | 1 | 1 | |\n", base.quantile(fast))
	for i, d := range aqm.List() {
		pair, batch := watches[1+2*i], watches[2+2*i]
		fmt.Printf("| `%s` | %.1f | %.2f | %.2f | %.1f |\n", d.Name, pair.quantile(fast),
			pair.quantile(fast)/base.quantile(fast), pair.quantile(median)/base.quantile(median), batch.quantile(fast))
	}
}
